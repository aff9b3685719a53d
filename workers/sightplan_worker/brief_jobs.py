"""While a worker is busy, it runs brief jobs in a second solver process, so none waits for a solve.

That process is started when first needed, and ended once nobody is editing a plan.
"""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sightplan.core.errors import Unavailable
from sightplan.jobs.service import Service
from sightplan.store import leases
from sightplan_worker.supervisor import Supervisor

_POLL_SECONDS = 0.2
_IDLE_SECONDS = 600

log = logging.getLogger(__name__)


@contextmanager
def brief_jobs_beside(main: Supervisor, service: Service) -> Iterator[None]:
    thread = threading.Thread(target=_take_brief_jobs, args=(main, service), daemon=True)
    thread.start()
    try:
        yield
    finally:
        main.stopping.set()
        thread.join()


def _take_brief_jobs(main: Supervisor, service: Service) -> None:
    second, used = Supervisor(service, main.stopping, only_brief=True), math.inf
    while not main.stopping.wait(_POLL_SECONDS):
        try:
            while main.busy.is_set() and _is_one_waiting(service):
                was_taken, used = second.take_turn(), time.monotonic()
                if not was_taken:
                    break
        except Unavailable:
            log.debug("Postgres is down; brief jobs must wait")
        except Exception:
            log.exception("Taking a brief job failed")
        if time.monotonic() - used > _IDLE_SECONDS:
            second.rest()
    second.rest()


def _is_one_waiting(service: Service) -> bool:
    with service.database.connect() as connection:
        return leases.any_brief(connection)
