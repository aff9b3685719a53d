"""The ways to aim a camera that matter: windows on what its mount sees that no other contains.

A lens is a model at one zoom. For each lens and tilt, the targets in reach are listed by bearing,
and a window is a stretch of that list. Every azimuth is covered. If `thorough`, so is every tilt
and zoom. Otherwise zooms are steps of at most `ZOOM_STEP`, and tilts are those of `some_tilts`.

Under a tolerance, the picture is a rectangle that is narrower for some elevations than for others.
A window may then have holes: members of its stretch that it does not hold.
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
from sightplan.solvers.covering.kits.lenses import (
    Lens,
    Sights,
    lenses_for,
    mark_reached,
    private_reach,
    stand_in,
)
from sightplan.solvers.covering.kits.problem import Fans, KitProblem, Models, Mounts, Targets
from sightplan.solvers.covering.kits.sweeps import (
    Found,
    add_even_windows,
    add_overhead_windows,
    add_uneven_windows,
    add_window,
    free_arcs,
    held_by,
)
from sightplan.solvers.covering.kits.tilts import (
    ANGLE_SLACK,
    every_tilt,
    every_tolerant_tilt,
    leeways,
    some_tilts,
    some_tolerant_tilts,
)

kernel = kernel_calling(in_band, lenses_for, add_window, leeways)

_THOROUGH_WORK = 3e6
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
    work = sizes**2 * (1 + sizes / 4 * (models.narrowest < models.widest).sum())
    if problem.targets.tolerance.is_rectangular:
        work *= _TOLERANT_WORK + sizes
    return bool(work.sum() <= _THOROUGH_WORK and not len(problem.mounts.private))


def windows_of(problem: KitProblem, mounts: Ints, thorough: bool) -> Windows:
    parts = problem.fans(mounts), problem.models, problem.mounts, problem.targets
    return _windows(*parts, mounts, thorough)


@kernel
def _tilts(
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
def _add_windows(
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
def _add_mount(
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
    counts = np.empty(len(lenses), np.int64)
    for number, lens in enumerate(lenses):
        mark_reached(models, lens.model, lens.wide, sights, reached[number])
        counts[number] = reached[number].sum()
    for number, lens in enumerate(lenses):
        model = lens.model
        azimuth, tilt = models.azimuth[model], models.tilt[model]
        if not math.isnan(azimuth):
            held = reached[number] & held_by(sights, lens, azimuth, tilt, tolerance)
            add_window(found, held, lens, azimuth, tilt)
        is_tilt_given = math.isnan(azimuth) and not math.isnan(tilt)
        if (tilt <= STRAIGHT_DOWN) if is_tilt_given else thorough:
            add_overhead_windows(found, lens, sights, reached[number], tolerance)
        other = -1 if is_watchful else stand_in(models, lenses, number, counts)
        known = reached[other] if other >= 0 else nothing
        if not (reached[number] & ~known).any() or (is_tilt_given and tilt <= STRAIGHT_DOWN):
            continue
        metres = private_reach(models, model, lens.wide, targets.least_detail)
        behind, ahead = free_arcs(private, metres, sights.bearing, tolerance.azimuth)
        usable = reached[number] & (behind >= 0) & (ahead >= 0) & (behind + ahead >= lens.wide)
        if usable.any():
            tilts = [tilt] if is_tilt_given else _tilts(sights, usable, lens, tolerance, thorough)
            _add_windows(found, sights, lens, tilts, usable, known, (behind, ahead), tolerance)


@kernel
def _windows(
    fans: Fans, models: Models, mounts: Mounts, targets: Targets, which: Ints, thorough: bool
) -> Windows:
    found = Found([(0, 0, 0, 0.0, 0.0, 0.0, 0.0)][:0], [0][:0], [0][:0])
    start, member_start = np.zeros(len(which) + 1, np.int64), np.zeros(len(which) + 1, np.int64)
    for at, mount in enumerate(which):
        fan = slice(fans.start[at], fans.start[at + 1])
        seen = fans.target[fan]
        needs = targets.detail[seen], targets.dark[seen], targets.kind[seen]
        sights = Sights(fans.bearing[fan], fans.elevation[fan], fans.length[fan], *needs)
        offered = list(range(models.for_sale if mounts.room[mount] else 0))
        offered.extend(
            mounts.owned.items[mounts.owned.start[mount] : mounts.owned.start[mount + 1]]
        )
        row = mounts.privacy[mount]
        private = mounts.private[row] if row >= 0 else np.empty(0)
        if len(seen):
            _add_mount(found, sights, models, offered, private, targets, thorough)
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
