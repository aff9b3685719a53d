"""The aim and zoom that serve a camera's targets with the widest margin.

A search leaves targets on the very edge of a picture. Here each lens is opened as far as their
detail allows, and turned and tipped to where the least of its margins is greatest. A margin is the
degrees to spare beyond the tolerance, counted in proportion to `USUAL_TOLERANCE`.

The band of `in_frame` comes first, up to the tolerance. What freedom that leaves goes to the true
rectangle, whose corners a plan with no tolerance need not have heeded.
"""

from __future__ import annotations

import math

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import kernel_calling
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parts
from sightplan.sight.camera import (
    SLACK,
    STRAIGHT_DOWN,
    USUAL_TOLERANCE,
    Rays,
    Tolerance,
    angle_for,
)
from sightplan.solvers.covering.kits.lenses import Lens, Sights, lens_of, private_reach
from sightplan.solvers.covering.kits.problem import (
    AZIMUTH,
    FIELD,
    MODEL,
    TILT,
    KitProblem,
    Models,
    Mounts,
    Plan,
    Targets,
)
from sightplan.solvers.covering.kits.sweeps import free_arcs, held_by
from sightplan.solvers.covering.kits.tilts import GOLDEN, LOWEST_TILT, leeways

kernel = kernel_calling(angle_for, lens_of, held_by, leeways)

_TURN, _TIP = USUAL_TOLERANCE.azimuth, USUAL_TOLERANCE.tilt
_ROUNDING, _SPARE = 0.06, 1e-6
"""Degrees: more than an aim moves when it is rounded, and what it must then have left."""
_NARROWINGS = 9


def steadiest_aims(problem: KitProblem, plan: Plan, own: Lists, rays: Rays) -> Floats:
    """The plan's aims, moved and rounded. Each serves its `own` targets, along these rays.

    One with none, and an owned one that cannot zoom and is left as it stands, keep theirs.
    """
    targets, aims = problem.targets, plan.aims.copy()
    needs = (column[own.items] for column in (targets.detail, targets.dark, targets.kind))
    sights = Sights(*rays, *needs)

    def steady(part: slice) -> None:
        start, mount = own.start[part.start : part.stop + 1], plan.mount[part].astype(np.int64)
        _steady(aims[part], start, sights, mount, problem.models, problem.mounts, targets)

    in_parts(steady, len(aims), 200)
    return aims


@kernel
def _azimuths(
    off: Floats, elevation: Floats, slope: Floats, lens: Lens, tilt: float, tipping: float
) -> tuple[float, float]:
    """From and to which the rectangle holds every ray, when it is tipped by up to so much."""
    every = np.ones(len(off), np.bool_)
    leeway = leeways(elevation, slope, every, lens, tilt, Tolerance(0.0, tipping, True))
    return (off - leeway).max(), (off + leeway).min()


@kernel
def _centred(
    off: Floats,
    elevation: Floats,
    lens: Lens,
    free: tuple[float, float],
    given_tilt: float,
    wanted: Tolerance,
) -> tuple[float, float]:
    """The azimuth, measured as `off` and `free` are, and the tilt."""
    middle, slope = (elevation.max() + elevation.min()) / 2, np.tan(np.radians(elevation))
    upright = lens.tall / 2 - (elevation.max() - middle)
    if not math.isnan(given_tilt):
        middle, upright = given_tilt, lens.tall / 2 - np.abs(elevation - given_tilt).max()
    if lens.wide >= 360:
        return 0.0, middle
    tipping = max(0.0, min(wanted.tilt, upright))

    def margins(tilt: float) -> tuple[float, float]:
        first, last = _azimuths(off, elevation, slope, lens, tilt, tipping)
        across = (min(last, free[1]) - max(first, free[0])) / 2 - wanted.azimuth
        return across / _TURN, (upright - abs(tilt - middle) - tipping) / _TIP

    def worth(tilt: float) -> float:
        across, up = margins(tilt)
        return min(across, up) + 1e-3 * up

    tilt, play = middle, upright - tipping - _ROUNDING
    across, up = margins(middle)
    if across < up and play > 0 and math.isnan(given_tilt):
        low, high = max(middle - play, LOWEST_TILT), min(middle + play, 90.0)
        left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
        at_left, at_right = worth(left), worth(right)
        for _ in range(_NARROWINGS):
            if at_left < at_right:
                low, left, at_left = left, right, at_right
                right = low + GOLDEN * (high - low)
                at_right = worth(right)
            else:
                high, right, at_right = right, left, at_left
                left = high - GOLDEN * (high - low)
                at_left = worth(left)
        if max(at_left, at_right) > across + 1e-3 * up:
            tilt = right if at_left < at_right else left
    first, last = _azimuths(off, elevation, slope, lens, tilt, tipping)
    azimuth = (max(first, free[0]) + min(last, free[1])) / 2
    first, last = max(off.max() - lens.wide / 2, free[0]), min(off.min() + lens.wide / 2, free[1])
    kept = min(wanted.azimuth + _ROUNDING, (last - first) / 2)
    return min(max(azimuth, first + kept), last - kept), tilt


