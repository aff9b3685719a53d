"""A job's results, or the error that says why there are none."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import urlencode

from sqlalchemy import Connection, RowMapping

from sightplan.core.errors import NotFound, ResultNotReady, from_problem
from sightplan.export import MEDIA_TYPES, check_crs
from sightplan.jobs.delivery import Delivery
from sightplan.jobs.guests import output_for, problem_for_guests
from sightplan.jobs.helpers import Helpers
from sightplan.jobs.streaming import json_chunks
from sightplan.store import jobs, outputs
from sightplan.store.database import Database
from sightplan.store.reading import StoredOutput
from sightplan.writers.coordinates import Town, corners_in, has_positions

_INLINE_ROWS = {"layer": 20_000, "records": 1_000_000, "object": 1}
_LINK_TYPES = {
    kind: MEDIA_TYPES[name]
    for kind, name in {
        "layer": "geojson",
        "records": "json",
        "object": "json",
        "raster": "tif",
    }.items()
}


def _successful(connection: Connection, owner: str, job: str, is_guest: bool) -> RowMapping:
    found = jobs.get(connection, owner, job)
    if found["status"] in jobs.OPEN:
        raise ResultNotReady(
            f"Job {job} is {found['status']}. GET /jobs/{job}?wait=30 waits for it."
        )
    if found["status"] == "dismissed":
        raise NotFound(f"Job {job} was dismissed, and its results were removed.")
    if found["status"] == "failed":
        raise from_problem(problem_for_guests(found["problem"]) if is_guest else found["problem"])
    return found


def stored_outputs(
    database: Database, owner: str, job: str, is_guest: bool
) -> tuple[RowMapping, list[StoredOutput]]:
    """A successful job, and its outputs."""
    with database.connect() as connection:
        found = _successful(connection, owner, job, is_guest)
        heads = outputs.of_job(connection, job)
    return found, [output_for(database, head, is_guest=is_guest) for head in heads]


def check_outputs(stored: Sequence[StoredOutput], crs: str, town: Town) -> None:
    """That they can be written in `crs`, before a first byte is sent."""
    check_crs([output.name for output in stored], any(map(_is_placed, stored)), crs, town)


def check_document(job: RowMapping, stored: Sequence[StoredOutput], crs: str, town: Town) -> None:
    delivery = Delivery.of(job)
    check_outputs([output for output in stored if delivery.shows(output.name)], crs, town)


def document(
    job: RowMapping,
    stored: Sequence[StoredOutput],
    base_url: str,
    crs: str | None = None,
    helpers: Helpers | None = None,
) -> Iterator[bytes]:
    """The results document, with links in place of rasters and very long outputs."""
    delivery = Delivery.of(job)
    yield b"{"
    for place, output in enumerate(output for output in stored if delivery.shows(output.name)):
        name, kind, size = output.name, output.head["kind"], output.head["size"]
        yield f"{',' if place else ''}{json.dumps(name)}:".encode()
        if size <= _INLINE_ROWS.get(kind, 0) and name not in delivery.linked:
            yield from json_chunks(output, crs, helpers)
            continue
        file_format = delivery.formats.get(name)
        query = {"f": file_format} if file_format else {}
        query |= {"crs": crs} if crs and _is_placed(output) else {}
        link: dict[str, Any] = {
            "href": f"{base_url}/jobs/{job['id']}/results/{name}?{urlencode(query)}".rstrip("?"),
            "type": MEDIA_TYPES[file_format] if file_format else _LINK_TYPES[kind],
        }
        if kind == "raster":
            corners = output.head["about"]["corners"]
            link["corners"] = corners_in(corners, crs) if crs else corners
        else:
            link["count"] = size
        yield json.dumps(link).encode()
    yield b"}"


def _is_placed(output: StoredOutput) -> bool:
    if output.head["kind"] == "records":
        return has_positions(next(output.parts()))
    return bool(output.head["kind"] != "object")
