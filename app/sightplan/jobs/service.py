"""What an API process or a worker holds for its whole life."""

from __future__ import annotations

import logging
import math
import shutil
import tempfile
import threading
import time
from dataclasses import dataclass
from typing import Any

from sightplan.core.errors import DiskFull, Misconfigured, Unavailable, temporary_disk_full
from sightplan.jobs.helpers import Helpers
from sightplan.jobs.signals import Signals
from sightplan.settings import Settings
from sightplan.store import blobs, space
from sightplan.store.database import Database

_TEMPORARY_BYTES = 2**20

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    signals: Signals
    helpers: Helpers

    @classmethod
    def connect(cls, settings: Settings, *, migrate: bool = True, connections: int = 12) -> Service:
        """Connections are opened when first needed."""
        database = Database(settings.database_url, migrate=migrate, connections=connections)
        return cls(settings, database, Signals(settings.redis_url), Helpers(settings))

    def close(self) -> None:
        self.helpers.close()
        self.database.close()

    def check(self) -> None:
        """Raise `Unavailable` unless Postgres and Redis both answer, and the disks have room."""
        self.database.check()
        with self.database.transaction() as connection:
            space.require_working_room(connection)
            # The disk of an operator's own Postgres can be known only by writing to it.
            if self.signals.disk_was_full():
                blobs.probe(connection)
                self.signals.note_disk(full=False)
        if shutil.disk_usage(tempfile.gettempdir()).free < _TEMPORARY_BYTES:
            raise temporary_disk_full()
        self.signals.check()

    def report_full_disk(self, error: DiskFull, **fields: Any) -> None:
        log.error("%s", error.detail, extra=fields)
        self.signals.note_disk(full=True)

    def await_start(self, stopping: threading.Event, seconds: float = math.inf) -> None:
        """Wait for Postgres, which may be starting beside us. A mistake in the set-up raises."""
        deadline = time.monotonic() + seconds
        while not stopping.is_set():
            try:
                with self.database.connect():
                    break
            except Unavailable as error:
                if isinstance(error, Misconfigured) or time.monotonic() > deadline:
                    raise
                log.warning("Waiting: %s", error.detail)
                stopping.wait(1)
        try:
            self.signals.check()
        except Misconfigured:
            raise
        except Unavailable as error:
            log.warning("%s", error.detail)
