"""What the clients do, free of input and output.

A call is a generator: it yields a `Send` and gets its reply, or yields seconds to sleep.
"""

from __future__ import annotations

import itertools
import json
import os
import time
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar
from urllib.parse import quote
from uuid import uuid4

import httpx

from sightplan_client.errors import Unavailable, from_problem
from sightplan_client.files import bundled
from sightplan_client.frames import Library, to_frame
from sightplan_client.inputs import output_names, with_references

T = TypeVar("T")

Document = dict[str, Any]
Job = str | Mapping[str, Any]
"""A job's id, or its status document."""
OnProgress = Callable[[Document], object]

_PASSING = (502, 503, 504)
_RESTART_SECONDS = 120


@dataclass(frozen=True)
class Send:
    method: str
    path: str
    options: dict[str, Any] = field(default_factory=dict)
    file: Path | None = None
    """Streamed as the body, from its start on each try."""


Call = Generator[Send | float, Any, T]


def connection_options(url: str, api_key: str | None, timeout: float) -> dict[str, Any]:
    key = api_key or os.environ.get("SIGHTPLAN_API_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return {"base_url": url, "headers": headers, "timeout": timeout}


def _job_path(job: Job) -> str:
    return "/jobs/" + quote(job if isinstance(job, str) else job["jobID"], safe="")


class Calls:
    """Every request here can be repeated safely: those that create carry an idempotency key."""

    def __init__(self, retries: int) -> None:
        self._retries = retries

    def _send(self, send: Send, patience: float = 0) -> Call[httpx.Response]:
        """Once the service itself has said to come back, it is tried for `patience` seconds too."""
        started, told_to_return = time.monotonic(), False
        for attempt in itertools.count():
            reply = yield send
            if isinstance(reply, httpx.Response):
                if reply.status_code not in _PASSING:
                    break
                told_to_return |= "retry-after" in reply.headers
            patient = told_to_return and time.monotonic() - started < patience
            if attempt >= self._retries and not patient:
                break
            yield min(0.25 * 2**attempt, 5.0)
        if not isinstance(reply, httpx.Response):
            raise Unavailable(f"The service cannot be reached: {reply!r}") from reply
        if reply.is_success:
            return reply
        if reply.headers.get("content-type", "").startswith("application/problem+json"):
            raise from_problem(reply.json())
        kind = Unavailable.type if reply.status_code in _PASSING else "about:blank"
        detail = f"{send.method} {send.path} gave {reply.status_code}: {reply.text[:200]}"
        raise from_problem({"type": kind, "status": reply.status_code, "detail": detail})

    def _document(
        self, method: str, path: str, file: Path | None = None, **options: Any
    ) -> Call[Document]:
        document: Document = (yield from self._send(Send(method, path, options, file))).json()
        return document

    def upload(
        self, path: str | os.PathLike[str], filename: str | None, key: str | None = None
    ) -> Call[Document]:
        file, key = Path(path), key or str(uuid4())
        headers = {"Idempotency-Key": key, "Content-Length": str(file.stat().st_size)}
        name = {"filename": filename or file.name}
        return self._document("POST", "/datasets", file, params=name, headers=headers)

    def _with_uploads(self, inputs: Mapping[str, Any]) -> Call[Any]:
        """The inputs, with a dataset for each frame and path. Equal content is stored once."""
        pending: list[tuple[Path, dict[str, str]]] = []

        def refer(path: Path) -> dict[str, str]:
            pending.append((path, {"dataset": ""}))
            return pending[-1][1]

        with TemporaryDirectory() as folder:
            sent = with_references(inputs, refer, Path(folder))
            for path, reference in pending:
                file, digest = bundled(path, Path(folder))
                reference["dataset"] = (yield from self.upload(file, None, digest))["id"]
        return sent

    def submit(
        self,
        process: str,
        inputs: Mapping[str, Any],
        idempotency_key: str | None = None,
        subscriber: Mapping[str, str] | None = None,
        outputs: Iterable[str] | None = None,
    ) -> Call[Document]:
        inputs = yield from self._with_uploads(inputs)
        chosen: Document = {name: {} for name in output_names(outputs) or ()}
        body = json.dumps({"inputs": inputs, "subscriber": subscriber, "outputs": chosen or None})
        headers = {
            "Idempotency-Key": idempotency_key or str(uuid4()),
            "Content-Type": "application/json",
        }
        path = f"/processes/{quote(process, safe='')}/execution"
        return (yield from self._document("POST", path, content=body, headers=headers))

    def status(self, job: Job) -> Call[Document]:
        return self._document("GET", _job_path(job))

    def wait(
        self, job: Job, on_progress: OnProgress | None, timeout: float | None
    ) -> Call[Document]:
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while True:
            left = max(0.0, deadline - time.monotonic())
            held = {"params": {"wait": min(left, 0.5 if on_progress else 10.0)}}
            patience = min(left, _RESTART_SECONDS) if self._retries else 0
            reply = yield from self._send(Send("GET", _job_path(job), held), patience)
            status: Document = reply.json()
            if on_progress is not None:
                on_progress(status)
            if status["status"] not in ("accepted", "running"):
                return status
            if time.monotonic() >= deadline:
                raise TimeoutError(f"Job {status['jobID']} is still {status['status']}.")

    def results(self, job: Job) -> Call[Document]:
        return self._document("GET", f"{_job_path(job)}/results")

    def download(self, job: Job, format: str, output: str | None) -> Call[bytes]:
        path = f"{_job_path(job)}/results" + (f"/{quote(output, safe='')}" if output else "")
        return (yield from self._send(Send("GET", path, {"params": {"f": format}}))).content

    def frame(self, job: Job, output: str, library: Library | None) -> Call[Any]:
        return to_frame(json.loads((yield from self.download(job, "json", output))), library)

    def stop(self, job: Job) -> Call[Document]:
        return self._document("POST", f"{_job_path(job)}/stop")

    def dismiss(self, job: Job) -> Call[Document]:
        return self._document("DELETE", _job_path(job))

    def solve(
        self,
        process: str,
        inputs: Mapping[str, Any],
        on_progress: OnProgress | None,
        outputs: Iterable[str] | None,
    ) -> Call[Document]:
        job = yield from self.submit(process, inputs, outputs=outputs)
        yield from self.wait(job, on_progress, None)
        return (yield from self.results(job))
