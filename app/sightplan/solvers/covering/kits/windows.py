"""The ways to aim a camera that matter: windows on what its mount sees that no other contains.

A lens is a model at one zoom. For each lens and tilt, the targets in reach are listed by bearing,
and a window is a stretch of that list. Every azimuth is covered. If `thorough`, so is every tilt
and zoom. Otherwise zooms are steps of at most `ZOOM_STEP`, and tilts are those of `some_tilts`.

Under a tolerance, the picture is a rectangle that is narrower for some elevations than for others.
A window may then have holes: members of its stretch that it does not hold.

Near private space, each tilt has its own free azimuths. There, more tilts and zooms are
tried, but not all that could matter.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel_calling
from sightplan.core.lists import Lists
from sightplan.core.runs import spell_out
from sightplan.sight.camera import STRAIGHT_DOWN, Tolerance, in_band
from sightplan.sight.private_aims import free_azimuths, room_in
from sightplan.solvers.covering.kits.dominance import OnSale
from sightplan.solvers.covering.kits.lenses import (
    Lens,
    Sights,
    lenses_for,
    mark_reached,
    private_boxes,
    stand_ins,
)
from sightplan.solvers.covering.kits.problem import Fans, KitProblem, Models, Mounts, Targets
from sightplan.solvers.covering.kits.sweeps import (
    Found,
    add_even_windows,
    add_overhead_windows,
    add_uneven_windows,
    add_window,
    held_by,
)
from sightplan.solvers.covering.kits.tilts import (
    ANGLE_SLACK,
    every_tilt,
    every_tolerant_tilt,
    leeways,
    private_tilts,
    some_tilts,
    some_tolerant_tilts,
)

kernel = kernel_calling(in_band, lenses_for, add_window, leeways, free_azimuths)

_THOROUGH_WORK, _FEW_MODELS = 3e6, 8
_TOLERANT_WORK = 20
"""With a tolerance the work is this many times more, and once again for each target."""
_DEMANDING = 1.5
"""A target that needs this many times the least detail on its mount gets a tilt of its own."""


class Windows(NamedTuple):
    """Those of some mounts: the j-th has windows `start[j]` to `start[j + 1]`."""

    start: Ints
    spans: Ints
    """Rows [first, last + 1) of `members`."""
    aims: Floats
    member_start: Ints
    members: Ints
    """Places in the mount's `targets`."""
    holes: Lists
    """Likewise, for each window."""
    targets: Lists

    def held(self) -> Lists:
        """For each window, the rows of `targets.items` that it holds."""
        whole = Lists.of_sizes(np.diff(self.spans).ravel(), self.members[spell_out(self.spans)])
        keys, holes = (lists.owners << 32 | lists.items for lists in (whole, self.holes))
        start, places = held = whole.where(~np.isin(keys, holes))
        first = self.targets.start[:-1].repeat(np.diff(self.start))
        return Lists(start, first[held.owners] + places)


def can_be_thorough(problem: KitProblem) -> bool:
    sizes, models = problem.sees.sizes.astype(float), problem.models
    if (sizes**2).sum() > _THOROUGH_WORK:
        return False
    tried = np.arange(models.for_sale, len(models.price))
    tried = np.append(OnSale.of(problem, thorough=True).longest(problem), tried)
    zooms = (models.narrowest < models.widest)[tried].sum()
    work = sizes**2 * (max(1, (tried < models.for_sale).sum() / _FEW_MODELS) + sizes / 4 * zooms)
    if problem.targets.tolerance.is_rectangular:
        work *= _TOLERANT_WORK + sizes
    return bool(work.sum() <= _THOROUGH_WORK)


def windows_of(problem: KitProblem, mounts: Ints, thorough: bool, on_sale: OnSale) -> Windows:
    fans, owned = problem.fans(mounts), problem.mounts.owned.take(mounts)
    owned = owned.where(problem.models.station[owned.items] >= 0)
    seen = Lists(fans.start, fans.target).take(owned.owners)
    apart = fans.elevation[:0], fans.length[:0]
    if len(seen.items):
        apart = problem.rays(problem.models.station[owned.items][seen.owners], seen.items)[1:]
    parts = problem.models, problem.mounts, problem.targets
    return _windows(fans, apart, *parts, mounts, thorough, on_sale)


