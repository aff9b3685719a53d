"""Solving with no server."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any


def solve(process: str, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Run `process` here and return its results document, with every output inline.

    `{"file": PATH}` tables are relative to the current folder. Bad input raises `InvalidInput`.
    """
    from sightplan.context import Context
    from sightplan.processes.registry import get_process
    from sightplan.writers.json import to_document

    results = get_process(process).execute(inputs, Context())
    document: dict[str, Any] = json.loads(to_document(results))
    return document
