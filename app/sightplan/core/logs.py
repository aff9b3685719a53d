"""Logs as one JSON object a line, on stderr."""

import json
import logging
import traceback
from datetime import UTC, datetime

from sightplan.core.errors import SightplanError, full_disk_behind

_FIELDS = ("job", "process_id", "attempt", "status", "seconds", "method", "route")


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
        }
        entry |= {name: getattr(record, name) for name in _FIELDS if hasattr(record, name)}
        if record.exc_info and record.exc_info[0]:
            # An exception's text may quote a user's data, such as a vehicle id; its stack cannot.
            entry["error"] = record.exc_info[0].__name__
            entry["stack"] = "".join(traceback.format_tb(record.exc_info[2]))
        return json.dumps(entry, default=str)


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in ("sightplan", "sightplan_worker"):
        logging.getLogger(name).setLevel(level)


def for_the_user(error: Exception) -> SightplanError:
    """What to answer a request that failed so. A bug is logged, and not shown."""
    ours = full_disk_behind(error) or error
    if isinstance(ours, SightplanError):
        return ours
    logging.getLogger(__name__).error("A request hit a bug", exc_info=error)
    return SightplanError("Sightplan hit a bug. The server's log has it.")