@kernel
def tilts_for(
    sights: Sights, usable: Bools, lens: Lens, tolerance: Tolerance, thorough: bool
) -> list[float]:
    elevation = sights.elevation[usable]
    if thorough and tolerance.is_rectangular:
        return every_tolerant_tilt(sights.bearing[usable], elevation, lens, tolerance)
    if thorough:
        return every_tilt(elevation, lens.tall)
    demanding = sights.detail[usable] > _DEMANDING * sights.detail.min()
    if tolerance.is_rectangular:
        return some_tolerant_tilts(elevation, demanding, lens, tolerance)
    return some_tilts(elevation, demanding, lens.tall)


@kernel
def add_windows(
    found: Found,
    sights: Sights,
    lens: Lens,
    tilts: list[float],
    usable: Bools,
    known: Bools,
    arcs: tuple[Floats, Floats],
    tolerance: Tolerance,
) -> None:
    """At each tilt, but not the windows that the tilt before has too."""
    bearing, elevation = sights.bearing, sights.elevation
    if not tolerance.is_rectangular or lens.wide >= 360:
        before, tall = np.zeros(len(usable), np.bool_), lens.tall - 2 * tolerance.tilt
        for tilt in tilts:
            inside = usable & in_band(elevation, tilt, tall, 2 * ANGLE_SLACK)
            add_even_windows(found, lens, tilt, inside, (known, before), bearing, arcs)
            before = inside
        return
    slope, earlier = np.tan(np.radians(elevation)), np.full(len(usable), -1.0)
    for tilt in tilts:
        leeway = leeways(elevation, slope, usable, lens, tilt, tolerance)
        add_uneven_windows(found, lens, tilt, leeway, (known, earlier >= leeway), bearing, arcs)
        earlier = leeway


@kernel
def _held_together(ahead: Floats, inside: Bools, bearing: Floats, wide: float) -> Bools:
    """Marks such that another picture, with so much room `ahead`, can hold any window of only them.

    Of two neighbours that private space parts, the second is not marked.
    """
    marks, listed = ~np.isnan(ahead), np.flatnonzero(inside)
    for place, n in enumerate(listed):
        before = listed[place - 1]
        if ahead[before] < (bearing[n] - bearing[before]) % 360 <= wide + 1:
            marks[n] = False
    return marks


@kernel
def add_watchful_windows(
    found: Found,
    sights: Sights,
    lens: Lens,
    tilts: list[float],
    reached: Bools,
    known: Floats,
    boxes: Floats,
    tolerance: Tolerance,
) -> Floats:
    """At each tilt, those that keep clear of the `boxes` of private space.

    For the tilt that holds the most, returns the degrees ahead of each target that are free, or NaN
    if it cannot hold it. `known` has the same of a lens that can stand in.
    """
    bearing, nothing = sights.bearing, np.zeros(len(reached), np.bool_)
    before = best = np.full(len(reached), np.nan)
    most = 0
    for tilt in tilts:
        inside = reached & in_band(sights.elevation, tilt, lens.tall, 2 * ANGLE_SLACK)
        stood_in = _held_together(known, inside, bearing, lens.wide)
        if not (inside & ~stood_in).any():
            continue
        rooms, gaps = np.full(len(reached), np.nan), np.zeros(len(reached), np.int64)
        for free in free_azimuths(boxes, tilt, lens.wide, lens.tall, tolerance):
            behind, ahead = arcs = room_in(free, bearing, lens.wide)
            held = inside & (behind >= 0) & (ahead >= 0)
            if not held.any():
                continue
            if tolerance.is_rectangular:
                add_windows(found, sights, lens, [tilt], held, nothing, arcs, tolerance)
                continue
            earlier = stood_in, _held_together(before, inside, bearing, lens.wide)
            add_even_windows(found, lens, tilt, held, earlier, bearing, arcs)
            gaps += held
            rooms[held] = ahead[held]
        # Of a target that it can hold from two gaps, one figure would not tell all.
        rooms[gaps > 1], before = np.nan, rooms
        if (gaps == 1).sum() > most:
            best, most = before, (gaps == 1).sum()
    return best


