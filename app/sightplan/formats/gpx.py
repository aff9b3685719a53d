"""The tracks or the waypoints of a GPX file."""

from __future__ import annotations

from xml.etree.ElementTree import ParseError

from defusedxml.ElementTree import iterparse

from sightplan.formats.archive import Member
from sightplan.formats.format import Format
from sightplan.formats.source import Origin, Source
from sightplan.formats.tracks import Track, track_table


def read_gpx(member: Member, origin: Origin) -> Source:
    """The fixes of its tracks if those are wanted or are all there is, and else its waypoints."""
    fixes: list[tuple[str | None, ...]] = []
    tracks: list[Track] = []
    waypoints: list[dict[str, str | None]] = []
    try:
        with member.open() as stream:
            for _, element in iterparse(stream):
                space, brace, tag = element.tag.rpartition("}")
                if tag == "trkpt":
                    time = element.findtext(f"{space}{brace}time")
                    fixes.append((time, element.get("lon"), element.get("lat")))
                elif tag == "trk":
                    tracks.append(Track(element.findtext(f"{space}{brace}name", "").strip(), fixes))
                    fixes = []
                elif tag == "wpt":
                    name = element.findtext(f"{space}{brace}name")
                    waypoints.append(
                        {"name": name, "lon": element.get("lon"), "lat": element.get("lat")}
                    )
                else:
                    continue
                origin.check_rows(max(len(fixes), len(waypoints)))
                element.clear()
    except (ParseError, ValueError, LookupError):
        raise origin.error(
            "the GPX file is damaged, or declares entities. Export it again."
        ) from None
    if origin.wants == "fixes" or (origin.head and tracks):
        return track_table("gpx", tracks, origin)
    if not waypoints:
        raise origin.error("the GPX file has no waypoint. Its tracks can be `trajectories`.")
    return Source.of_objects("gpx", waypoints)


GPX = Format(
    "gpx",
    "a GPX log",
    lambda head: head.xml_root == "gpx",
    (".gpx",),
    table=read_gpx,
    made_for="fixes",
    is_read_whole=True,
)
