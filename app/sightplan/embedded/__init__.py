"""Starts and stops the bundled Postgres and Redis."""
