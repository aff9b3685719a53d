"""Units of length, by the names that files and headers give them."""

from __future__ import annotations

import re

from sightplan.formats.source import Origin, quote

FOOT = 0.3048
METRES = {"metres": 1.0, "feet": FOOT}
"""The units that a request can name."""

_METRE = r"m(et(er|re|ro|ri|r|ry)[sn]?|ètres?|ts?)?"
_UNITS = {
    rf"{_METRE}|м|米": 1.0,
    rf"dm|deci{_METRE}": 0.1,
    rf"cm|centi{_METRE}": 0.01,
    rf"mm|milli{_METRE}": 0.001,
    rf"km|kilo{_METRE}": 1000.0,
    r"(us)?(survey|international|intl?)?(ft|feet|foot)(us|intl?|international)?|'": FOOT,
    r"in|inch(es)?|\"|''": 0.0254,
    r"yd|yards?": 0.9144,
    r"mi|miles?": 1609.344,
}


def metres_in(name: str) -> float | None:
    """The length of the unit so named; None if this is no such name."""
    bare = re.sub(r"[\s._()-]", "", name.lower())
    return next((size for names, size in _UNITS.items() if re.fullmatch(names, bare)), None)


def unit_within(label: str) -> float | None:
    """The length of a unit that a header or a description names, as "Height (ft)" and HGT_M do."""
    words = re.findall(r"[A-Z]?[a-zè]+|[A-Z]+(?![a-z])", label[:200])
    sizes = (metres_in(word) for word in reversed(words[1:]) if word.lower() != "in")
    return next(filter(None, sizes), None)


def band_unit(stated: str | None, description: str, origin: Origin) -> float | None:
    """The metres in a raster's values, by the name of their unit or else by their description."""
    unit = (metres_in(stated) or unit_within(f"in {stated}")) if stated else None
    if stated and not unit and stated.lower() not in ("unknown", "unspecified", "none"):
        origin.warn(f"its unit {quote(stated)} is not a known length, and is ignored.")
    return unit or unit_within(description)
