"""The mounts that are in question, and the stations on them from which lenses look.

A given camera that may turn has a station apart if it hangs at another height than its mount's,
or if it reaches further than the mount was traced. It is still on that one mount.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.optics import with_optics
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.supply.outlook import outlook_of
from sightplan.camera_plan.supply.privacy import to_avoid
from sightplan.camera_plan.supply.supply import Supply
from sightplan.city.grid import Grid
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.lists import Lists
from sightplan.core.runs import Runs
from sightplan.sight.camera import Rays
from sightplan.sight.eyes import Eyes


@dataclass(frozen=True)
class Stations:
    mount: Ints
    """The rows of `Supply.mounts` that are in question. Their own stations come first."""
    room: Ints
    home: Ints
    """For each owned camera, its place in `mount`."""
    apart: Ints
    """Likewise its station, or -1 if that is its mount's own."""
    sees: Runs
    """By mount."""
    private: Lists
    eyes: Eyes
    grid: Grid
    points: Floats
    is_shared: Bools
    """The stations on a mount that has several."""
    own_pairs: Ints
    """What those see, as keys of a station and a spot."""

    def rays(self, station: Ints, spot: Ints) -> Rays:
        rays = self.eyes.rays_to(self.grid, station, self.points.take(spot, axis=0))
        if self.is_shared.any():
            asked = np.flatnonzero(self.is_shared[station])
            keys = station[asked].astype(np.int64) << 32 | spot[asked]
            rays.length[asked[~np.isin(keys, self.own_pairs)]] = np.inf
        return rays


def stations_of(
    request: Request, demand: Demand, supply: Supply, owned: pl.DataFrame, buying: bool
) -> Stations:
    """Without `buying`, there are only the mounts of the `owned` cameras."""
    mounts, on = supply.mounts, owned["mount"].to_numpy()
    is_offered = mounts["offered"].to_numpy() & buying
    usual = with_optics(owned.select("model", "field_of_view"), request.models)
    is_level = mounts["height"].gather(on) == owned["height"]
    is_traced = is_level & (owned["field_of_view"] >= usual["narrowest_field_of_view"])
    is_apart = ~(is_offered[on] & is_traced.to_numpy())
    offered, others = np.flatnonzero(is_offered), np.unique(on[~is_offered[on]])
    mount, place = np.append(offered, others), np.zeros(len(mounts), np.int64)
    place[mount] = np.arange(len(mount))
    heights = owned.select("mount", "height").to_numpy()[is_apart]
    _, first, own = np.unique(heights, axis=0, return_index=True, return_inverse=True)
    host = on[is_apart][first]
    apart = np.full(len(owned), -1)
    apart[is_apart] = len(mount) + own.ravel()

    # A mount that is not on offer has no lens at its own station.
    more = mounts[np.append(others, host)].with_columns(
        height=np.append(mounts["height"].gather(others), heights[first, 1])
    )
    lenses = owned if len(owned) else request.lenses
    outlook = outlook_of(demand, more, lenses)
    sees, eyes = outlook.sees, outlook.eyes
    private = to_avoid(request, demand, eyes, lenses)
    sees = sees.only(np.arange(len(more)) >= len(others))
    if buying:
        usual_outlook = supply.candidates.outlook
        sees, eyes = Runs.joined([usual_outlook.sees, sees]), usual_outlook.eyes.adding(eyes)
        private = Lists.joined([supply.private, private]) if len(more) else supply.private
    of_station = np.append(np.arange(len(mount)), place[host])
    is_shared = np.isin(of_station, place[host])
    shared = np.flatnonzero(is_shared)
    seen = sees.take(shared).listed()
    return Stations(
        mount=mount,
        room=np.where(is_offered[mount], mounts["room"].gather(mount), 0).astype(np.int64),
        home=place[on],
        apart=apart,
        sees=_by_mount(sees, len(mount), of_station[shared][seen.owners], seen.items)
        if len(host)
        else sees,
        private=private,
        eyes=eyes,
        grid=demand.grid,
        points=demand.points.points,
        is_shared=is_shared,
        own_pairs=shared[seen.owners] << 32 | seen.items,
    )


def _by_mount(sees: Runs, mounts: int, mount: Ints, spot: Ints) -> Runs:
    """The first so many lists, but for the mounts that have these pairs instead."""
    keys = np.unique(mount << 32 | spot)
    changed, sizes = np.unique(keys >> 32, return_counts=True)
    rows = np.arange(mounts)
    rows[changed] = len(sees.sizes) + np.arange(len(changed))
    return Runs.joined([sees, Runs.of(Lists.of_sizes(sizes, keys.astype(np.int32)))]).take(rows)
