"""Sees one job through from outside: its lease, stop request, memory and last deadline."""

from __future__ import annotations

import logging
import threading
import time
from contextlib import suppress
from datetime import timedelta
from typing import Any, Self

from sightplan.core.context import COMPILING
from sightplan.core.errors import JobFailed, Unavailable, full_disk_behind
from sightplan.jobs.recovery import retry_or_fail
from sightplan.jobs.service import Service
from sightplan.store import leases
from sightplan.store.leases import Lease
from sightplan_worker.solver_process import SolverDied, SolverProcess

_WATCH_SECONDS = 0.05
_RENEW_SECONDS = 0.2
_KEPT_MEMORY = 2**30

log = logging.getLogger(__name__)


class Supervisor:
    def __init__(
        self, service: Service, stopping: threading.Event, *, only_brief: bool = False
    ) -> None:
        self.stopping, self._only_brief = stopping, only_brief
        self.busy = threading.Event()
        self._service, self._settings = service, service.settings
        self._term = timedelta(seconds=service.settings.lease_seconds)
        self._solver = SolverProcess(service.settings)

    def __enter__(self) -> Self:
        self._has_solver()
        return self

    def __exit__(self, *_: object) -> None:
        self._solver.close()

    def rest(self) -> None:
        """Give back the solver's memory. The next job starts another."""
        self._solver.kill()

    def drain(self) -> None:
        while self.take_turn():
            pass

    def take_turn(self) -> bool:
        """Run the next job, if there is one."""
        if self.stopping.is_set() or not self._has_solver():
            return False
        try:
            with self._service.database.transaction() as connection:
                lease = leases.claim(connection, self._term, only_brief=self._only_brief)
        except Unavailable:
            return False
        if lease is None:
            return False
        log.info("Job started", extra=lease.log)
        self.busy.set()
        # If Postgres is down when a try ends badly, the lease runs out and recovery takes over.
        with suppress(Unavailable):
            self._see_through(lease)
        self.busy.clear()
        self._service.signals.ended(lease.job)
        return True

    def _has_solver(self) -> bool:
        """With no room for its folder, this worker leaves the jobs to others."""
        try:
            self._solver.start()
        except OSError as error:
            if (full := full_disk_behind(error)) is None:
                raise
            self._service.report_full_disk(full)
            self.stopping.wait(5)
            return False
        return True

    def _see_through(self, lease: Lease) -> None:
        database, reusable = self._service.database, False
        try:
            reusable = self._watch(lease)
        except SolverDied as death:
            with database.transaction() as connection:
                retry_or_fail(self._service, connection, lease, str(death))
        except JobFailed as error:
            self._solver.kill()
            log.error("Job failed: %s", error.detail, extra=lease.log)
            with database.transaction() as connection:
                leases.fail(connection, lease, error)
        finally:
            # A new process gives back what a large job leaves in the heap.
            if not reusable or self._solver.memory() > _KEPT_MEMORY:
                self._solver.kill()

    def _watch(self, lease: Lease) -> bool:
        """Return when the job is no longer this worker's; True if the solver process is idle."""
        self._solver.send(lease)
        started = renewed = now = time.monotonic()
        progress: dict[str, Any] = {}
        while True:
            report = self._solver.receive(_WATCH_SECONDS)
            if isinstance(report, bool):
                return report
            progress, before, now = report or progress, now, time.monotonic()
            if progress.get("message") == COMPILING:
                started += now - before
            if self.stopping.is_set():
                log.info("Job handed back", extra=lease.log)
                with self._service.database.transaction() as connection:
                    leases.hand_back(connection, lease, "Waiting for a worker", counts=False)
                return False
            self._check_limits(lease, now - started)
            if now - renewed >= _RENEW_SECONDS:
                renewed = now
                if not self._renew(lease, progress):
                    # Dismissed or taken over, unless the solver itself has just ended the job.
                    return self._solver.await_idle(_RENEW_SECONDS)

    def _renew(self, lease: Lease, progress: dict[str, Any]) -> bool:
        try:
            with self._service.database.connect() as connection:
                stop = leases.renew(connection, lease, self._term, progress)
        except Unavailable:
            return True
        if stop:
            self._solver.send("stop")
        return stop is not None

    def _check_limits(self, lease: Lease, seconds: float) -> None:
        if self._solver.memory() > self._settings.job_memory_mb << 20:
            raise JobFailed(
                f"The job passed its memory cap of {self._settings.job_memory_mb:,} MB "
                "(SIGHTPLAN_JOB_MEMORY_MB). Make the instance smaller, or raise the cap."
            )
        if seconds > lease.time_limit + self._settings.job_overrun_seconds:
            raise JobFailed(
                f"The job had no result {self._settings.job_overrun_seconds:g} s after its time "
                "limit (SIGHTPLAN_JOB_OVERRUN_SECONDS). Raise time_limit, or send less data."
            )
