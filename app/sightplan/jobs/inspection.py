"""How a dataset reads. The API parses no files itself, so a helper does that."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput, SightplanError, full_disk_behind
from sightplan.formats.references import DatasetReference, ReadOptions
from sightplan.jobs.helpers import Crashed, Terms
from sightplan.jobs.service import Service
from sightplan.jobs.workspace import StoredWorkspace

UNREADABLE = "The file could not be read. It may be damaged."

_MOST_ROWS, _MOST_WAYS = 500_000, 20_000
"""Past these, reading a table or an extract whole would keep the page waiting."""


class Purpose(NamedTuple):
    """The input that a file is meant for."""

    name: str
    process: str
    crs: str | None
    is_sighted: bool
    """The job's detection is by `visibility`."""


def inspect(
    service: Service,
    owner: str,
    dataset: str,
    options: ReadOptions,
    purpose: Purpose | None,
    terms: Terms,
) -> dict[str, Any]:
    """The readers' description of the file, or `{"error": why}`."""
    workspace = StoredWorkspace(service.database, owner, None)
    file = workspace.dataset(dataset, "")

    def build() -> bytes:
        return service.helpers.call(_describe, owner, dataset, options, purpose, terms=terms)

    try:
        key = f"description 3 {file.name} {purpose} {options.model_dump_json()}"
        description: dict[str, Any] = json.loads(workspace.cached(key, [file], build))
    except InvalidInput as error:
        return {"error": error.detail}
    except Crashed:
        return {"error": UNREADABLE}
    return description


def _is_rehearsed(found: dict[str, Any], purpose: Purpose) -> bool:
    is_extract = found["format"] == "osm"
    if found["rows"] is None or (purpose.name == "osm" and not is_extract):
        return False
    return bool(found["rows"] <= (_MOST_WAYS if is_extract else _MOST_ROWS))


def _describe(
    service: Service, owner: str, dataset: str, options: ReadOptions, purpose: Purpose | None
) -> bytes:
    from sightplan.tables.describe import describe

    with tempfile.TemporaryDirectory() as folder:
        workspace = StoredWorkspace(service.database, owner, Path(folder))
        try:
            found = describe(workspace.dataset(dataset, ""), options)
            if purpose and _is_rehearsed(found, purpose):
                from sightplan.rehearsal import rehearse

                file = DatasetReference(dataset=dataset, **options.model_dump(exclude_unset=True))
                context = Context(workspace=workspace, crs=purpose.crs)
                found |= rehearse(file, purpose.name, purpose.process, purpose.is_sighted, context)
                for table in found.get("tables", ()):
                    found["fields"] = {one["field"]: one["column"] for one in table["fields"]}
            return json.dumps(found, allow_nan=False).encode()
        except Exception as error:
            if isinstance(error, SightplanError) or full_disk_behind(error):
                raise
            raise InvalidInput(UNREADABLE) from None
