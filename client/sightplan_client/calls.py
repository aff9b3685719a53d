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
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar
from urllib.parse import quote
from uuid import uuid4

import httpx

from sightplan_client.errors import InvalidInput, Unavailable, from_problem
from sightplan_client.files import bundled
from sightplan_client.frames import Library, to_frame
from sightplan_client.inputs import output_names, with_references

T = TypeVar("T")

Document = dict[str, Any]
Job = str | Mapping[str, Any]
"""A job's id, or its status document."""
Stored = str | Mapping[str, Any]
"""A scenario's or a share's id, or its document."""
OnProgress = Callable[[Document], object]

_PASSING = (502, 503, 504)
_RESTART_SECONDS = 120
_JSON = {"Content-Type": "application/json"}


@dataclass(frozen=True)
class Send:
    method: str
    path: str
    options: dict[str, Any] = field(default_factory=dict)
    file: Path | None = None
    """Streamed as the body, from its start on each try."""
    removes: bool = False
    """If a retry finds nothing there, an earlier try has done it."""


Call = Generator[Send | float, Any, T]


def connection_options(url: str, api_key: str | None, timeout: float) -> dict[str, Any]:
    key = api_key or os.environ.get("SIGHTPLAN_API_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return {"base_url": url, "headers": headers, "timeout": timeout}


def _job_id(job: Job) -> str:
    return job if isinstance(job, str) else str(job["jobID"])


def _job_path(job: Job) -> str:
    return "/jobs/" + quote(_job_id(job), safe="")


def _id_of(stored: Stored) -> str:
    return quote(stored if isinstance(stored, str) else stored["id"], safe="")


def _given(**members: Any) -> Document:
    return {name: value for name, value in members.items() if value is not None}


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
        if reply.is_success or (send.removes and attempt and reply.status_code == 404):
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

    def _create(self, path: str, body: Document, key: str | None) -> Call[Document]:
        headers = {"Idempotency-Key": key or str(uuid4()), **_JSON}
        return self._document("POST", path, content=json.dumps(body), headers=headers)

    def _remove(self, path: str) -> Call[None]:
        yield from self._send(Send("DELETE", path, removes=True))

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
        body = {"inputs": inputs, "subscriber": subscriber, "outputs": chosen or None}
        path = f"/processes/{quote(process, safe='')}/execution"
        return (yield from self._create(path, body, idempotency_key))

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

    def results(self, job: Job, crs: str | None = None) -> Call[Document]:
        return self._document("GET", f"{_job_path(job)}/results", params=_given(crs=crs))

    def download(
        self,
        job: Job,
        format: str,
        output: str | None,
        crs: str | None,
        volume: int | None = None,
        on_progress: OnProgress | None = None,
    ) -> Call[bytes]:
        path = f"{_job_path(job)}/results" + (f"/{quote(output, safe='')}" if output else "")
        # No request is then held for as long as the file takes, which a proxy might not allow.
        asked = {"params": _given(f=format, crs=crs, volume=volume, poll="true")}
        while (reply := (yield from self._send(Send("GET", path, asked)))).status_code == 202:
            if on_progress is not None:
                on_progress(reply.json())
        return reply.content

    def frame(self, job: Job, output: str, library: Library | None, crs: str | None) -> Call[Any]:
        return to_frame(json.loads((yield from self.download(job, "json", output, crs))), library)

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

    def save_scenario(
        self, name: str, process: str, inputs: Mapping[str, Any], description: str, key: str | None
    ) -> Call[Document]:
        inputs = yield from self._with_uploads(inputs)
        draft = {"name": name, "description": description, "process": process, "inputs": inputs}
        return (yield from self._create("/scenarios", draft, key))

    def scenarios(self) -> Call[list[Document]]:
        found, query = list[Document](), httpx.QueryParams()
        while True:
            page = yield from self._document("GET", "/scenarios", params=query)
            found += page["scenarios"]
            following = [link["href"] for link in page["links"] if link["rel"] == "next"]
            if not following:
                return found
            # Only its query: behind a proxy, the link's host may not be the one that we reach.
            query = httpx.URL(following[0]).params

    def scenario(self, scenario: Stored) -> Call[Document]:
        return self._document("GET", f"/scenarios/{_id_of(scenario)}")

    def replace_scenario(
        self,
        scenario: Stored,
        name: str | None,
        inputs: Mapping[str, Any] | None,
        description: str | None,
    ) -> Call[Document]:
        draft = yield from self.scenario(scenario)
        if inputs is not None:
            inputs = yield from self._with_uploads(inputs)
        body = json.dumps(draft | _given(name=name, inputs=inputs, description=description))
        path = f"/scenarios/{_id_of(scenario)}"
        return (yield from self._document("PUT", path, content=body, headers=_JSON))

    def delete_scenario(self, scenario: Stored) -> Call[None]:
        return self._remove(f"/scenarios/{_id_of(scenario)}")

    def run_scenario(
        self,
        scenario: Stored,
        overrides: Mapping[str, Any] | None,
        sweep: Mapping[str, Iterable[Any]] | None,
        key: str | None,
    ) -> Call[list[Document]]:
        body = {"overrides": (yield from self._with_uploads(overrides or {})), "sweep": {}}
        for name, values in (sweep or {}).items():
            if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
                message = f"sweep.{name} must be a list of values. For one value, use `overrides`."
                raise InvalidInput.in_request(f"/sweep/{name}", message)
            body["sweep"][name] = []
            for value in values:
                body["sweep"][name].append((yield from self._with_uploads({name: value}))[name])
        started = yield from self._create(f"/scenarios/{_id_of(scenario)}/runs", body, key)
        return list(started["jobs"])

    def compare_runs(self, scenario: Stored, baseline: Job | None) -> Call[list[Document]]:
        return self._runs("GET", scenario, "runs", baseline=baseline)

    def cancel_runs(self, scenario: Stored, job: Job | None) -> Call[list[Document]]:
        return self._runs("DELETE", scenario, "jobs", job=job)

    def _runs(
        self, method: str, scenario: Stored, member: str, **jobs: Job | None
    ) -> Call[list[Document]]:
        query = {name: _job_id(job) for name, job in _given(**jobs).items()}
        path = f"/scenarios/{_id_of(scenario)}/runs"
        return list((yield from self._document(method, path, params=query))[member])

    def share(self, job: Job, expires: datetime | None, key: str | None) -> Call[Document]:
        # As everywhere in Python, a time with no zone is local.
        body = {"expires": expires.astimezone().isoformat()} if expires else {}
        return self._create(f"{_job_path(job)}/shares", body, key)

    def shares(self, job: Job) -> Call[list[Document]]:
        return list((yield from self._document("GET", f"{_job_path(job)}/shares"))["shares"])

    def revoke_share(self, job: Job, share: Stored) -> Call[None]:
        return self._remove(f"{_job_path(job)}/shares/{_id_of(share)}")
