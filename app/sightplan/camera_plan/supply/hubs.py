"""Where the pictures must arrive: at the given hubs, or at one that is assumed."""

from __future__ import annotations

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.network import HUB_HEIGHT
from sightplan.camera_plan.supply.cables import Cables, Drops
from sightplan.city.words import places
from sightplan.core.arrays import Bools, Floats
from sightplan.formats.source import listed, quote
from sightplan.tables.rows import Rows

_FAR, _TOO_FAR = 100.0, 500.0
"""Metres from a hub to the nearest street or route."""


def assumed_hub(demand: Demand, cables: Cables, mounts: pl.DataFrame) -> pl.DataFrame:
    """In the street by the police, the town hall or the centre; on the largest connected part."""
    furniture, spots = demand.place.furniture, demand.spots if len(demand.spots) else mounts
    centre = spots.select("x", "y").to_numpy().mean(axis=0)
    spread = np.hypot(*(spots.select("x", "y").to_numpy() - centre).T).max() + _TOO_FAR
    name, at = "centre", centre
    for kind, points in (("town hall", furniture.town_halls), ("police station", furniture.police)):
        if len(points) and (metres := np.hypot(*(points - centre).T)).min() <= spread:
            name, at = kind, points[metres.argmin()]
    if cables.graph and len(cables.edges):
        parts = cables.graph.parts[cables.edges]
        main = cables.shapes[parts == np.bincount(parts, shapely.length(cables.shapes)).argmax()]
        ways = shapely.shortest_line(main, shapely.Point(at))
        at = shapely.get_coordinates(ways[shapely.length(ways).argmin()])[0]
    ways, obstacles = demand.place.ways, demand.obstacles
    (where,) = places(at[None], ways[ways.marked("street")], obstacles.footprints, obstacles.labels)
    demand.context.warn(
        f"No `network.hubs` were given, so every picture is taken to the {name}"
        f"{f' ({where})' if where else ''}. Give the places where your own network can be joined."
    )
    hub = {"id": name, "height": HUB_HEIGHT, "cost": 0.0, "yearly": 0.0, "x": at[0], "y": at[1]}
    return pl.DataFrame([hub])


def check_hubs(rows: Rows, hubs: pl.DataFrame, metres: Floats, has_radio: Bools) -> None:
    """`metres` are those of each hub's drop, and infinite where there is no street or route.

    A city's list of cabinets often runs past the map, so one usable hub is enough.
    """
    if ((metres > _TOO_FAR) & np.isfinite(metres) & ~has_radio).all():
        row = metres.argmin()
        message = (
            f"hub {quote(hubs['id'][int(row)])} is {metres[row]:,.0f} m from the nearest street or "
            "route, and no radio link reaches it. Check its position and `crs`, or give a route."
        )
        raise rows.error(int(row), "id", message)
    if (is_far := (metres > _FAR) & np.isfinite(metres)).any():
        rows.origin.warn(
            f"{is_far.sum():,} hub(s) are far from every street and route, up to "
            f"{metres[is_far].max():,.0f} m, and their cable is taken to run straight: "
            f"{listed(hubs['id'].filter(is_far))}."
        )
    if (is_cut_off := np.isinf(metres) & ~has_radio).any():
        rows.origin.warn(
            f"No mount can reach {is_cut_off.sum():,} hub(s), as there is no street, route or "
            f"radio link to them: {listed(hubs['id'].filter(is_cut_off))}."
        )


def warn_of_cut_off(rows: Rows, hubs: pl.DataFrame, cables: Cables, drops: Drops) -> None:
    """`drops` are the hubs' and then the mounts'. A map's streets often fall into several parts."""
    if cables.graph is None:
        return
    part, of_hub = cables.graph.parts[drops.edge], drops.point < len(hubs)
    mounts = np.bincount(part[~of_hub], minlength=part.max(initial=0) + 1)
    if mounts.any() and mounts.max() > mounts[np.unique(part[of_hub])].sum():
        line = cables.lines.row(int(cables.graph.way[drops.edge[0]]), named=True)
        hub, name = quote(hubs["id"][int(drops.point[0])]), quote(line["name"] or line["id"])
        rows.origin.warn(
            "No hub is connected to the streets by which most mounts stand, so those get no fibre. "
            f"The line nearest to hub {hub} is {name}, which does not lead there. Move a hub, or "
            "join it to them with a route."
        )
