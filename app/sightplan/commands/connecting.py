"""The servers that a command works with: the operator's own, or the embedded ones."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pydantic import ValidationError

from sightplan.core import scratch
from sightplan.core.errors import SightplanError
from sightplan.jobs.service import Service
from sightplan.settings import Settings


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = [
            "".join(f"SIGHTPLAN_{name}: ".upper() for name in fault["loc"][:1]) + fault["msg"]
            for fault in error.errors()
        ]
        raise SightplanError("; ".join(faults)) from None


@contextmanager
def connected(
    data_dir: Path | None, *, serving: bool = False, migrate: bool = True
) -> Iterator[Service]:
    """Unless `serving`, the embedded servers may be ones that another process is running."""
    settings = read_settings()
    if serving and (settings.database_url is None) != (settings.redis_url is None):
        raise SightplanError("Set both SIGHTPLAN_DATABASE_URL and SIGHTPLAN_REDIS_URL, or neither.")
    with ExitStack() as stack:
        if settings.database_url is None:
            if not scratch.HAS_LOCKS:
                raise SightplanError(
                    "The embedded Postgres needs Linux or macOS. On Windows, use WSL or Docker, "
                    "or set SIGHTPLAN_DATABASE_URL and SIGHTPLAN_REDIS_URL."
                )
            from sightplan.embedded import servers

            start = servers.embedded_servers if serving else servers.attached_servers
            urls = stack.enter_context(start(data_dir or servers.default_data_dir()))
            settings = settings.model_copy(update=urls)
        service = Service.connect(settings, migrate=migrate)
        stack.callback(service.close)
        yield service


def worker_environment(settings: Settings) -> dict[str, str]:
    return os.environ | {
        "SIGHTPLAN_DATABASE_URL": settings.database_url or "",
        "SIGHTPLAN_REDIS_URL": settings.redis_url or "",
    }
