"""Alembic migrations, applied at start by `sightplan.store.database.migrate`."""
