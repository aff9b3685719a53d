"""A stored job as a file: what it is named after, where it is, and its bytes, which are kept."""

from __future__ import annotations

import hashlib
import io
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sightplan.core.errors import DiskFull
from sightplan.core.outputs import Results
from sightplan.export import export
from sightplan.jobs.commission import Names, commission_of
from sightplan.jobs.guests import output_for
from sightplan.jobs.service import Service
from sightplan.store import blobs
from sightplan.store import cache as kept
from sightplan.store.database import Database
from sightplan.store.outputs import Head
from sightplan.writers.coordinates import Town

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Order:
    """All that decides a file's bytes. Fit to send to a helper."""

    job: Mapping[str, Any]
    heads: Sequence[Head]
    """Of all the job's outputs."""
    output: str | None
    """None for the whole plan."""
    file_format: str
    crs: str | None
    names: Names
    is_guest: bool
    volume: int | None = None

    @property
    def key(self) -> str:
        asked = _release(), self.job["id"], self.output, self.file_format, self.crs, self.volume
        return hashlib.sha256(repr((asked, self.names, self.is_guest)).encode()).hexdigest()


def find(database: Database, order: Order) -> Iterator[bytes] | None:
    """The file, if it has been made before."""
    with database.connect() as connection:
        found = kept.find_export(connection, order.job["id"], order.key)
    return None if found is None else blobs.read(database, *found)


def make(service: Service, order: Order, path: Path, *, report: Callable[[str], object]) -> None:
    """Write the file to `path`, and keep it for the next time."""
    # Another API process may have made it while this waited for its turn.
    if chunks := find(service.database, order):
        path.write_bytes(b"".join(chunks))
        return
    report("Reading the results")
    is_whole, commission, town = order.output is None, None, None
    if is_whole:
        commission = commission_of(service.database, order.job, order.names)
    elif order.crs or order.file_format == "dxf":
        town = town_of(service, order.heads)
    wanted = [head for head in order.heads if is_whole or head["name"] == order.output]
    outputs = _whole(service, wanted, is_guest=order.is_guest)
    content = export(
        outputs,
        order.file_format,
        commission,
        crs=order.crs,
        town=town,
        volume=order.volume,
        report=report,
    )
    path.write_bytes(content)
    try:
        with service.database.transaction() as connection:
            named = list(order.names.files)
            kept.put_export(connection, order.job["id"], order.key, named, io.BytesIO(content))
    except DiskFull as error:
        log.warning("The export is not kept. %s", error.detail)
    log.info("Export made as %s", order.file_format, extra={"job": order.job["id"]})


def title_of(heads: Sequence[Head], names: Names) -> str | None:
    """The plan's own, or else its scenario's name."""
    return _of_summary(heads).get("title") or names.scenario


def landmarks(heads: Sequence[Head]) -> list[Head]:
    """As few outputs as say where the plan is."""
    if placed := [head for head in heads if head["about"].get("bbox")]:
        return [min(placed, key=lambda head: head["size"])]
    return [head for head in heads if head["kind"] != "object"]


def town_of(service: Service, heads: Sequence[Head]) -> Town:
    return Town.of({"summary": _of_summary(heads), **_whole(service, landmarks(heads))})


@cache
def _release() -> str:
    return version("sightplan")


def _whole(service: Service, heads: Sequence[Head], *, is_guest: bool = False) -> Results:
    return {
        head["name"]: output_for(service.database, head, is_guest=is_guest).whole()
        for head in heads
    }


def _of_summary(heads: Sequence[Head]) -> dict[str, Any]:
    """The members that `packing` keeps at hand. Older releases had none of them."""
    return next((dict(head["about"]) for head in heads if head["name"] == "summary"), {})
