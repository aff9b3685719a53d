"""Solving with no server."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any


def solve(
    process: str, inputs: Mapping[str, Any], *, outputs: Iterable[str] | None = None
) -> dict[str, Any]:
    """Run `process` here and return its results document, with every output inline.

    `outputs` names the only ones to make and return.
    `{"file": PATH}` tables are relative to the current folder. Bad input raises `InvalidInput`.
    """
    from sightplan.context import Context
    from sightplan.processes.registry import get_process
    from sightplan.writers.json import to_document

    context = Context(outputs=output_names(outputs))
    results = get_process(process).execute(inputs, context)
    wanted = {name: output for name, output in results.items() if context.wants(name)}
    document: dict[str, Any] = json.loads(to_document(wanted))
    return document


def output_names(given: Iterable[str] | None) -> list[str] | None:
    """None, which means all, unless some are named. Text may hold several, with commas between."""
    texts = [given] if isinstance(given, str) else given or ()
    return [name.strip() for text in texts for name in text.split(",") if name.strip()] or None
