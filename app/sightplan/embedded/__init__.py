"""Starts and stops the embedded Postgres and Redis."""
