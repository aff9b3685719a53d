"""Inputs given by `href`. A link is never fetched: it must name one of our own results."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from sightplan.core.errors import InvalidInput

_RESULT = re.compile(
    r"/jobs/([\w-]+)/results/([\w-]+)(?:\?f=\w+)?|/collections/([\w-]+)\.([\w-]+)(?:/items)?"
)


def resolve_links(inputs: Mapping[str, Any], base_url: str, pointer: str = "") -> dict[str, Any]:
    """The inputs with `{"job", "output"}` in place of each link. Tables' cells are left alone."""
    return {name: _resolved(value, base_url, f"{pointer}/{name}") for name, value in inputs.items()}


def _resolved(value: Any, base_url: str, pointer: str) -> Any:
    if not isinstance(value, dict) or "features" in value or pointer.endswith("/columns"):
        return value
    if "href" not in value:
        return resolve_links(value, base_url, pointer)
    found = _RESULT.fullmatch(str(value["href"]).removeprefix(base_url))
    if found is None:
        message = (
            f"href must be a result of this service, such as {base_url}/jobs/ID/results/sites. "
            'For other data, POST the file to /datasets and give {"dataset": ID}.'
        )
        raise InvalidInput.at(f"{pointer}/href", message)
    job, output = filter(None, found.groups())
    return {"job": job, "output": output} | {k: v for k, v in value.items() if k == "columns"}
