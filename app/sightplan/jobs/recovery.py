"""What becomes of a job whose try came to nothing."""

from __future__ import annotations

import logging

from sqlalchemy import Connection

from sightplan.core.errors import JobFailed
from sightplan.jobs.service import Service
from sightplan.store import leases
from sightplan.store.leases import Lease

log = logging.getLogger(__name__)


def retry_or_fail(service: Service, connection: Connection, lease: Lease, reason: str) -> None:
    """`reason` says how the try ended, as in "its worker vanished"."""
    if lease.attempt < service.settings.job_attempts:
        log.warning("Job queued again: %s", reason, extra=lease.log)
        leases.hand_back(connection, lease, f"Waiting for another try: {reason}", counts=True)
    else:
        log.error("Job given up: %s", reason, extra=lease.log)
        error = JobFailed(f"The job was given up after {lease.attempt} tries: {reason}.")
        leases.fail(connection, lease, error)


def recover_abandoned(service: Service) -> None:
    with service.database.transaction() as connection:
        for lease in leases.expired(connection):
            retry_or_fail(service, connection, lease, "its worker died or stopped answering")
