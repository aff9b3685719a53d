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

from sightplan.context import Context
from sightplan.errors import JobFailed, SightplanError, Unavailable
from sightplan.jobs.parameters import lay_over
from sightplan.jobs.service import Service
from sightplan.jobs.workspace import StoredWorkspace
from sightplan.logs import configure_logging
from sightplan.processes.registry import get_process
from sightplan.settings import Settings
from sightplan.solvers.control import overrunning
from sightplan.store import jobs, leases, outputs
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
        with tempfile.TemporaryDirectory() as files:
            workspace = StoredWorkspace(service.database, lease.owner, Path(files))
            context = Context(workspace, settings, stop, time_limit=lease.time_limit)
            with context.reporting(pipe.send):
                _record(service, lease, _attempt(service, lease, context), context)
        pipe.send(not overrunning())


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
            orders.put((order, stop))
        if order == "stop" or order.stop_requested:
            stop.set()


def _attempt(service: Service, lease: Lease, context: Context) -> Ending:
    """Run the job, and return the write that ends this try."""
    try:
        with service.database.connect() as connection:
            inputs, parameters = jobs.request_of(connection, lease.job)
        sent = lay_over(from_json(inputs), parameters)
        results = get_process(lease.process).execute(sent, context)
        packed = {name: pack(output) for name, output in results.items()}
    except Unavailable:
        return lambda connection: _hand_back(connection, lease)
    except SightplanError as error:
        failure = error
    except MemoryError:
        failure = JobFailed("The job ran out of memory. Make the instance smaller.")
    except BaseException:  # polars reports its panics outside Exception
        log.exception("Job hit a bug", extra=lease.log)
        failure = JobFailed(f"Sightplan hit a bug. The worker's log has it, under job {lease.job}.")
    else:
        summary = results["summary"]
        assert isinstance(summary, dict)
        best = {name: summary[name] for name in ("objective", "bound")}
        message = "Proven optimal" if summary["status"] == "optimal" else "The best plan found"

        def succeed(connection: Connection) -> bool:
            outputs.add(connection, lease.job, packed)
            return leases.succeed(connection, lease, best, message)

        return succeed
    return lambda connection: leases.fail(connection, lease, failure)


def _hand_back(connection: Connection, lease: Lease) -> bool:
    leases.hand_back(connection, lease, "Waiting for a worker", counts=False)
    return True


def _record(service: Service, lease: Lease, ending: Ending, context: Context) -> None:
    """Store the ending, waiting out a Postgres outage. With the lease lost, nothing is stored."""
    while True:
        try:
            with service.database.transaction() as connection:
                held = ending(connection)
                if not held:
                    connection.rollback()
        except Unavailable:
            time.sleep(_RETRY_SECONDS)
            continue
        fields = lease.log | {"seconds": round(context.elapsed, 3)}
        log.info("Job ended" if held else "Result dropped: the lease is lost", extra=fields)
        return
