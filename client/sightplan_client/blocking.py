"""The client for ordinary code."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from typing import Any, Self, TypeVar

import httpx

from sightplan_client.calls import Call, Calls, Document, Job, OnProgress, Send, connection_options
from sightplan_client.frames import Library

T = TypeVar("T")


class Client:
    """Talks to the service at `url`. `api_key` defaults to `SIGHTPLAN_API_KEY`.

    Errors are subclasses of `SightplanError`. A lost connection or a 502, 503 or 504 is tried
    again `retries` times, and never starts a job twice.
    """

    def __init__(
        self, url: str, *, api_key: str | None = None, timeout: float = 300, retries: int = 6
    ) -> None:
        self._http = httpx.Client(**connection_options(url, api_key, timeout))
        self._calls = Calls(retries)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def upload(self, path: str | os.PathLike[str], *, filename: str | None = None) -> Document:
        """Stream a file to the service. Inputs name it as `{"dataset": reply["id"]}`."""
        return self._run(self._calls.upload(path, filename))

    def submit(
        self,
        process: str,
        inputs: Mapping[str, Any],
        *,
        idempotency_key: str | None = None,
        subscriber: Mapping[str, str] | None = None,
        outputs: Iterable[str] | None = None,
    ) -> Document:
        """Start a job and return its status. `outputs` names the only ones to make.

        A data frame or `pathlib.Path` among the inputs is uploaded, and stays as a dataset.
        """
        return self._run(self._calls.submit(process, inputs, idempotency_key, subscriber, outputs))

    def status(self, job: Job) -> Document:
        """The job's status now."""
        return self._run(self._calls.status(job))

    def wait(
        self, job: Job, *, on_progress: OnProgress | None = None, timeout: float | None = None
    ) -> Document:
        """The job's status once it has ended, however it did; `TimeoutError` after `timeout`."""
        return self._run(self._calls.wait(job, on_progress, timeout))

    def results(self, job: Job) -> Document:
        """The results document. A failed job raises its error."""
        return self._run(self._calls.results(job))

    def download(self, job: Job, format: str, *, output: str | None = None) -> bytes:
        """The results, or one `output` of them, as a file such as `pdf` or `csv`."""
        return self._run(self._calls.download(job, format, output))

    def frame(self, job: Job, output: str, library: Library | None = None) -> Any:
        """A layer or records of any size as a data frame; see `to_frame`."""
        return self._run(self._calls.frame(job, output, library))

    def stop(self, job: Job) -> Document:
        """End the search and keep the best plan."""
        return self._run(self._calls.stop(job))

    def dismiss(self, job: Job) -> Document:
        """Cancel the job and remove its results."""
        return self._run(self._calls.dismiss(job))

    def solve(
        self,
        process: str,
        inputs: Mapping[str, Any],
        *,
        on_progress: OnProgress | None = None,
        outputs: Iterable[str] | None = None,
    ) -> Document:
        """Submit, wait, and return the results document."""
        return self._run(self._calls.solve(process, inputs, on_progress, outputs))

    def _run(self, call: Call[T]) -> T:
        reply: object = None
        while True:
            try:
                step = call.send(reply)
            except StopIteration as end:
                result: T = end.value
                return result
            if isinstance(step, Send):
                reply = self._send(step)
            else:
                time.sleep(step)

    def _send(self, send: Send) -> httpx.Response | httpx.TransportError:
        with send.file.open("rb") if send.file else nullcontext() as file:
            options: dict[str, Any] = {"content": file, **send.options}
            try:
                return self._http.request(send.method, send.path, **options)
            except httpx.TransportError as error:
                return error
