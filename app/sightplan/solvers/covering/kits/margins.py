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
from sightplan.sight.private_aims import free_azimuths, is_clear, nearest_free
from sightplan.solvers.covering.kits.lenses import Lens, Sights, lens_of, private_boxes, some_of
from sightplan.solvers.covering.kits.problem import (
    AZIMUTH,
    FIELD,
    MODEL,
    TILT,
    KitProblem,
    Models,
    Plan,
    Targets,
)
from sightplan.solvers.covering.kits.sweeps import held_by
from sightplan.solvers.covering.kits.tilts import GOLDEN, LOWEST_TILT, leeways

kernel = kernel_calling(angle_for, lens_of, held_by, leeways, free_azimuths)

_TURN, _TIP = USUAL_TOLERANCE.azimuth, USUAL_TOLERANCE.tilt
_ROUNDING, _SPARE = 0.06, 1e-6
"""Degrees: more than an aim moves when it is rounded, and what it must then have left."""
_NARROWINGS = 9
_TOWARDS_ITS_OWN = (0.0, 0.5, 0.75, 0.9, 0.97, 1.0)


def steadiest_aims(problem: KitProblem, plan: Plan, own: Lists, rays: Rays) -> Floats:
    """The plan's aims, moved and rounded. Each serves its `own` targets, along these rays.

    One with none, and an owned one that cannot zoom and is left as it stands, keep theirs.
    """
    targets, aims = problem.targets, plan.aims.copy()
    needs = (column[own.items] for column in (targets.detail, targets.dark, targets.kind))
    sights, stations = Sights(*rays, *needs), problem.stations(plan)

    def steady(part: slice) -> None:
        start = own.start[part.start : part.stop + 1]
        private = problem.mounts.private.take(stations[part])
        _steady(aims[part], start, sights, private, problem.models, targets)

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
def _holds_all(sights: Sights, lens: Lens, aim: tuple[float, float], within: Tolerance) -> bool:
    """With a little to spare, so that the aim holds when it is read back."""
    wide = lens.wide if lens.wide >= 360 else lens.wide - _SPARE
    shrunk = Lens(lens.model, wide, lens.tall - _SPARE)
    return bool(held_by(sights, shrunk, aim[0], aim[1], within).all())


@kernel
def _tried(
    aim: Floats, sights: Sights, lens: Lens, boxes: Floats, given_tilt: float, targets: Targets
) -> list[tuple[float, float]]:
    """Azimuths and tilts, from the widest margin to the aim's own.

    Private space may bar the best tilt, so some between that and its own follow.
    """
    promised = targets.tolerance
    wanted = promised if promised.is_rectangular else Tolerance(_TURN, _TIP, True)
    ahead = sights.bearing[0] if aim[TILT] <= STRAIGHT_DOWN else aim[AZIMUTH]
    off = (sights.bearing - ahead + 180) % 360 - 180
    turn, best = _centred(off, sights.elevation, lens, (-720.0, 720.0), given_tilt, wanted)
    tried = [(ahead + turn, best)]
    for share in _TOWARDS_ITS_OWN:
        if not len(boxes):
            break
        tilt = best + share * (aim[TILT] - best)
        free = nearest_free(free_azimuths(boxes, tilt, lens.wide, lens.tall, promised), ahead)
        if math.isfinite(free[0]):
            tried.append(
                (ahead + _centred(off, sights.elevation, lens, free, tilt, wanted)[0], tilt)
            )
    tried = [(0.0 if lens.wide >= 360 else azimuth, tilt) for azimuth, tilt in tried]
    tried.append((aim[AZIMUTH], aim[TILT]))
    return tried


@kernel
def _steadiest(
    aim: Floats, sights: Sights, private: Floats, models: Models, targets: Targets
) -> tuple[float, float, float]:
    model, promised = int(aim[MODEL]), targets.tolerance
    need = (sights.detail * sights.length).max() * (1 + SLACK)
    opened = float(angle_for(models.pixels[model], need, models.projection[model]))
    given_tilt = models.tilt[model] if math.isnan(models.azimuth[model]) else np.nan
    for digits in range(1, 7):
        # A wider picture may take in private space.
        for widest in [opened, aim[FIELD]][: 2 if len(private) else 1]:
            wide = math.floor(widest * 10**digits) / 10**digits
            lens = lens_of(
                models, model, min(max(wide, models.narrowest[model]), models.widest[model])
            )
            boxes = private_boxes(models, lens, private, targets.least_detail)
            for azimuth, tilt in _tried(aim, sights, lens, boxes, given_tilt, targets):
                azimuth = round(azimuth % 360, digits) % 360
                tilt = round(tilt, digits) + 0.0 if math.isnan(given_tilt) else given_tilt
                free = free_azimuths(boxes, tilt, lens.wide, lens.tall, promised)
                if is_clear(free, azimuth) and _holds_all(sights, lens, (azimuth, tilt), promised):
                    return azimuth, tilt, lens.wide
    return aim[AZIMUTH], aim[TILT], aim[FIELD]


@kernel
def _steady(
    aims: Floats,
    start: Ints,
    sights: Sights,
    private: Lists,
    models: Models,
    targets: Targets,
) -> None:
    for at, aim in enumerate(aims):
        model, own = int(aim[MODEL]), slice(start[at], start[at + 1])
        stays = aim[AZIMUTH] == models.azimuth[model] and aim[TILT] == models.tilt[model]
        stays = stays and models.narrowest[model] == models.widest[model]
        if start[at] < start[at + 1] and not stays:
            seen = some_of(sights, own)
            patches = private.items[private.start[at] : private.start[at + 1]]
            aim[AZIMUTH], aim[TILT], aim[FIELD] = _steadiest(aim, seen, patches, models, targets)
