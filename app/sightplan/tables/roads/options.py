"""How to make a network of road data, and which classes of road count."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from sightplan.errors import InvalidInput
from sightplan.formats.source import listed

_RANKED = ("motorway", "trunk", "primary", "secondary", "tertiary")
DRIVABLE = frozenset(
    {*_RANKED, *(f"{rank}_link" for rank in _RANKED)}
    | {"unclassified", "residential", "living_street", "road"}
)
_OTHER_WAYS = frozenset(
    {
        "service",
        "track",
        "busway",
        "pedestrian",
        "footway",
        "cycleway",
        "path",
        "steps",
        "bridleway",
    }
)


@dataclass(frozen=True)
class RoadOptions:
    highways: Sequence[str] = ("drivable",)
    snap_tolerance: float | None = None
    join_crossings: bool = False
    directed: bool = False
    """Whether to read which roads are one-way. The roads themselves are the same either way."""

    def wanted(self, highway: pl.Series) -> pl.Series:
        """Which rows are of a wanted class. A row of several classes needs one; of none, stays."""
        classes = _classes(highway)
        if "all" in self.highways:
            return pl.Series([True]).new_from_index(0, len(highway))
        wanted = {*self.highways, *(DRIVABLE if "drivable" in self.highways else ())}
        kept = classes.list.eval(pl.element().is_in(list(wanted))).list.any().fill_null(True)
        if not kept.any():
            found = classes.explode().drop_nulls().unique().sort()
            message = (
                f"No road is of the classes {listed(self.highways)}. The data has {listed(found)}: "
                'name some of those in highways, or "all".'
            )
            raise InvalidInput.at("/highways", message)
        return kept


def has_osm_classes(highway: pl.Series) -> bool:
    """Whether a column holds OSM's highway classes, and not route numbers or the like."""
    return bool(_classes(highway.unique()).explode().is_in(list(DRIVABLE | _OTHER_WAYS)).any())


def _classes(highway: pl.Series) -> pl.Series:
    return highway.str.to_lowercase().str.extract_all("[a-z_]+")
