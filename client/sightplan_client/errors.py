"""The errors that users see. Each is a problem document (RFC 9457), in HTTP and in Python."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

_OGC = "http://www.opengis.net/def/exceptions/ogcapi-processes-1/1.0/"


class SightplanError(Exception):
    """The base of all our errors. `errors` holds `{"pointer", "message"}` for each bad field."""

    status: int = 500
    type: str = "urn:sightplan:internal-error"
    title: str = "Internal error"
    _by_type: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        SightplanError._by_type.setdefault(cls.type, cls)

    def __init__(self, detail: str, errors: Iterable[Mapping[str, str]] = ()) -> None:
        super().__init__(detail)
        self.detail = detail
        self.errors = [dict(error) for error in errors]

    @property
    def problem(self) -> dict[str, Any]:
        """The problem document."""
        head = {"type": self.type, "title": self.title, "status": self.status}
        return head | {"detail": self.detail} | ({"errors": self.errors} if self.errors else {})


def from_problem(problem: Mapping[str, Any]) -> SightplanError:
    """Rebuild the typed error that a problem document stands for."""
    kind = SightplanError._by_type.get(str(problem.get("type")), SightplanError)
    error: SightplanError = kind(str(problem.get("detail", "")), problem.get("errors") or ())
    error.status = int(problem.get("status", error.status))
    error.type = str(problem.get("type", error.type))
    error.title = str(problem.get("title", error.title))
    return error


class InvalidInput(SightplanError):
    """The request cannot be solved as it stands."""

    status, type, title = 422, "urn:sightplan:invalid-input", "Invalid input"

    @classmethod
    def at(cls, pointer: str, message: str) -> Self:
        """One fault, at a JSON pointer below the inputs such as `/sites/3/cost`."""
        return cls.in_request(f"/inputs{pointer}", message)

    @classmethod
    def in_request(cls, pointer: str, message: str) -> Self:
        """One fault, at a JSON pointer into the whole request."""
        return cls(message, [{"pointer": pointer, "message": message}])


class LimitExceeded(InvalidInput):
    """The request is past one of the stated limits."""

    type, title = "urn:sightplan:limit-exceeded", "Limit exceeded"


class TooLarge(SightplanError):
    """The body or upload has too many bytes."""

    status, type, title = 413, "urn:sightplan:too-large", "Too large"


class TooManyJobs(SightplanError):
    """The key has too many jobs waiting."""

    status, type, title = 429, "urn:sightplan:too-many-jobs", "Too many jobs"


class Unauthorized(SightplanError):
    """The API key is missing, unknown or revoked."""

    status, type, title = 401, "urn:sightplan:unauthorized", "API key needed"


class Forbidden(SightplanError):
    """The request's Host or Origin is not allowed."""

    status, type, title = 403, "urn:sightplan:forbidden", "Forbidden"


class NotFound(SightplanError):
    """There is no such resource, or it belongs to another key."""

    status, type, title = 404, "urn:sightplan:not-found", "Not found"


class NoSuchProcess(NotFound):
    """There is no process of that id."""

    type, title = _OGC + "no-such-process", "No such process"


class NoSuchJob(NotFound):
    """There is no job of that id."""

    type, title = _OGC + "no-such-job", "No such job"


class ResultNotReady(NotFound):
    """The job has not ended yet."""

    type, title = _OGC + "result-not-ready", "Result not ready"


class Conflict(SightplanError):
    """The request clashes with what is stored."""

    status, type, title = 409, "urn:sightplan:conflict", "Conflict"


class JobFailed(SightplanError):
    """The job failed for a reason other than its inputs."""

    status, type, title = 500, "urn:sightplan:job-failed", "Job failed"


class Unavailable(SightplanError):
    """The service, or a server that it needs, cannot be reached just now."""

    status, type, title = 503, "urn:sightplan:unavailable", "Service unavailable"


class DiskFull(Unavailable):
    """There is no room to store this. Deleting datasets and jobs still works."""

    status, type, title = 507, "urn:sightplan:disk-full", "Disk full"