@kernel
def _free_turn(
    aim: Floats, mount: int, models: Models, mounts: Mounts, targets: Targets
) -> tuple[float, float]:
    """How far it may be turned back, and on, before it points at private ground."""
    if mounts.privacy[mount] < 0:
        return -720.0, 720.0
    model, half = int(aim[MODEL]), aim[FIELD] / 2
    metres = private_reach(models, model, aim[FIELD], targets.least_detail)
    private = mounts.private[mounts.privacy[mount]]
    behind, ahead = free_arcs(private, metres, aim[AZIMUTH : AZIMUTH + 1].copy(), 0.0)
    return half - behind[0], ahead[0] - half


@kernel
def _holds_all(sights: Sights, lens: Lens, aim: tuple[float, float], within: Tolerance) -> bool:
    """With a little to spare, so that the aim holds when it is read back."""
    wide = lens.wide if lens.wide >= 360 else lens.wide - _SPARE
    shrunk = Lens(lens.model, wide, lens.tall - _SPARE)
    return bool(held_by(sights, shrunk, aim[0], aim[1], within).all())


@kernel
def _steadiest(
    aim: Floats, sights: Sights, mount: int, models: Models, mounts: Mounts, targets: Targets
) -> tuple[float, float, float]:
    model, promised = int(aim[MODEL]), targets.tolerance
    wanted = promised if promised.is_rectangular else Tolerance(_TURN, _TIP, True)
    need = (sights.detail * sights.length).max() * (1 + SLACK)
    widest = float(angle_for(models.pixels[model], need, models.projection[model]))
    # How far private ground is in view depends on the zoom.
    widest = aim[FIELD] if mounts.privacy[mount] >= 0 else widest
    given_tilt = models.tilt[model] if math.isnan(models.azimuth[model]) else np.nan
    is_down = aim[TILT] <= STRAIGHT_DOWN
    ahead = sights.bearing[0] if is_down else aim[AZIMUTH]
    off = (sights.bearing - ahead + 180) % 360 - 180
    free = _free_turn(aim, mount, models, mounts, targets)
    for digits in range(1, 7):
        wide = math.floor(widest * 10**digits) / 10**digits
        lens = lens_of(models, model, min(max(wide, models.narrowest[model]), models.widest[model]))
        turn, tilt = _centred(off, sights.elevation, lens, free, given_tilt, wanted)
        centred = 0.0 if lens.wide >= 360 else ahead + turn, tilt
        for azimuth, tilt in (centred, (aim[AZIMUTH], aim[TILT])):
            azimuth = round(azimuth % 360, digits) % 360
            tilt = round(tilt, digits) + 0.0 if math.isnan(given_tilt) else given_tilt
            if _holds_all(sights, lens, (azimuth, tilt), promised):
                return azimuth, tilt, lens.wide
    return aim[AZIMUTH], aim[TILT], aim[FIELD]


@kernel
def _steady(
    aims: Floats,
    start: Ints,
    sights: Sights,
    mount: Ints,
    models: Models,
    mounts: Mounts,
    targets: Targets,
) -> None:
    for at, aim in enumerate(aims):
        model, own = int(aim[MODEL]), slice(start[at], start[at + 1])
        stays = aim[AZIMUTH] == models.azimuth[model] and aim[TILT] == models.tilt[model]
        stays = stays and models.narrowest[model] == models.widest[model]
        if start[at] < start[at + 1] and not stays:
            rays = sights.bearing[own], sights.elevation[own], sights.length[own]
            seen = Sights(*rays, sights.detail[own], sights.dark[own], sights.kind[own])
            aim[AZIMUTH], aim[TILT], aim[FIELD] = _steadiest(
                aim, seen, mount[at], models, mounts, targets
            )
