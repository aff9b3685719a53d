"""A job's results, or the error that says why there are none."""

from __future__ import annotations

import json

from sqlalchemy import Connection, RowMapping, and_, or_

from sightplan.errors import NotFound, ResultNotReady, from_problem
from sightplan.store import jobs, outputs
from sightplan.store.packing import unpack
from sightplan.store.tables import outputs as output_table
from sightplan.writers.json import GEOTIFF, join_document, to_json

_INLINE_ROWS = {"layer": 20_000, "records": 1_000_000, "object": 1}
_LINK_TYPES = {"layer": "application/geo+json", "records": "application/json", "raster": GEOTIFF}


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


def document(connection: Connection, owner: str, job: str, base_url: str) -> str:
    """The results document, with links in place of rasters and very long outputs."""
    successful(connection, owner, job)
    kind, size = output_table.c.kind, output_table.c.size
    short = or_(*(and_(kind == name, size <= most) for name, most in _INLINE_ROWS.items()))
    members = []
    for stored in outputs.of_job(connection, job, loaded=short):
        if stored["data"] is not None:
            text = to_json(unpack(stored))
        else:
            href = f"{base_url}/jobs/{job}/results/{stored['name']}"
            more = {"corners": stored["about"].get("corners"), "count": stored["size"]}
            del more["count" if stored["kind"] == "raster" else "corners"]
            text = json.dumps({"href": href, "type": _LINK_TYPES[stored["kind"]], **more})
        members.append((stored["name"], text))
    return join_document(members)
