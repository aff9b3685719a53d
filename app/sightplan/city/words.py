"""Where a point is, as one would tell a crew."""

from __future__ import annotations

import numpy as np
import polars as pl
import shapely

from sightplan.city.streets import Ways
from sightplan.core.arrays import Floats, Ints, Shapes
from sightplan.core.parallel import in_parts, joined

_ON_STREET, _AT_CORNER, _IN_SIGHT, _ON_WALL = 40.0, 25.0, 250.0, 1.5
_WINDS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def places(
    points: Floats, streets: Ways, footprints: Shapes, labels: pl.Series
) -> list[str | None]:
    """Such as "Mill Lane at High Street" or "Mill Lane, 80 m north of High Street, on Town Hall".

    A street with no name goes by its id. None where there is neither a street nor a label near.
    """
    spots = shapely.points(points)
    is_named = streets.rows["name"].is_not_null()
    streets = streets[is_named.to_numpy()] if is_named.any() else streets
    names = streets.rows["name"].fill_null("Street " + streets.rows["id"])
    index = shapely.STRtree(streets.shapes)

    def within_sight(part: slice) -> tuple[Ints, Ints, Floats]:
        spot, street = index.query(spots[part], "dwithin", _IN_SIGHT)
        return (
            part.start + spot,
            street,
            shapely.distance(spots[part][spot], streets.shapes[street]),
        )

    spot, street, metres = joined(in_parts(within_sight, len(spots), 1000))
    near = pl.DataFrame({"spot": spot, "street": street, "name": names.gather(street), "m": metres})
    near = near.sort("spot", "m").unique(["spot", "name"], keep="first", maintain_order=True)
    near = near.filter(pl.int_range(pl.len()).over("spot") < 2)
    ways = shapely.shortest_line(streets.shapes[near["street"]], spots[near["spot"]])
    east, north = np.diff(shapely.get_coordinates(ways), axis=0)[::2].T
    winds = np.round(np.degrees(np.arctan2(east, north)) / 45).astype(int) % 8
    parts: list[list[str]] = [[] for _ in spots]
    for (at, _, name, metres), wind in zip(near.rows(), winds, strict=True):
        if not parts[at] and metres <= _ON_STREET:
            parts[at].append(name)
        elif parts[at] and metres <= _AT_CORNER:
            parts[at][0] += f" at {name}"
        else:
            parts[at].append(f"{5 * round(metres / 5)} m {_WINDS[wind]} of {name}")
    labelled = np.flatnonzero(labels.is_not_null())
    tree = shapely.STRtree(footprints[labelled])
    for at, building in tree.query_nearest(spots, _ON_WALL, all_matches=False).T:
        parts[at].append(f"{'on' if parts[at] else 'On'} {labels[int(labelled[building])]}")
    return [", ".join(words) or None for words in parts]
