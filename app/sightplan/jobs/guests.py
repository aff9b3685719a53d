"""What the holder of a share sees of a job: what the plan used, and nothing personal."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from pydantic_core import from_json

from sightplan.core.readings import MOST_UNUSED
from sightplan.store.database import Database
from sightplan.store.outputs import Head
from sightplan.store.reading import StoredOutput
from sightplan.writers.json import to_json

_PERSONAL = ("trajectories", "vehicles", "incidents")
_ALWAYS_SHOWN = ("id", "x", "y", "lon", "lat", "geometry")
_NO_TABLES = ("/periods", "/surface", "/terrain")
"""Lists of settings or of files. Every other list of objects is a table, whatever its columns."""
_PRIVATE_OPTIONS = ("layer", "keep", "ignore")
"""Read options that quote a file: its members, its cells and its unused columns."""

Readings = Sequence[Mapping[str, Any]]


def problem_for_guests(problem: Mapping[str, Any]) -> dict[str, Any]:
    """Why a job failed. The particulars may name a file or quote a cell."""
    return {name: problem[name] for name in ("type", "title", "status")} | {
        "detail": problem["title"]
    }


def output_for(database: Database, head: Head, *, is_guest: bool) -> StoredOutput:
    kind = _SharedSummary if is_guest and head["name"] == "summary" else StoredOutput
    return kind.of(database, head)


class _SharedSummary(StoredOutput):
    """Its `tables` name no unused column."""

    def chunks(self) -> Iterator[bytes]:
        summary = from_json(b"".join(super().chunks()))
        for reading in summary.get("tables", ()):
            reading["unused"] = []
        yield to_json(summary).encode()


def inputs_for_guests(inputs: Mapping[str, Any], readings: Readings) -> dict[str, Any]:
    """`readings` are the summary's `tables`. Where a table has none, only its positions show."""
    return {
        name: _shown(given, f"/{name}", readings)
        for name, given in inputs.items()
        if name not in _PERSONAL
    }


def _shown(value: Any, pointer: str, readings: Readings) -> Any:
    if isinstance(value, list):
        if pointer in _NO_TABLES or not value or not isinstance(value[0], dict):
            return [_shown(item, f"{pointer}/{at}", readings) for at, item in enumerate(value)]
        was_used = _used_columns(pointer, readings)
        return [_only(row, was_used) for row in value]
    if not isinstance(value, dict) or "coordinates" in value:
        return value
    if isinstance(value.get("dataset"), str):
        return _only(value, lambda option: option not in _PRIVATE_OPTIONS)
    if isinstance(value.get("features"), list):
        was_used = _used_columns(pointer, readings)
        features = [_feature(feature, was_used) for feature in value["features"]]
        # GIS programs put the name of the file there.
        return _only(value, lambda member: member != "name") | {"features": features}
    if value.get("type") == "Feature":
        return _feature(value, lambda _: False)
    return {name: _shown(inner, f"{pointer}/{name}", readings) for name, inner in value.items()}


def _feature(feature: Mapping[str, Any], was_used: Callable[[str], bool]) -> dict[str, Any]:
    bare = _only(feature, lambda member: member in ("type", "id", "geometry"))
    return bare | {"properties": _only(feature.get("properties"), was_used)}


def _only(row: Any, is_shown: Callable[[str], bool]) -> dict[str, Any]:
    return {k: cell for k, cell in row.items() if is_shown(k)} if isinstance(row, dict) else {}


def _used_columns(pointer: str, readings: Readings) -> Callable[[str], bool]:
    """One table may be read as several things."""
    own = [reading for reading in readings if reading["input"] == pointer]
    fields = {field["column"] for reading in own for field in reading["fields"]}
    # A list that was cut short does not say which other columns had a say.
    whole = [set(reading["unused"]) for reading in own if len(reading["unused"]) < MOST_UNUSED]
    return lambda column: (
        column in _ALWAYS_SHOWN or column in fields or any(column not in unused for unused in whole)
    )
