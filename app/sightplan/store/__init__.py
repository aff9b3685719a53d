"""Postgres, the only truth: its tables and the queries on them."""
