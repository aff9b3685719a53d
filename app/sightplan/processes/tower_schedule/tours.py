"""What a schedule asks of real cameras: the time that they spend turning, presets and tours."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from sightplan.core.arrays import Floats, Ints
from sightplan.processes.tower_schedule.report import SamplePath, Schedule, distinct

_CAMERA = ["site", "camera"]


@dataclass(frozen=True)
class Mechanics:
    aim: Callable[[Ints, Ints], Floats]
    """For sites and POIs, rows of pan and tilt."""
    degrees_per_second: float
    settle_seconds: float
    slot_seconds: float

    def seconds(self, old: Floats, new: Floats) -> Floats:
        """From some aims to others. Pan and tilt move at once, and pan goes the shorter way."""
        pan, tilt = np.abs((new[:, 0] - old[:, 0] + 180) % 360 - 180), np.abs(new - old)[:, 1]
        return np.asarray(np.maximum(pan, tilt) / self.degrees_per_second + self.settle_seconds)


def blind_seconds(schedule: Schedule, drawn: SamplePath, mechanics: Mechanics) -> Floats:
    """For each row of `drawn`, the time that its camera needs to get there from its last aim."""
    camera = schedule.site[drawn.entry] * (drawn.camera.max(initial=0) + 1) + drawn.camera
    order = np.argsort(camera, kind="stable")
    old, new = drawn.entry[order[:-1]], drawn.entry[order[1:]]
    turns = (np.diff(camera[order]) == 0) & (schedule.poi[old] != schedule.poi[new])
    aims, seconds = mechanics.aim(schedule.site, schedule.poi), np.zeros(len(order))
    seconds[order[1:][turns]] = mechanics.seconds(aims[old[turns]], aims[new[turns]])
    return seconds


def damage_with_turning(schedule: Schedule, drawn: SamplePath, mechanics: Mechanics) -> Floats:
    """By period and POI. The shares are exact; what is lost of them comes from a long run."""
    blind = np.minimum(1, blind_seconds(schedule, drawn, mechanics) / mechanics.slot_seconds)
    first, view = schedule.views
    lost, watches = (np.bincount(view[drawn.entry], w, len(first)) for w in (blind, None))
    part = np.divide(lost, watches, out=np.ones(len(first)), where=watches > 0)
    return schedule.damage_at(schedule.share * (1 - part[view]))


def tour_stops(schedule: Schedule, mechanics: Mechanics, most: int) -> pl.DataFrame:
    """A stop for each entry. A camera sweeps clockwise, in tours of up to `most` stops.

    The stays are in proportion to the shares, and last a slot on average.
    """
    aims = mechanics.aim(schedule.site, schedule.poi)
    columns = {name: getattr(schedule, name) for name in ("period", *_CAMERA, "poi", "share")}
    stops = pl.DataFrame(columns | {"pan": aims[:, 0], "tilt": aims[:, 1]}).with_row_index("entry")
    sweep, share = ["period", *_CAMERA], pl.col("share")
    stay = (mechanics.slot_seconds * share / share.mean().over(sweep)).round().clip(lower_bound=1)
    stops = stops.sort(*sweep, "pan", "poi").with_columns(stay_seconds=stay.cast(pl.Int64))
    before = stops.select(
        pl.col("pan", "tilt").shift().fill_null(pl.col("pan", "tilt").last()).over(sweep)
    )
    turn = mechanics.seconds(before.to_numpy(), stops["pan", "tilt"].to_numpy())
    count, stay = pl.len().over(sweep), pl.col("stay_seconds")
    away = (stay + pl.col("turn")).sum().over(sweep) - stay
    return stops.with_columns(turn=turn).with_columns(
        tour=1 + pl.int_range(pl.len()).over(sweep) * (count / most).ceil().cast(pl.Int64) // count,
        away_seconds=pl.when(count > 1).then(away.round(1)).otherwise(0.0),
    )


def damage_if_tours_known(schedule: Schedule, stops: pl.DataFrame) -> float:
    """Whoever has timed the tours strikes while a camera is away, if it ever is."""
    parked = np.zeros(len(schedule.share))
    parked[stops.filter(away_seconds=0)["entry"].to_numpy()] = 1
    best = np.zeros(schedule.day.value.shape)
    np.maximum.at(best, (schedule.period, schedule.poi), schedule.probability * parked)
    return float((schedule.day.value * (1 - best)).max())


def presets(
    schedule: Schedule, drawn: SamplePath, stops: pl.DataFrame, mechanics: Mechanics
) -> pl.DataFrame:
    """Every aim that the tours or the timetable `drawn` need, numbered clockwise on each camera."""
    scene, entry = schedule.day.scene, np.r_[np.arange(len(schedule.poi)), drawn.entry]
    site, camera, poi = (
        schedule.site[entry],
        np.r_[schedule.camera, drawn.camera],
        schedule.poi[entry],
    )
    first = distinct(site, camera, poi)[0]
    site, camera, poi = site[first], camera[first], poi[first]
    pan, tilt = mechanics.aim(site, poi).T
    rows = pl.DataFrame({"site": site, "camera": camera, "poi": poi, "pan": pan, "tilt": tilt})
    period = schedule.day.named(stops["period"].to_numpy())
    stop = pl.struct(*period, "tour", "stay_seconds", "away_seconds")
    tours = stops.with_columns(**period).group_by(*_CAMERA, "poi").agg(tours=stop)
    rows = rows.join(tours, [*_CAMERA, "poi"], how="left").sort(*_CAMERA, "pan", "poi")
    return rows.select(
        site=scene.sites.ids.gather(rows["site"]),
        camera="camera",
        poi=scene.pois.ids.gather(rows["poi"]),
        preset=pl.int_range(1, pl.len() + 1).over(_CAMERA),
        pan="pan",
        tilt="tilt",
        tours=pl.col("tours").fill_null([]),
    )
