"""What an API process or a worker holds for its whole life."""

from __future__ import annotations

from dataclasses import dataclass

from sightplan.jobs.signals import Signals
from sightplan.settings import Settings
from sightplan.store.database import Database


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    signals: Signals

    @classmethod
    def connect(cls, settings: Settings, *, migrate: bool = True, connections: int = 12) -> Service:
        """Connections are opened when first needed."""
        database = Database(settings.database_url, migrate=migrate, connections=connections)
        return cls(settings, database, Signals(settings.redis_url))

    def check(self) -> None:
        """Raise `Unavailable` unless Postgres and Redis both answer."""
        with self.database.connect():
            self.signals.check()
