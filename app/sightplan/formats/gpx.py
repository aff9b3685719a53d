"""The track points of a GPX file."""

from __future__ import annotations

from xml.etree.ElementTree import ParseError

import polars as pl
from defusedxml.ElementTree import iterparse

from sightplan.formats.archive import Member
from sightplan.formats.source import Origin, Source


def read_gpx(member: Member, origin: Origin, *, by_track: bool) -> Source:
    """`by_track` adds a `vehicle` column: each track's name, or else its number from 0."""
    points: list[tuple[str | None, ...]] = []
    vehicles: list[str] = []
    tracks = 0
    try:
        with member.open() as stream:
            for _, element in iterparse(stream):
                space, brace, tag = element.tag.rpartition("}")
                if tag == "trkpt":
                    time = element.findtext(f"{space}{brace}time")
                    points.append((time, element.get("lon"), element.get("lat")))
                    origin.check_rows(len(points))
                    element.clear()
                elif tag == "trk":
                    name = element.findtext(f"{space}{brace}name", "").strip() or str(tracks)
                    vehicles += [name] * (len(points) - len(vehicles))
                    tracks += 1
                    element.clear()
    except (ParseError, ValueError, LookupError):
        raise origin.error(
            "the GPX file is damaged, or declares entities. Export it again."
        ) from None
    if by_track and not vehicles:
        raise origin.error("the GPX file has no track. Routes and waypoints are not traces.")
    schema = dict.fromkeys(("time", "lon", "lat"), pl.String)
    frame = pl.DataFrame(points[: len(vehicles)], schema=schema, orient="row")
    if by_track:
        frame = frame.with_columns(vehicle=pl.Series(vehicles))
    return Source.of_frame("gpx", frame)
