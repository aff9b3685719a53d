"""Upkeep that every worker does beside its job. Each chore is safe to run from many at once."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from datetime import timedelta
from uuid import uuid4

from sightplan.core import scratch
from sightplan.core.errors import Unavailable
from sightplan.jobs.recovery import recover_abandoned
from sightplan.jobs.service import Service
from sightplan.store import cache, jobs, space

_NAME = uuid4().hex

log = logging.getLogger(__name__)


def start_chores(service: Service, stopping: threading.Event) -> None:
    """Each has its own thread, so a slow subscriber cannot hold up a recovery."""

    def repeat(chore: Callable[[Service], None], seconds: float) -> None:
        while not stopping.is_set():
            try:
                chore(service)
            except Unavailable:
                log.debug("Postgres is down; %s must wait", chore.__name__)
            except Exception:
                log.exception("%s failed", chore.__name__)
            stopping.wait(seconds)

    chores = [(recover_abandoned, 1.0), (_report_presence, 1.0), (_tidy, 60.0)]
    if service.settings.callback_hosts:
        from sightplan.jobs.callbacks import Courier

        chores.append((Courier().deliver_due, 0.5))
    for chore in chores:
        threading.Thread(target=repeat, args=chore, daemon=True).start()


def _report_presence(service: Service) -> None:
    service.signals.present(_NAME)


def _tidy(service: Service) -> None:
    scratch.sweep()
    days = service.settings.retention_days
    with service.database.transaction() as connection:
        cache.evict(connection, service.settings.cache_mb << 20)
        if days is not None and (count := jobs.expire(connection, timedelta(days=days))):
            log.info("Deleted %d jobs past the retention time", count)
    space.reclaim(service.database)
