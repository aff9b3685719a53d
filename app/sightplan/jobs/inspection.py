"""How a dataset reads. The API parses no files itself, so a helper does that."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any

from sightplan.core.errors import InvalidInput, SightplanError, full_disk_behind
from sightplan.formats.references import ReadOptions
from sightplan.jobs.service import Service
from sightplan.jobs.workspace import StoredWorkspace

_SECONDS = 120


def inspect(service: Service, owner: str, dataset: str, options: ReadOptions) -> dict[str, Any]:
    """The readers' description of the file, or `{"error": why}`."""
    workspace = StoredWorkspace(service.database, owner, None)
    file = workspace.dataset(dataset, "")

    def build() -> bytes:
        return service.helpers.call(_describe, owner, dataset, options, seconds=_SECONDS)

    try:
        key = f"description 2 {file.name} {options.model_dump_json()}"
        description: dict[str, Any] = json.loads(workspace.cached(key, [file], build))
    except InvalidInput as error:
        return {"error": error.detail}
    return description


def _describe(service: Service, owner: str, dataset: str, options: ReadOptions) -> bytes:
    from sightplan.tables.describe import describe

    with tempfile.TemporaryDirectory() as folder:
        file = StoredWorkspace(service.database, owner, Path(folder)).dataset(dataset, "")
        try:
            return json.dumps(describe(file, options), allow_nan=False).encode()
        except Exception as error:
            if isinstance(error, SightplanError) or full_disk_behind(error):
                raise
            raise InvalidInput("The file could not be read. It may be damaged.") from None
