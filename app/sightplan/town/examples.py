"""A request for each process, set in the town and sized to solve in a few seconds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from sightplan.core.arrays import Floats
from sightplan.town.places import (
    doors,
    incidents,
    junctions_within,
    landmarks,
    numbered,
    spread_out,
    street_names,
)
from sightplan.town.streets import junctions_of
from sightplan.town.town import Town, collection, point_rows
from sightplan.town.traffic import drive

_SEED = 11
_MORNING = {"start": "2030-06-03T06:00:00Z", "slot_minutes": 15, "slots": 24}

Inputs = dict[str, Any]


@dataclass(frozen=True)
class Example:
    question: str
    inputs: Callable[[Town], Inputs]


def _masts(town: Town, count: int, prefix: str, reach: float = 1.0) -> list[dict[str, Any]]:
    junctions = junctions_within(town, 620 * reach, 440 * reach)
    return point_rows(junctions[spread_out(junctions, count)], id=numbered(prefix, count))


def _old_town(town: Town, camera: Inputs) -> Inputs:
    """Line of sight among the buildings inside the ring street."""
    buildings, area = town.buildings, town.plan.old_town.buffer(8, join_style="mitre")
    near = shapely.intersects(buildings.footprints, area)
    return {
        "model": "visibility",
        "buildings": collection(buildings.footprints[near], height=buildings.heights[near]),
        "camera": camera,
        "area": collection(np.array([area]), name=["Old town"]),
        "cell_size": 1.5,
    }


def _old_town_junctions(town: Town) -> Floats:
    junctions, _ = junctions_of(town.plan.streets)
    inside: Floats = junctions[shapely.contains_xy(town.plan.old_town.buffer(1), *junctions.T)]
    return inside


def _camera_plan(town: Town) -> Inputs:
    old_town, streets = _old_town(town, {}), town.plan.streets
    streets = streets[shapely.within(streets, town.plan.old_town.buffer(1))]
    return {
        "buildings": old_town["buildings"],
        "streets": collection(streets, name=street_names(town, streets)),
        "targets": doors(town),
        "budget": 40_000,
        "gap": 0.02,
    }


def _coverage(town: Town) -> Inputs:
    poles = _old_town_junctions(town)
    return {
        "sites": point_rows(poles, id=numbered("P", len(poles))),
        "detection": _old_town(town, {"height": 6, "range": 120}),
        "max_sites": 12,
    }


def _tradeoff(town: Town) -> Inputs:
    return {
        "sites": _masts(town, 50, "P", reach=1.1),
        "pois": incidents(town, 1500, np.random.default_rng(_SEED)),
        "detection": {"model": "radius", "radius": 150},
        "max_sites": 8,
        "curve": "sites",
    }


def _viewshed(town: Town) -> Inputs:
    """Fixed cameras that each face the nearest pole, and one in the square that pans."""
    junctions = _old_town_junctions(town)
    poles = junctions[spread_out(junctions, 16)[1:]]
    offsets = junctions - poles[:, None]
    nearest = np.linalg.norm(offsets, axis=2).argsort(axis=1)[:, 1]
    aims = np.degrees(np.arctan2(*offsets[np.arange(len(poles)), nearest].T)).round() % 360
    fixed = point_rows(poles, id=numbered("C", len(poles)), azimuth=aims)
    panning = point_rows(np.zeros((1, 2)), id=["Square"], field_of_view=[360])
    camera = {"height": 4, "range": 150, "field_of_view": 110}
    return {"sites": fixed + panning, "detection": _old_town(town, camera)}


def _placement(town: Town) -> Inputs:
    return {
        "sites": _masts(town, 24, "T", reach=0.8),
        "pois": landmarks(town),
        "detection": {"model": "inverse_square", "radius": 170, "max_range": 340},
        "towers": 5,
    }


def _schedule(town: Town) -> Inputs:
    return {
        "sites": _masts(town, 24, "T", reach=0.8),
        "pois": landmarks(town)[:16],
        "detection": {"model": "inverse_square", "radius": 260},
        "towers": 4,
        "cameras_per_tower": 2,
        "timetable": _MORNING,
    }


def _rota(town: Town) -> Inputs:
    return {"cameras": landmarks(town)[:12], "high_resolution": 4, "timetable": _MORNING}


def _roads(town: Town) -> Inputs:
    streets = town.plan.streets
    junctions, ends = junctions_of(streets)
    start, end = np.array(numbered("J", len(junctions)))[ends.T]
    names = {"id": numbered("Street ", len(streets)), "from": start, "to": end}
    return {"roads": collection(streets, **names)}


def _traffic(town: Town) -> Inputs:
    fixes = drive(town.plan, 700, np.random.default_rng(_SEED))
    times = np.datetime64("2030-06-03T07:00:00") + fixes["second"].to_numpy()
    rows = point_rows(
        fixes.select("x", "y").to_numpy(),
        vehicle=fixes["vehicle"].to_list(),
        time=np.datetime_as_string(times, timezone="UTC"),
    )
    return {
        "trajectories": rows,
        "strategy": "unique_vehicles",
        "max_sites": 12,
        "block_size": 30,
        "interpolate": True,
    }


EXAMPLES = {
    "camera-plan": Example("Which cameras do we buy, and where do they go?", _camera_plan),
    "coverage": Example("Where do a few cameras see the most?", _coverage),
    "coverage-tradeoff": Example("What does one more camera buy?", _tradeoff),
    "viewshed": Example("What do the cameras we have see?", _viewshed),
    "road-cover": Example("How few poles can watch every street?", _roads),
    "traffic-placement": Example("Where do cameras catch the most vehicles?", _traffic),
    "tower-placement": Example("Where do towers prevent the most damage?", _placement),
    "tower-schedule": Example("What should each camera watch, and when?", _schedule),
    "resolution-game": Example("Which cameras get high resolution when?", _rota),
}
