"""Solving with no server."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sightplan_client.inputs import output_names, with_references


def solve(
    process: str, inputs: Mapping[str, Any], *, outputs: Iterable[str] | None = None
) -> dict[str, Any]:
    """Run `process` here and return its results document, with every output inline.

    `outputs` names the only ones to make and return.
    A table may be a pandas, GeoPandas or polars frame, a `pathlib.Path`, or `{"file": PATH}`.
    Bad input raises `InvalidInput`.
    """
    from sightplan.core.context import Context
    from sightplan.processes.registry import get_process
    from sightplan.writers.json import to_document

    context = Context(outputs=output_names(outputs))
    with TemporaryDirectory() as folder:
        sent = with_references(inputs, lambda path: {"file": str(path)}, Path(folder))
        results = get_process(process).execute(sent, context)
    wanted = {name: output for name, output in results.items() if context.wants(name)}
    document: dict[str, Any] = json.loads(to_document(wanted))
    return document
