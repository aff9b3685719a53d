"""Traces in any form, as fixes. No message names a file: its name may be a vehicle's id."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

import polars as pl

from sightplan.core.workspace import InputFile
from sightplan.formats.archive import Member, is_packed, on_disk, unpack
from sightplan.formats.batches import BATCH_BYTES, Batcher, RowBatch
from sightplan.formats.delimited import read_delimited
from sightplan.formats.registry import Chosen, candidates, identify, read_file
from sightplan.formats.source import Origin, Source, quote
from sightplan.geo.traces.fixes import Fixes
from sightplan.tables.traces.collector import Collector
from sightplan.tables.traces.naming import PIECE, vehicle_names

_NO_DATA = re.compile(r"(?i)(^|/)(readme|licen[cs]e)(\.\w+)?$|\.(md|pdf|docx?|html?|png|jpe?g)$")
_IN_PARTS = ("xlsx", "shapefile", "filegdb")


def fixes_of_source(source: Source, interval: float, origin: Origin) -> Fixes:
    """`interval` is the seconds between the points of a polyline."""
    collector = Collector(interval, origin)
    collector.add(_whole(source, "all", alone=True))
    return collector.fixes()


def fixes_of_file(file: InputFile, interval: float, origin: Origin) -> Fixes:
    origin = replace(origin, wants="fixes")
    collector = Collector(interval, origin)
    members = unpack(file.path(), "the file", origin.pointer, origin.context.limits)
    if any(identify(first, origin).name in _IN_PARTS for first in candidates(members, origin)[:1]):
        name = PurePosixPath(file.name).stem
        collector.add(_whole(read_file(file, origin), name, alone=True))
    else:
        named = [replace(m, name=file.name) if m.name == "the file" else m for m in members]
        for batch in _batches(_chosen(named, origin), origin):
            collector.add(batch)
    return collector.fixes()


def _whole(source: Source, name: str, *, alone: bool) -> RowBatch:
    """A lone file's tracks go by their own names, and those in a zip by their file's."""
    files = pl.repeat(name, source.count, eager=True)
    if source.tracks is not None:
        files = (
            (source.cells("vehicle") if alone else files) + PIECE + source.tracks.cast(pl.String)
        )
        source = replace(source, names=[name for name in source.names if name != "vehicle"])
    return RowBatch(source, files, source.has_header)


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


def _batches(members: Sequence[Member], origin: Origin) -> Iterator[RowBatch]:
    batcher, alone = Batcher(origin), len(members) == 1
    origin = origin if alone else origin.with_options(layer=None)
    title = "the file" if alone else "a file of the zip"
    for member, name in zip(members, vehicle_names([m.name for m in members]), strict=True):
        if member.path is None and member.size is not None and member.size < BATCH_BYTES:
            # Format, encoding and rows each read it, and unzipping once is enough.
            member = replace(member, open=partial(io.BytesIO, member.read()))
        if is_packed(member):
            with on_disk(member) as path:
                source = read_file(InputFile(title, "", lambda: path), origin)
        elif (format := identify(member, origin)).table is read_delimited:
            yield from batcher.add(member, name)
            continue
        else:
            source = Chosen(replace(member, name=title), format, origin, []).read()
        if source.tracks is not None and alone and not source.count:
            raise origin.error("the GPX file has no track. Routes and waypoints are not traces.")
        yield _whole(source, name, alone=alone)
    yield from batcher.flush()
