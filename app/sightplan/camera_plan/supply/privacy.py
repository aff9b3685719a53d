"""The private space that mounts and cameras overlook, where the plan must aim past it."""

from __future__ import annotations

import hashlib

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.optics import as_cameras, best_reach, views_of
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.place import cached
from sightplan.camera_plan.supply.outlook import Outlook
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parallel
from sightplan.sight.camera import Cameras, reach
from sightplan.sight.eyes import Eyes
from sightplan.sight.patches import NO_PATCHES
from sightplan.sight.private_aims import BEYOND_REACH, keep_clear

_SHARE, _EYES_AT_ONCE = 0.5, 32
_MOST_KEPT_BYTES = 64 * 2**20
_EVERYTHING = np.array([[0, 360, 0, 0, -1, 1, -np.inf]], np.float32)
"""A patch that no picture can keep clear of."""


def avoids_private(request: Request, demand: Demand) -> bool:
    return request.inputs.forbid_private_views and demand.private is not None


def traced_to(request: Request, demand: Demand) -> float:
    """The metres of the whole catalogue. Patches depend a little on how far an eye looks, so all
    look at least this far, and what the search finds clear is so in the results too."""
    return BEYOND_REACH * float(best_reach(request.models, np.array([demand.least_detail]))[0])


def overlooked(request: Request, demand: Demand, eyes: Eyes, metres: Floats | float = 0.0) -> Lists:
    """For each eye, its patches. A given camera may reach more `metres` than its model."""
    assert demand.private is not None
    least = np.full(len(eyes), traced_to(request, demand))
    return demand.private.seen_from(eyes, np.maximum(least, BEYOND_REACH * metres))


def to_avoid(request: Request, demand: Demand, eyes: Eyes, lenses: pl.DataFrame) -> Lists:
    """As `overlooked` for any of these lenses, if the plan must aim past private space."""
    if not avoids_private(request, demand):
        return Lists(np.zeros(len(eyes) + 1, np.int64), NO_PATCHES)
    return overlooked(request, demand, eyes, best_reach(lenses, np.array([demand.least_detail]))[0])


def overlooked_in_time(request: Request, demand: Demand, outlook: Outlook) -> Lists:
    """`overlooked` from the mounts on offer, and cached. One that time leaves out is not used."""
    eyes, context = outlook.eyes, request.context
    if not avoids_private(request, demand) or request.scores_only:
        return Lists(np.zeros(len(eyes) + 1, np.int64), NO_PATCHES)
    context.message = "Finding what each mount sees of the private zones"
    useful, is_late = np.flatnonzero(outlook.sees.sizes), context.allowing(_SHARE)
    order = np.random.default_rng(0).permutation(useful)
    batches, left_out = (
        np.split(order, range(_EYES_AT_ONCE, len(order), _EYES_AT_ONCE)),
        list[int](),
    )

    def look(number: int) -> Lists:
        mounts: Ints = batches[number]
        if number and is_late():
            left_out.append(len(mounts))
            return Lists(np.arange(len(mounts) + 1), _EVERYTHING.repeat(len(mounts), axis=0))
        context.advance(number / len(batches))
        return overlooked(request, demand, eyes.take(mounts))

    def find() -> Lists:
        found = Lists.joined(in_parallel(look, range(len(batches)))).take(np.argsort(order))
        sizes = np.zeros(len(eyes), np.int64)
        sizes[useful] = found.sizes
        return Lists.of_sizes(sizes, found.items)

    def is_kept(found: Lists) -> bool:
        return not left_out and found.items.nbytes <= _MOST_KEPT_BYTES

    parts = *shapely.to_wkb(demand.private_zones), eyes.points.tobytes(), useful.tobytes()
    key = f"{demand.place.key} {demand.grid} private {traced_to(request, demand)} "
    key += hashlib.sha256(b"".join(parts)).hexdigest()
    files = request.map_files + request.files("targets", "incidents", "mounts", "private_zones")
    found = cached(request, key, files, find, (Lists,), is_kept)
    if left_out:
        context.unproven_value = float(demand.value.sum())
        context.warn(
            f"Time ran out before {sum(left_out):,} of the {len(useful):,} mounts were checked "
            "against the private zones, so the plan leaves those out and has no useful bound. "
            "Raise time_limit or mount_spacing, or give an area."
        )
    return found


def face_private_space(request: Request, demand: Demand, cameras: pl.DataFrame) -> Bools:
    """Which of these aims the solver would not choose."""
    if not demand.private:
        return np.zeros(len(cameras), dtype=bool)
    views, least = views_of(cameras), demand.least_detail
    aimed = Cameras._make(column.copy() for column in as_cameras(views))
    metres = reach(aimed.sharpness, aimed.range, least)
    patches = overlooked(request, demand, demand.eyes(views), metres)
    faces = ~keep_clear(patches, aimed, demand.tolerance, least)
    return np.asarray(np.bincount(views["camera"].filter(faces), minlength=len(cameras)) > 0)