@kernel
def _add_station(
    found: Found,
    sights: Sights,
    models: Models,
    offered: list[int],
    private: Floats,
    targets: Targets,
    thorough: bool,
) -> None:
    tolerance, is_watchful = targets.tolerance, len(private) > 0
    lenses = lenses_for(models, offered, sights, thorough, is_watchful)
    reached, nothing = np.empty((len(lenses), len(sights.length)), np.bool_), sights.length < 0
    counts, free = np.empty(len(lenses), np.int64), np.full(len(nothing), 720.0)
    # The last row is for no lens.
    rooms = np.full((len(lenses) + 1 if is_watchful else 0, len(nothing)), np.nan)
    for number, lens in enumerate(lenses):
        mark_reached(models, lens.model, lens.wide, sights, reached[number])
        counts[number] = reached[number].sum()
    others = stand_ins(models, lenses, counts)
    for number, lens in enumerate(lenses):
        model, other = lens.model, others[number]
        azimuth, tilt = models.azimuth[model], models.tilt[model]
        if not math.isnan(azimuth):
            held = reached[number] & held_by(sights, lens, azimuth, tilt, tolerance)
            add_window(found, held, lens, azimuth, tilt)
        is_tilt_given = math.isnan(azimuth) and not math.isnan(tilt)
        boxes = private_boxes(models, lens, private, targets.least_detail)
        looks_down = (tilt <= STRAIGHT_DOWN) if is_tilt_given else thorough
        if looks_down and len(free_azimuths(boxes, STRAIGHT_DOWN, lens.wide, lens.tall, tolerance)):
            add_overhead_windows(found, lens, sights, reached[number], tolerance)
        known, usable = (
            reached[other] if other >= 0 and not is_watchful else nothing,
            reached[number],
        )
        if not (usable & ~known).any() or (is_tilt_given and tilt <= STRAIGHT_DOWN):
            continue
        tilts = [tilt] if is_tilt_given else tilts_for(sights, usable, lens, tolerance, thorough)
        if not is_watchful:
            add_windows(found, sights, lens, tilts, usable, known, (free, free), tolerance)
            continue
        if len(boxes) and not is_tilt_given:
            tilts.extend(private_tilts(sights.elevation[usable], lens, tolerance, thorough))
            tilts = list(np.unique(np.array(tilts)))
        rooms[number] = add_watchful_windows(
            found, sights, lens, tilts, usable, rooms[other], boxes, tolerance
        )


@kernel
def _windows(
    fans: Fans,
    apart: tuple[Floats, Floats],
    models: Models,
    mounts: Mounts,
    targets: Targets,
    which: Ints,
    thorough: bool,
    on_sale: OnSale,
) -> Windows:
    """`apart` has, in turn for each owned camera with a station of its own, its elevations and
    lengths to its mount's fan."""
    found, done = Found([(0, 0, 0, 0.0, 0.0, 0.0, 0.0)][:0], [0][:0], [0][:0]), 0
    start, member_start = np.zeros(len(which) + 1, np.int64), np.zeros(len(which) + 1, np.int64)
    first_patch, patches = mounts.private
    for at, mount in enumerate(which):
        fan = slice(fans.start[at], fans.start[at + 1])
        seen = fans.target[fan]
        needs = targets.detail[seen], targets.dark[seen], targets.kind[seen]
        owned = mounts.owned.items[mounts.owned.start[mount] : mounts.owned.start[mount + 1]]
        private = patches[first_patch[mount] : first_patch[mount + 1]]
        for_sale = on_sale.near_private if len(private) else on_sale.elsewhere
        offered = list(for_sale[: len(for_sale) if mounts.room[mount] else 0])
        offered.extend(owned[models.station[owned] < 0])
        if len(seen):
            sights = Sights(fans.bearing[fan], fans.elevation[fan], fans.length[fan], *needs)
            _add_station(found, sights, models, offered, private, targets, thorough)
            for model in owned[models.station[owned] >= 0]:
                own, station, done = (
                    slice(done, done + len(seen)),
                    models.station[model],
                    done + len(seen),
                )
                sights = Sights(fans.bearing[fan], apart[0][own], apart[1][own], *needs)
                private = patches[first_patch[station] : first_patch[station + 1]]
                _add_station(found, sights, models, [int(model)], private, targets, thorough)
        start[at + 1], member_start[at + 1] = len(found.windows), len(found.members)
    count = len(found.windows)
    spans, aims = np.empty((count, 2), np.int32), np.empty((count, 4))
    hole_start = np.zeros(count + 1, np.int32)
    for window, (first, last, holes, model, azimuth, tilt, wide) in enumerate(found.windows):
        spans[window, 0], spans[window, 1], hole_start[window + 1] = first, last, holes
        aims[window, 0], aims[window, 1] = model, azimuth
        aims[window, 2], aims[window, 3] = tilt, wide
    return Windows(
        start,
        spans,
        aims,
        member_start,
        np.array(found.members, np.int32),
        Lists(hole_start, np.array(found.holes, np.int32)),
        Lists(fans.start, fans.target),
    )
