"""Alembic's entry point. The caller supplies the connection and holds the lock."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"], version_table="sightplan_version"
)
with context.begin_transaction():
    context.run_migrations()
