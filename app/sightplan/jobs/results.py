"""A job's results, or the error that says why there are none."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence

from sqlalchemy import Connection, RowMapping

from sightplan.core.errors import NotFound, ResultNotReady, from_problem
from sightplan.export import MEDIA_TYPES
from sightplan.jobs.delivery import Delivery
from sightplan.jobs.streaming import json_chunks
from sightplan.store import jobs, outputs
from sightplan.store.database import Database
from sightplan.store.reading import StoredOutput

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


def successful(connection: Connection, owner: str, job: str) -> RowMapping:
    found = jobs.get(connection, owner, job)
    if found["status"] in jobs.OPEN:
        raise ResultNotReady(
            f"Job {job} is {found['status']}. GET /jobs/{job}?wait=30 waits for it."
        )
    if found["status"] == "dismissed":
        raise NotFound(f"Job {job} was dismissed, and its results were removed.")
    if found["status"] == "failed":
        raise from_problem(found["problem"])
    return found


def stored_outputs(
    database: Database, owner: str, job: str
) -> tuple[RowMapping, list[StoredOutput]]:
    """A successful job, and its outputs."""
    with database.connect() as connection:
        found, heads = successful(connection, owner, job), outputs.of_job(connection, job)
    return found, [StoredOutput.of(database, head) for head in heads]


def stored_output(database: Database, owner: str, job: str, name: str) -> StoredOutput:
    with database.connect() as connection:
        successful(connection, owner, job)
        return StoredOutput.of(database, outputs.get(connection, job, name))


def document(job: RowMapping, stored: Sequence[StoredOutput], base_url: str) -> Iterator[bytes]:
    """The results document, with links in place of rasters and very long outputs."""
    delivery = Delivery.of(job)
    yield b"{"
    for place, output in enumerate(output for output in stored if delivery.shows(output.name)):
        name, kind, size = output.name, output.head["kind"], output.head["size"]
        yield f"{',' if place else ''}{json.dumps(name)}:".encode()
        if size <= _INLINE_ROWS.get(kind, 0) and name not in delivery.linked:
            yield from json_chunks(output)
            continue
        link = {"href": f"{base_url}/jobs/{job['id']}/results/{name}", "type": _LINK_TYPES[kind]}
        if file_format := delivery.formats.get(name):
            link = {"href": f"{link['href']}?f={file_format}", "type": MEDIA_TYPES[file_format]}
        more = {"corners": output.head["about"]["corners"]} if kind == "raster" else {"count": size}
        yield json.dumps(link | more).encode()
    yield b"}"
