"""`sightplan run`: one job, with no server."""

from __future__ import annotations

import json
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from sightplan.commands.connecting import read_settings
from sightplan.commands.files import planned_files, write_files
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.process import close_summary, unwrap
from sightplan.core.workspace import LocalWorkspace
from sightplan.export import document_in
from sightplan.processes.registry import get_process
from sightplan.writers.report.parts import Commission
from sightplan_client.inputs import output_names


class _WantingAll(Context):
    """Its `outputs` come on top of the usual ones: some are made only when asked for by name."""

    def wants(self, *outputs: str) -> bool:
        return True


def run(
    process_id: str,
    request: Path,
    out: list[str],
    output: str | None,
    outputs: list[str] | None,
    crs: str | None,
    volume: int | None = None,
) -> None:
    process, inputs = get_process(process_id), _read_request(request)
    printed = output_names(outputs)
    process.check_outputs(printed or ())
    files = planned_files(process, out, output, printed, crs, volume)
    parts = [file.output for file in files if file.output]
    context = (Context if printed else _WantingAll)(
        LocalWorkspace(request.parent), read_settings(), outputs=[*(printed or ()), *parts]
    )

    def keep_best(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        os.write(2, b"\nStopping with the best plan so far. Ctrl-C again gives it up.\n")
        context.stop.set()

    signal.signal(signal.SIGINT, keep_best)
    with _progress_display() as show, context.reporting(show):
        results = process.execute(inputs, context)
    for warning in close_summary(results, context)["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    # Printed first, so that the plan is not lost if the file cannot be written.
    sys.stdout.buffer.write(document_in(results, printed, None).encode() + b"\n")
    sys.stdout.buffer.flush()
    commission = Commission(process.id, unwrap(inputs), datetime.now().astimezone())
    # Off a terminal it shows nothing.
    with Console(stderr=True).status("") as status:
        write_files(files, results, commission, lambda step: status.update(Text(step)))


def _read_request(path: Path) -> Any:
    try:
        request = json.loads(sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes())
    except OSError as error:
        raise InvalidInput(f"Cannot open {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"{path} is not JSON: {error}.") from None
    return request.get("inputs", request) if isinstance(request, dict) else request


@contextmanager
def _progress_display() -> Iterator[Callable[[dict[str, Any]], None]]:
    """A bar on a terminal; elsewhere, a line whenever there is news."""
    columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    on_terminal, last = sys.stderr.isatty(), ""
    console = Console(stderr=True)
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("")

    def show(progress: dict[str, Any]) -> None:
        nonlocal last
        text, best = progress["message"], progress["best"] or {}
        for name in ("objective", "bound"):
            text += f", {name} {best[name]:.6g}" if best.get(name) is not None else ""
        bar.update(task, completed=progress["progress"], description=text)
        if text != last and not on_terminal:
            print(last := text, file=sys.stderr, flush=True)

    show({"message": "Reading the inputs", "progress": 0, "best": None})
    if on_terminal:
        bar.start()
    try:
        yield show
    finally:
        if on_terminal:
            bar.stop()
