"""Requests that are large in one respect: generated cities, targets, catalogues and roads."""

from pathlib import Path

import numpy as np
import polars as pl
import shapely

import sightplan

BLOCK = 60.0
"""Metres from street to street."""
_DETAILS = ["observe", "recognise", "identify"]


def _file(folder, name, **columns):
    path = Path(folder, f"{name}.csv")
    pl.DataFrame(columns).write_csv(path)
    return {"file": str(path)}


def grid_city(folder, side, targets_a_block=30, buildings_a_block=1):
    """Blocks of uneven buildings, with point targets strewn over the streets between them."""
    rng, name = np.random.default_rng(0), f"{side}-{targets_a_block}-{buildings_a_block}"
    corners = np.mgrid[:side, :side].reshape(2, -1).T * BLOCK
    low, high = corners + rng.uniform(7, 12, corners.shape), corners + BLOCK
    high -= rng.uniform(7, 12, corners.shape)
    cuts = np.linspace(low[:, 0], high[:, 0], buildings_a_block + 1)
    houses = shapely.box(cuts[:-1], low[:, 1], cuts[1:], high[:, 1]).ravel()
    ends = np.arange(side + 1) * BLOCK
    lines = [[(at, start), (at, start + BLOCK)] for at in ends for start in ends[:-1]]
    lines = shapely.linestrings(np.concatenate([lines, np.flip(lines, 2)]))
    count = len(lines) * targets_a_block // 2
    along, across = rng.uniform(0, side * BLOCK, count), rng.choice(ends, count)
    across += rng.uniform(-6, 6, count)
    x, y = np.where(rng.random(count) < 0.5, (along, across), (across, along))
    heights = rng.uniform(6, 25, len(houses))
    return {
        "buildings": _file(folder, f"b{name}", geometry=shapely.to_wkt(houses, 2), height=heights),
        "streets": _file(folder, f"s{name}", geometry=shapely.to_wkt(lines)),
        "targets": _file(folder, f"t{name}", x=x.round(2), y=y.round(2)),
        "street_detail": None,
    }


def catalogue(count):
    """As a distributor lists them: the usual sensors and lenses, at prices that follow what each
    can do, give or take a third. A shorter list is the head of a longer."""
    rng, models = np.random.default_rng(0), []
    for number in range(count):
        pixels = int(rng.choice([1280, 1920, 2560, 2688, 3072, 3840]))
        wide = round(float(rng.uniform(30, 125)), 1)
        zoom = float(rng.choice([1, 1, 1, 2, 2.5, 3, 4]))
        lamp = int(rng.choice([0, 20, 30, 40, 50, 80]))
        usual = (120 + 45 * (pixels / 1000) ** 2 + lamp) * zoom**0.45
        models.append(
            {
                "id": f"model-{number}",
                "price": round(usual * float(rng.lognormal(0, 0.3))),
                "pixels": pixels,
                "field_of_view": wide,
                "vertical_field_of_view": round(wide * float(rng.uniform(0.52, 0.58)), 1),
                "narrowest_field_of_view": round(wide / zoom, 1),
                "ir_range": lamp,
            }
        )
    return models


def streets_of(town):
    features = sightplan.solve("camera-plan", town | {"gap": 1}, outputs=["streets"])["streets"]
    return np.array([shapely.geometry.shape(one["geometry"]) for one in features["features"]])


def along(lines, count, *, are_doors):
    """Targets on these lines in lon/lat, at three levels of detail. Of doors, three in ten face one
    way, and one in ten needs two views."""
    rng, lengths = np.random.default_rng(0), shapely.length(lines)
    lines, shares = rng.choice(lines, count, p=lengths / lengths.sum()), rng.random(count)
    lon, lat = shapely.get_coordinates(
        shapely.line_interpolate_point(lines, shares, normalized=True)
    ).T
    targets = pl.DataFrame({"lon": lon, "lat": lat, "detail": rng.choice(_DETAILS, count)})
    if are_doors:
        facing = pl.when(rng.random(count) < 0.3).then(rng.uniform(0, 360, count))
        targets = targets.with_columns(facing=facing, views=np.where(rng.random(count) < 0.1, 2, 1))
    return targets.to_dicts()


def country_roads(folder, kilometres):
    """Winding roads of 2 km, far from each other, with no buildings."""
    rng, count = np.random.default_rng(0), kilometres // 2
    headings = rng.uniform(0, 2 * np.pi, (count, 1)) + rng.normal(0, 0.15, (count, 40)).cumsum(1)
    steps = 50 * np.stack([np.cos(headings), np.sin(headings)], axis=2)
    starts = rng.uniform(0, 1500 * count**0.5, (count, 1, 2))
    lines = shapely.linestrings(starts + np.insert(steps, 0, 0, axis=1).cumsum(1))
    return {"streets": _file(folder, f"r{kilometres}", geometry=shapely.to_wkt(lines, 1))}
