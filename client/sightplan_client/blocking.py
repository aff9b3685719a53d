"""The client for ordinary code."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from datetime import datetime
from typing import Any, Self, TypeVar

import httpx

from sightplan_client.calls import (
    Call,
    Calls,
    Document,
    Job,
    OnProgress,
    Send,
    Stored,
    connection_options,
)
from sightplan_client.frames import Library

T = TypeVar("T")


class Client:
    """Talks to the service at `url`. `api_key` defaults to `SIGHTPLAN_API_KEY`.

    Errors are subclasses of `SightplanError`. A lost connection or a 502, 503 or 504 is tried
    again `retries` times, and never makes a second job, scenario or share.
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

    def results(self, job: Job, *, crs: str | None = None) -> Document:
        """The results document. A failed job raises its error."""
        return self._run(self._calls.results(job, crs))

    def download(
        self,
        job: Job,
        format: str,
        *,
        output: str | None = None,
        crs: str | None = None,
        volume: int | None = None,
        on_progress: OnProgress | None = None,
    ) -> bytes:
        """The results, or one `output` of them, as a file such as `pdf` or `csv`.

        While a file is being made, `on_progress` gets its `message` about once a second.
        """
        return self._run(self._calls.download(job, format, output, crs, volume, on_progress))

    def frame(
        self, job: Job, output: str, library: Library | None = None, *, crs: str | None = None
    ) -> Any:
        """A layer or records of any size as a data frame; see `to_frame`."""
        return self._run(self._calls.frame(job, output, library, crs))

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

    def save_scenario(
        self,
        name: str,
        process: str,
        inputs: Mapping[str, Any],
        *,
        description: str = "",
        idempotency_key: str | None = None,
    ) -> Document:
        """Store named inputs. Frames and paths among them are uploaded, as by `submit`."""
        return self._run(
            self._calls.save_scenario(name, process, inputs, description, idempotency_key)
        )

    def scenarios(self) -> list[Document]:
        """All of them, newest first, without their inputs."""
        return self._run(self._calls.scenarios())

    def scenario(self, scenario: Stored) -> Document:
        """One, with its inputs."""
        return self._run(self._calls.scenario(scenario))

    def replace_scenario(
        self,
        scenario: Stored,
        *,
        name: str | None = None,
        inputs: Mapping[str, Any] | None = None,
        description: str | None = None,
    ) -> Document:
        """What is not given stays. Earlier runs keep the inputs that they were run with."""
        return self._run(self._calls.replace_scenario(scenario, name, inputs, description))

    def delete_scenario(self, scenario: Stored) -> None:
        """Its runs stay, as plain jobs."""
        return self._run(self._calls.delete_scenario(scenario))

    def run_scenario(
        self,
        scenario: Stored,
        *,
        overrides: Mapping[str, Any] | None = None,
        sweep: Mapping[str, Iterable[Any]] | None = None,
        idempotency_key: str | None = None,
    ) -> list[Document]:
        """Start one job, or one for each combination of the `sweep`, and return their statuses."""
        return self._run(self._calls.run_scenario(scenario, overrides, sweep, idempotency_key))

    def compare_runs(self, scenario: Stored, *, baseline: Job | None = None) -> list[Document]:
        """Its runs, oldest first, each against the `baseline` or else the one before it."""
        return self._run(self._calls.compare_runs(scenario, baseline))

    def cancel_runs(self, scenario: Stored, *, job: Job | None = None) -> list[Document]:
        """Dismiss its unfinished runs, or only those of this `job`'s sweep, and return them."""
        return self._run(self._calls.cancel_runs(scenario, job))

    def share(
        self, job: Job, *, expires: datetime | None = None, idempotency_key: str | None = None
    ) -> Document:
        """A link that only reads this job. Its `token` and `url` are given this once."""
        return self._run(self._calls.share(job, expires, idempotency_key))

    def shares(self, job: Job) -> list[Document]:
        """The job's shares, without their tokens."""
        return self._run(self._calls.shares(job))

    def revoke_share(self, job: Job, share: Stored) -> None:
        """Its token is refused from now on."""
        return self._run(self._calls.revoke_share(job, share))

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
