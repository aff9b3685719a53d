"""What stands before anything is chosen: the mounts, and the given cameras on them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.optics import with_optics, within
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.supply.candidates import IS_OFFERED, Candidates, find_candidates
from sightplan.camera_plan.supply.given import IS_CAMERA, NO_CAMERAS, place_cameras
from sightplan.camera_plan.supply.links import Links, find_links
from sightplan.camera_plan.supply.offer import Amendments
from sightplan.camera_plan.supply.outlook import outlook_of
from sightplan.camera_plan.supply.previous import Previous, find_previous
from sightplan.camera_plan.supply.privacy import overlooked_in_time
from sightplan.core.arrays import Ints
from sightplan.core.lists import Lists

_ROOM = pl.when("offered").then((pl.col("capacity") - pl.col("held")).clip(0)).otherwise(0)


@dataclass(frozen=True)
class Supply:
    candidates: Candidates
    mounts: pl.DataFrame
    """The candidates, then those of given cameras alone. Each is `offered` or not, has `held` given
    cameras and `room` for more, and is `built` if an existing camera shows it to be."""
    cameras: pl.DataFrame
    """The given ones, with their optics."""
    fixed: Coverage
    """Of the given cameras that cannot turn."""
    mounts_in_reach: Ints
    """For each spot, how many mounts could serve it, with a camera new, turned or as it is."""
    links: Links | None
    """With these, a mount has no `room` unless it is `linkable`."""
    previous: Previous | None
    private: Lists
    """For each offered mount, the patches of private space that a new camera must avoid."""

    def with_cameras(self, cameras: pl.DataFrame, demand: Demand) -> Supply:
        """With other given cameras on the same mounts. What is in reach stays as it was."""
        held = np.bincount(cameras.filter(IS_CAMERA)["mount"], minlength=len(self.mounts))
        room = pl.when("linkable").then(_ROOM).otherwise(0)
        mounts = self.mounts.with_columns(held=held).with_columns(room=room)
        fixed = Coverage.of(demand, cameras.filter(~pl.col("turns")))
        return replace(self, mounts=mounts, cameras=cameras, fixed=fixed)


def find_supply(request: Request, demand: Demand) -> Supply:
    amendments, models = Amendments.of(request, demand), request.models
    candidates = find_candidates(request, demand, amendments)
    cameras, mounts = NO_CAMERAS, candidates.mounts
    if request.cameras:
        cameras, mounts = place_cameras(request.cameras, models, mounts, demand, request.inputs)
        amendments.refuse_new_cameras(request.cameras, cameras)
    held, built = (
        np.bincount(table["mount"], minlength=len(mounts))
        for table in (cameras.filter(IS_CAMERA), cameras.filter("existing"))
    )
    is_offered = IS_OFFERED & (pl.int_range(pl.len()) < len(candidates.mounts))
    mounts = mounts.with_columns(offered=is_offered, built=built > 0, held=held)
    mounts, cameras = mounts.with_columns(room=_ROOM), with_optics(cameras, models)
    fixed = Coverage.of(demand, cameras.filter(~pl.col("turns")))
    in_reach = candidates.outlook.sees.counts(len(demand.spots))
    if len(cameras):
        in_reach = in_reach + _change_in_reach(request, demand, mounts, cameras, fixed)
    links, mounts = None, mounts.with_columns(linkable=True)
    if network := request.inputs.network:
        links = find_links(request, network, demand, mounts, len(candidates.mounts))
        is_linkable = links.can_link(models["bitrate"].fill_null(0.0).to_numpy().min())
        mounts = mounts.with_columns(
            linkable=is_linkable, room=np.where(is_linkable, mounts["room"], 0)
        )
        lost = mounts.filter("offered").select(~pl.col("linkable") & (pl.col("held") == 0))
        sees = candidates.outlook.sees.take(np.flatnonzero(lost.to_series()))
        in_reach = in_reach - sees.counts(len(demand.spots))
    previous = find_previous(amendments, mounts)
    private = overlooked_in_time(request, demand, candidates.outlook)
    return Supply(candidates, mounts, cameras, fixed, in_reach, links, previous, private)


def turning_lenses(demand: Demand, cameras: pl.DataFrame) -> pl.DataFrame:
    """The given cameras that turn, with their `row`, each as a model with the zoom that it has."""

    def zooming(to: str, fixed: str) -> pl.Expr:
        return pl.when("zooms").then(to).otherwise(fixed)

    turning = cameras.with_columns(row=pl.int_range(pl.len())).filter("turns")
    turning = turning.with_columns(
        field_of_view=zooming("widest", "field_of_view"),
        vertical_field_of_view=zooming("vertical_field_of_view", "tall"),
        narrowest_field_of_view=zooming("narrowest_field_of_view", "field_of_view"),
    )
    return within(turning, demand.tolerance)


def _change_in_reach(
    request: Request, demand: Demand, mounts: pl.DataFrame, cameras: pl.DataFrame, fixed: Coverage
) -> Ints:
    """A given camera brings its mount into reach of some spots, and may fill it for the others."""
    turning = turning_lenses(demand, cameras).with_columns(field_of_view="narrowest_field_of_view")
    spots = len(demand.spots)
    found = fixed, Coverage.of(demand, turning, any_aim=True)
    pairs, counted = [one.pairs.select("mount", "spot") for one in found], np.zeros(spots, int)
    if len(taken := mounts.with_row_index().filter("offered", pl.col("held") > 0)):
        seen = outlook_of(demand, taken, request.lenses).sees.listed()
        counted = np.bincount(seen.items, minlength=spots)
        on = taken[seen.owners].with_columns(spot=seen.items)
        # A plan that is scored is set against others, which need not have its new cameras.
        staying = cameras.filter(IS_CAMERA, pl.col("existing") | (not request.scores_only))
        on = on.filter(
            on["capacity"].to_numpy()
            > np.bincount(staying["mount"], minlength=len(mounts))[on["index"]]
        )
        pairs.append(on.select(mount="index", spot="spot").cast(pl.Int64))
    return np.bincount(pl.concat(pairs).unique()["spot"], minlength=spots) - counted
