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

from sightplan.commands.connecting import read_settings
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.outputs import Results
from sightplan.core.process import close_summary, unwrap
from sightplan.core.workspace import LocalWorkspace
from sightplan.export import MEDIA_TYPES, export
from sightplan.processes.registry import get_process
from sightplan.writers.json import to_document
from sightplan.writers.report.parts import Commission
from sightplan_client.inputs import output_names


def run(
    process_id: str, request: Path, out: Path | None, output: str | None, outputs: list[str] | None
) -> None:
    process, inputs = get_process(process_id), _read_request(request)
    if out is not None:
        _check_target(out)
    if output is not None and output not in process.outputs.model_fields:
        names = ", ".join(process.outputs.model_fields)
        raise InvalidInput(f"--output: {process_id} has no {output!r}. Choose from {names}.")
    printed = output_names(outputs)
    made = [*printed, output] if printed and output else printed
    context = Context(LocalWorkspace(request.parent), read_settings(), outputs=made)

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
    shown = {name: made for name, made in results.items() if not printed or name in printed}
    sys.stdout.buffer.write(to_document(shown).encode() + b"\n")
    if out is not None:
        _write(
            results,
            out,
            output,
            Commission(process.id, unwrap(inputs), datetime.now().astimezone()),
        )


def _read_request(path: Path) -> Any:
    try:
        request = json.loads(sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes())
    except OSError as error:
        raise InvalidInput(f"Cannot open {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"{path} is not JSON: {error}.") from None
    return request.get("inputs", request) if isinstance(request, dict) else request


def _format_of(path: Path) -> str:
    return path.suffix.lower().removeprefix(".").replace("tiff", "tif").replace("xml", "onvif")


def _check_target(out: Path) -> None:
    if _format_of(out) not in MEDIA_TYPES:
        raise InvalidInput(f"--out must end in one of: .{', .'.join(MEDIA_TYPES)}.")
    if not os.access(out.parent, os.W_OK):
        raise InvalidInput(f"--out: cannot write in the folder {out.parent}.")


def _write(results: Results, out: Path, output: str | None, commission: Commission) -> None:
    if output is not None and output not in results:
        raise InvalidInput(f"--output: this run has no {output!r}. It has {', '.join(results)}.")
    if output is None:
        content = export(results, _format_of(out), commission)
    else:
        content = export({output: results[output]}, _format_of(out))
    try:
        out.write_bytes(content)
    except OSError as error:
        raise InvalidInput(f"Cannot write {out}: {error.strerror}.") from None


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
