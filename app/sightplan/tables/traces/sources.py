"""Traces in any form, as fixes. No message names a file: its name may be a vehicle's id."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

import polars as pl

from sightplan.formats.archive import Member, on_disk, unpack
from sightplan.formats.batches import BATCH_BYTES, Batch, Batcher
from sightplan.formats.gpx import read_gpx
from sightplan.formats.registry import format_of, read_file
from sightplan.formats.source import Origin, Source, quote
from sightplan.formats.spreadsheet import is_workbook
from sightplan.geo.traces.fixes import Fixes
from sightplan.tables.traces.collector import Collector
from sightplan.workspace import InputFile

_NO_DATA = re.compile(r"(?i)(^|/)(readme|licen[cs]e)(\.\w+)?$|\.(md|pdf|docx?|html?|png|jpe?g)$")


def fixes_of_source(source: Source, interval: float, origin: Origin) -> Fixes:
    """`interval` is the seconds between the points of a polyline."""
    collector = Collector(interval, origin)
    collector.add(_whole(source, "all"))
    return collector.fixes()


def fixes_of_file(file: InputFile, interval: float, origin: Origin) -> Fixes:
    collector = Collector(interval, origin)
    with unpack(file.path(), "the file", origin.pointer, origin.context.limits) as members:
        if is_workbook(members) or any(member.suffix == ".shp" for member in members):
            collector.add(_whole(read_file(file, origin), PurePosixPath(file.name).stem))
        else:
            named = [replace(m, name=file.name) if m.name == "the file" else m for m in members]
            for batch in _batches(_chosen(named, origin), origin):
                collector.add(batch)
    return collector.fixes()


def _whole(source: Source, name: str) -> Batch:
    has_header = list(source.names) != [str(place) for place in range(len(source.names))]
    return Batch(source, pl.repeat(name, source.count, eager=True), has_header)


def _chosen(members: Sequence[Member], origin: Origin) -> Sequence[Member]:
    """A zip's files of data, or those of the file or folder that `layer` names."""
    if len(members) < 2:
        return members
    if (layer := origin.options.layer) is None:
        return [member for member in members if not _NO_DATA.search(member.name)]
    chosen = [member for member in members if f"/{layer.strip('/')}/" in f"/{member.name}/"]
    if not chosen:
        raise origin.error(f"the zip has no file or folder {quote(layer)}.", "layer")
    return chosen


def _vehicle_names(members: Sequence[Member]) -> list[str]:
    """Each file's name without its suffix, or its folder's if all files are named alike."""
    paths = [
        PurePosixPath(member.name.replace("\\", "/").removesuffix(".gz")) for member in members
    ]
    if len(paths) > 1 and len({path.stem for path in paths}) == 1:
        return [path.parent.name or path.name for path in paths]
    return [path.stem for path in paths]


def _batches(members: Sequence[Member], origin: Origin) -> Iterator[Batch]:
    batcher, alone = Batcher(origin), len(members) == 1
    if not alone:
        origin = replace(origin, options=origin.options.model_copy(update={"layer": None}))
    for member, name in zip(members, _vehicle_names(members), strict=True):
        if member.path is None and member.size is not None and member.size < BATCH_BYTES:
            # Format, encoding and rows each read it, and unzipping once is enough.
            member = replace(member, open=partial(io.BytesIO, member.read()))
        kind = "gz" if member.read(2) == b"\x1f\x8b" else format_of(member)
        if kind == "csv":
            yield from batcher.add(member, name)
        elif kind == "gpx":
            yield _whole(read_gpx(member, origin, by_track=alone), name)
        else:
            with on_disk(member) as path:
                file = InputFile("the file" if alone else "a file of the zip", "", lambda: path)
                yield _whole(read_file(file, origin), name)
    yield from batcher.flush()
