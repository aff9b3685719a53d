"""The worker's main loop.

RQ tells a worker when there is work: each job puts one ticket in the queue. Postgres says which
job is next, so that owners take turns. A worker with no ticket asks Postgres anyway, which finds
the jobs whose tickets were lost, whose first worker died, or that waited for another job.
"""

from __future__ import annotations

import logging
import multiprocessing
import signal
import threading
from collections.abc import Callable
from typing import Any

from redis import RedisError
from rq import Queue, SimpleWorker
from rq.exceptions import DequeueTimeout, StopRequested
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.suspension import is_suspended

from sightplan.core.errors import SightplanError
from sightplan.core.logs import configure_logging
from sightplan.jobs.service import Service
from sightplan.settings import Settings
from sightplan_worker.brief_jobs import brief_jobs_beside
from sightplan_worker.chores import start_chores
from sightplan_worker.supervisor import Supervisor

_IDLE_SECONDS = 1
_POLL_SECONDS = 0.1

log = logging.getLogger(__name__)


class _TicketWorker(SimpleWorker):
    """Does not fork: the supervisor keeps a warm solver process from job to job."""

    def __init__(self, queue: Queue, supervisor: Supervisor) -> None:
        class Ticket(Job):
            @property
            def func(self) -> Callable[..., Any]:
                # Whatever a ticket names, Redis cannot make a worker import or call it.
                return lambda *_: supervisor.take_turn()

        super().__init__(
            queue, connection=queue.connection, serializer=JSONSerializer, job_class=Ticket
        )
        self._supervisor = supervisor

    def dequeue_job_and_maintain_ttl(self, *_: Any, **__: Any) -> tuple[Job, Queue]:
        """Wait for a ticket in short spells. RQ's own wait would outlast a Redis outage."""
        while not self._supervisor.stopping.is_set():
            self.heartbeat()
            if is_suspended(self.connection):
                self._supervisor.stopping.wait(_IDLE_SECONDS)
                continue
            try:
                ticket = Queue.dequeue_any(
                    self.queues,
                    _IDLE_SECONDS,
                    connection=self.connection,
                    job_class=self.job_class,
                    serializer=self.serializer,
                )
            except DequeueTimeout:
                ticket = None
            if ticket is not None:
                return ticket
            self._supervisor.drain()
        raise StopRequested

    def check_for_suspension(self, burst: bool) -> None:
        """`rq suspend` is heeded while waiting for a ticket. RQ's own wait would miss SIGTERM."""

    def _install_signal_handlers(self) -> None:
        """Ours stay: RQ's would finish the job, where we hand it back."""

    def subscribe(self) -> None:
        """RQ's commands are not used: its stop is a SIGKILL, which loses the best plan."""


def work(settings: Settings) -> None:
    """Run jobs until SIGTERM or Ctrl-C."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        raise SightplanError("A worker needs Linux or macOS. On Windows, use WSL or Docker.")
    configure_logging(settings.log_level)
    logging.getLogger("rq").disabled = logging.getLogger("rq.worker").disabled = True
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())
    service = Service.connect(settings, connections=2)
    service.await_start(stopping)
    with Supervisor(service, stopping) as supervisor, brief_jobs_beside(supervisor, service):
        start_chores(service, stopping)
        log.info("Worker ready")
        while not stopping.is_set():
            try:
                if service.signals.in_use:
                    _TicketWorker(service.signals.queue, supervisor).work(logging_level="CRITICAL")
            except RedisError:
                log.warning("Redis is down; taking jobs from Postgres alone")
            supervisor.drain()
            stopping.wait(_IDLE_SECONDS if service.signals.in_use else _POLL_SECONDS)
    log.info("Worker stopped")
