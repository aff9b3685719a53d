"""Solving with no server. What is heavy is imported on use, so that the package loads quickly."""

from __future__ import annotations

import atexit
import json
import math
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any
from uuid import uuid4

from sightplan_client import NotFound, ResultNotReady, to_frame
from sightplan_client.frames import Library
from sightplan_client.inputs import output_names, with_references

if TYPE_CHECKING:
    from sightplan.core.outputs import Results
    from sightplan.writers.report.parts import Commission

Document = dict[str, Any]
OnProgress = Callable[[Document], object]

_REPORT_SECONDS = 0.25
_EXIT_SECONDS = 30


def solve(
    process: str,
    inputs: Mapping[str, Any],
    *,
    on_progress: OnProgress | None = None,
    outputs: Iterable[str] | None = None,
) -> Document:
    """Run `process` here and return its results document, with every output inline.

    `outputs` names the only ones to make and return. `on_progress` is as for `Job.wait`.
    A table may be a pandas, GeoPandas or polars frame, a `pathlib.Path`, or `{"file": PATH}`.
    Bad input raises `InvalidInput`.
    """
    job = start(process, inputs, outputs=outputs)
    try:
        job.wait(on_progress=on_progress)
        return job.results()
    finally:
        job.dismiss()


def start(process: str, inputs: Mapping[str, Any], *, outputs: Iterable[str] | None = None) -> Job:
    """As `solve`, but on a thread of its own. A fault in a table is raised by `Job.results`."""
    return Job(process, inputs, output_names(outputs))


class Job:
    """A job in this process, with a `Client`'s methods. `start` makes it, for any thread."""

    def __init__(self, process: str, inputs: Mapping[str, Any], outputs: list[str] | None) -> None:
        from sightplan.core.dismissal import Dismissible
        from sightplan.processes.registry import get_process

        self._id, self._process = str(uuid4()), get_process(process)
        self._context = Dismissible(outputs=outputs)
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._outcome: tuple[Results, Commission] | Exception | None = None
        folder = TemporaryDirectory()
        try:
            self._process.check_outputs(outputs or ())
            sent = with_references(inputs, lambda path: {"file": str(path)}, Path(folder.name))
            self._process.parse(sent).check_limits(self._context.limits)
        except BaseException:
            folder.cleanup()
            raise
        self._thread = threading.Thread(
            target=self._run, args=(sent, folder), name="sightplan-job", daemon=True
        )
        atexit.register(self._leave)
        self._thread.start()

    def status(self) -> Document:
        """`status`, `progress`, `message` and, once there is a plan, `best`."""
        outcome, said = self._outcome, self._context.progress()
        if self._context.dismissed.is_set():
            said = {"status": "dismissed", "progress": 0, "message": "Dismissed"}
        elif isinstance(outcome, Exception):
            said = {"status": "failed", "progress": 0, "message": str(outcome)}
        elif outcome is not None:
            summary = outcome[0]["summary"]
            assert isinstance(summary, dict)
            best = {name: summary[name] for name in ("objective", "bound")}
            said = {"status": "successful", "progress": 100, "message": "Finished", "best": best}
        status = {"jobID": self._id, "processID": self._process.id, "status": "running"} | said
        return {name: value for name, value in status.items() if value is not None}

    def wait(
        self, *, on_progress: OnProgress | None = None, timeout: float | None = None
    ) -> Document:
        """The status once the job has ended, however it did; `TimeoutError` after `timeout`.

        `on_progress` gets the status a few times a second, on the thread that waits.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            self._ended.wait(max(0.0, min(_REPORT_SECONDS, deadline - time.monotonic())))
            status = self.status()
            if on_progress is not None:
                on_progress(status)
            if status["status"] != "running":
                return status
            if time.monotonic() >= deadline:
                raise TimeoutError(f"Job {self._id} is still running.")

    def results(self, *, crs: str | None = None) -> Document:
        """The results document, with every output inline. A failed job raises its error."""
        from sightplan.export import document_in

        document: Document = json.loads(
            document_in(self._finished()[0], self._context.outputs, crs)
        )
        return document

    def download(
        self,
        format: str,
        *,
        output: str | None = None,
        crs: str | None = None,
        volume: int | None = None,
    ) -> bytes:
        """The results, or one `output` of them, as a file such as `pdf` or `dxf`."""
        from sightplan.export import export_part

        results, commission = self._finished()
        return export_part(results, output, format, commission, crs, volume=volume)

    def frame(self, output: str, library: Library | None = None, *, crs: str | None = None) -> Any:
        """A layer or records as a data frame; see `to_frame`."""
        return to_frame(json.loads(self.download("json", output=output, crs=crs)), library)

    def stop(self) -> Document:
        """End the search and keep the best plan."""
        self._context.stop.set()
        return self.status()

    def dismiss(self) -> Document:
        """Cancel the job and drop its results. Its thread ends after the step that it is on."""
        with self._lock:
            self._context.dismiss()
            self._outcome = None
        self._ended.set()
        return self.status()

    def _run(self, sent: Mapping[str, Any], folder: TemporaryDirectory[str]) -> None:
        from sightplan.core.process import unwrap
        from sightplan.writers.report.parts import Commission

        outcome: tuple[Results, Commission] | Exception
        try:
            # While it reports, the context notes when a stop came.
            with folder, self._context.reporting(lambda _: None):
                results = self._process.execute(sent, self._context)
            now = datetime.now().astimezone()
            outcome = results, Commission(self._process.id, unwrap(sent), now)
        except Exception as error:
            outcome = error
        with self._lock:
            self._outcome = None if self._context.dismissed.is_set() else outcome
        atexit.unregister(self._leave)
        self._ended.set()

    def _leave(self) -> None:
        """Native code that is still running when Python shuts down aborts the process."""
        self.dismiss()
        self._thread.join(_EXIT_SECONDS)

    def _finished(self) -> tuple[Results, Commission]:
        outcome = self._outcome
        if self._context.dismissed.is_set():
            raise NotFound(f"Job {self._id} was dismissed, and its results were removed.")
        if outcome is None:
            raise ResultNotReady(f"Job {self._id} is running. `wait()` waits for it.")
        if isinstance(outcome, Exception):
            raise outcome
        return outcome
