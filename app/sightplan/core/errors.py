"""The errors that users see, which are the client's, and those that only the service knows."""

from __future__ import annotations

import errno

from sightplan_client.errors import (
    Conflict,
    DiskFull,
    Forbidden,
    InvalidInput,
    JobFailed,
    LimitExceeded,
    NoSuchJob,
    NoSuchProcess,
    NotFound,
    ResultNotReady,
    SightplanError,
    TooLarge,
    TooManyJobs,
    Unauthorized,
    Unavailable,
    from_problem,
)

__all__ = [
    "Conflict",
    "DiskFull",
    "Forbidden",
    "InvalidInput",
    "JobFailed",
    "LimitExceeded",
    "Misconfigured",
    "NoSuchJob",
    "NoSuchProcess",
    "NotFound",
    "ResultNotReady",
    "SightplanError",
    "TooLarge",
    "TooManyJobs",
    "Unauthorized",
    "Unavailable",
    "from_problem",
    "full_disk_behind",
    "temporary_disk_full",
]


class Misconfigured(Unavailable):
    """A server refuses how the service is set up. Waiting will not help."""


def full_disk_behind(error: BaseException | None) -> DiskFull | None:
    """The full disk that led to `error`, if one did, however a library has wrapped it since."""
    while error is not None:
        if isinstance(error, DiskFull):
            return error
        # Native libraries give only text. Ours may quote a user's data, and proves nothing.
        said = "" if isinstance(error, SightplanError) else str(error)
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or any(
            words in said for words in ("No space left on device", "or disk is full")
        ):
            return temporary_disk_full()
        error = error.__cause__ or error.__context__
    return None


def temporary_disk_full() -> DiskFull:
    return DiskFull(
        "The disk of the temporary folder is full. Free space there, or point TMPDIR elsewhere."
    )
