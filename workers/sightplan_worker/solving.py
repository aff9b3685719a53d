"""Inside the solver process: run a job, report its progress, store its result."""

from __future__ import annotations

import logging
import os
import queue
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection as Pipe
from pathlib import Path

from pydantic_core import from_json
from sqlalchemy import Connection

from sightplan.core import clock
from sightplan.core.context import Context
from sightplan.core.control import overrunning
from sightplan.core.errors import (
    DiskFull,
    JobFailed,
    Misconfigured,
    SightplanError,
    Unavailable,
    full_disk_behind,
)
from sightplan.core.logs import configure_logging
from sightplan.core.process import close_summary
from sightplan.jobs.delivery import Delivery
from sightplan.jobs.parameters import lay_over
from sightplan.jobs.recovery import retry_or_fail
from sightplan.jobs.service import Service
from sightplan.jobs.workspace import StoredWorkspace
from sightplan.processes.registry import get_process
from sightplan.settings import Settings
from sightplan.store import jobs, leases, outputs
from sightplan.store.faults import Interrupted
from sightplan.store.leases import Lease
from sightplan.store.packing import pack

_RETRY_SECONDS = 0.5

log = logging.getLogger(__name__)

Ending = Callable[[Connection], bool]


def serve(pipe: Pipe, settings: Settings, folder: str) -> None:
    """Run the jobs that the worker sends, until it is gone."""
    configure_logging(settings.log_level)
    # Signals to the whole process group are the worker's to act on.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    # The API and Postgres on the same machine stay responsive during a solve.
    os.nice(5)
    tempfile.tempdir = folder
    service = Service.connect(settings, migrate=False, connections=1)
    orders: queue.SimpleQueue[tuple[Lease, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, orders, folder), daemon=True).start()
    while True:
        lease, stop = orders.get()
        workspace = StoredWorkspace(service.database, lease.owner, Path(folder))
        context = Context(workspace, settings, stop, time_limit=lease.time_limit)
        with context.reporting(pipe.send):
            ending = _attempt(service, lease, context)
            # Before the job is seen to end, so that no copy outlasts its dataset.
            for made in Path(folder).iterdir():
                shutil.rmtree(made, ignore_errors=True)
            _record(service, lease, ending, context)
            del ending  # It holds the results.
        # A search that is only compiling is let finish, or the next job would compile it again.
        pipe.send(clock.is_paused() or not overrunning())


def _listen(
    pipe: Pipe, orders: queue.SimpleQueue[tuple[Lease, threading.Event]], folder: str
) -> None:
    stop = threading.Event()
    while True:
        try:
            order = pipe.recv()
        except (EOFError, OSError):
            shutil.rmtree(folder, ignore_errors=True)
            os._exit(0)
        if isinstance(order, Lease):
            stop = threading.Event()
        if order == "stop" or order.stop_requested:
            stop.set()
        if isinstance(order, Lease):
            orders.put((order, stop))


def _attempt(service: Service, lease: Lease, context: Context) -> Ending:
    """Run the job, and return the write that ends this try."""
    try:
        with service.database.connect() as connection:
            inputs, parameters = jobs.request_of(connection, lease.job)
            delivery = Delivery.of(jobs.get(connection, lease.owner, lease.job))
        context.outputs = list(delivery.formats) or None
        results = get_process(lease.process).execute(
            lay_over(from_json(inputs), parameters), context
        )
        packed = {name: pack(output) for name, output in results.items() if name != "summary"}
        summary = close_summary(results, context)
        packed["summary"] = pack(summary)
    except BaseException as error:  # polars reports its panics outside Exception
        return _ending_after(service, lease, error)
    names, best = list(results), {name: summary[name] for name in ("objective", "bound")}
    message = "Proven optimal" if summary["status"] == "optimal" else "The best plan found"

    def succeed(connection: Connection) -> bool:
        for position, name in enumerate(names):
            outputs.add(connection, lease.job, name, position, packed[name])
        return leases.succeed(connection, lease, best, message)

    return succeed


def _ending_after(service: Service, lease: Lease, error: BaseException) -> Ending:
    """Only an outage gives a job a try for free; nothing else may make it loop."""
    failure: SightplanError

    def try_again(connection: Connection) -> bool:
        if isinstance(error, Interrupted | Misconfigured):
            retry_or_fail(service, connection, lease, error.detail.rstrip("."))
        else:
            leases.hand_back(connection, lease, "Waiting for a worker", counts=False)
        return True

    if full := full_disk_behind(error):
        service.report_full_disk(full, **lease.log)
        failure = full
    elif isinstance(error, Unavailable):
        return try_again
    elif isinstance(error, SightplanError):
        failure = error
    elif isinstance(error, MemoryError):
        failure = JobFailed("The job ran out of memory. Make the instance smaller.")
    else:
        log.error("Job hit a bug", exc_info=error, extra=lease.log)
        failure = JobFailed(f"Sightplan hit a bug. The worker's log has it, under job {lease.job}.")
    return lambda connection: leases.fail(connection, lease, failure)


def _record(service: Service, lease: Lease, ending: Ending, context: Context) -> None:
    """Store the ending, waiting out a Postgres outage. With the lease lost, nothing is stored."""
    refused = False
    while True:
        try:
            with service.database.transaction() as connection:
                held = ending(connection)
                if not held:
                    connection.rollback()
            break
        except Unavailable as error:
            if not refused and isinstance(error, DiskFull | Interrupted | Misconfigured):
                refused, ending = True, _ending_after(service, lease, error)
            else:
                time.sleep(_RETRY_SECONDS)
    fields = lease.log | {"seconds": round(context.elapsed, 3)}
    log.info("Job ended" if held else "Result dropped: the lease is lost", extra=fields)
