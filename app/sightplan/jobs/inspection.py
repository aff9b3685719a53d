"""How a dataset reads. The API parses no files itself, so this runs in a process of its own."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import psutil

from sightplan.errors import InvalidInput, Unavailable
from sightplan.formats.references import ReadOptions
from sightplan.jobs.service import Service
from sightplan.jobs.workspace import StoredWorkspace
from sightplan.limits import Limits
from sightplan.workspace import InputFile

_PROGRAM = "sightplan.jobs.inspector"
_SECONDS = 120
_AT_ONCE = threading.Semaphore(2)


def inspect(service: Service, owner: str, dataset: str, options: ReadOptions) -> dict[str, Any]:
    """The readers' description of the file, or `{"error": why}`."""
    with tempfile.TemporaryDirectory(prefix="sightplan-") as folder:
        workspace = StoredWorkspace(service.database, owner, Path(folder))
        file, chosen = workspace.dataset(dataset, ""), options.model_dump_json()

        def build() -> bytes:
            if not _AT_ONCE.acquire(timeout=20):
                raise Unavailable("Other files are being read just now. Try again shortly.")
            try:
                return _describe_apart(service, file, chosen)
            finally:
                _AT_ONCE.release()

        try:
            text = workspace.cached(f"description 2 {file.name} {chosen}", [file], build)
        except InvalidInput as error:
            return {"error": error.detail}
    description: dict[str, Any] = json.loads(text)
    return description


def _describe_apart(service: Service, file: InputFile, options: str) -> bytes:
    settings = service.settings
    limits = {f"SIGHTPLAN_{n.upper()}": str(getattr(settings, n)) for n in Limits.model_fields}
    command = [sys.executable, "-P", "-m", _PROGRAM, str(file.path()), file.digest, options]
    environment = os.environ | limits | {"TMPDIR": str(file.path().parent.parent)}
    with tempfile.TemporaryFile() as answer:
        # Its stderr could quote the file, so it stays out of the log.
        child = psutil.Popen(command, stdout=answer, stderr=subprocess.DEVNULL, env=environment)
        deadline = time.monotonic() + _SECONDS
        while child.poll() is None:
            if (
                time.monotonic() > deadline
                or child.memory_info().rss > settings.job_memory_mb << 20
            ):
                child.kill()
                child.wait()
                raise InvalidInput("The file needs too much time or memory to be described.")
            time.sleep(0.02)
        answer.seek(0)
        text = answer.read()
    if child.returncode:
        raise InvalidInput(text.decode() or "The file could not be read. It may be damaged.")
    return text
