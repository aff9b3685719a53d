"""The ways to aim a camera that matter: windows on what its mount sees that no other contains.

A lens is a model at one zoom. For each lens and tilt, the targets in reach are listed by bearing,
and a window is a stretch of that list. Every azimuth is covered. If `thorough`, so is every tilt
and zoom. Otherwise zooms are steps of at most `ZOOM_STEP`, and tilts are those of `_some_tops`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel_calling
from sightplan.core.lists import Lists
from sightplan.sight.camera import (
    Rays,
    angle_for,
    apart,
    in_band,
    in_frame,
    in_reach,
    reach,
    sharpness,
)
from sightplan.solvers.covering.kits.problem import (
    ZOOM_STEP,
    Fans,
    KitProblem,
    Models,
    Mounts,
    Targets,
)

kernel = kernel_calling(angle_for, apart, in_band, in_frame, in_reach, reach, sharpness)

_ANGLE_SLACK, _SLACK = 1e-9, 1e-12
"""Less than the rule allows, so that what a window holds is served once its aim is rounded."""
_PRIVACY_MARGIN = 0.2
"""Degrees to keep from private ground, so that an aim can be rounded."""
_THOROUGH_WORK = 3e6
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
    targets: Lists


def can_be_thorough(problem: KitProblem) -> bool:
    sizes, models = problem.sees.sizes.astype(float), problem.models
    zooms = 1 + sizes / 4 * (models.narrowest < models.widest).sum()
    return bool((sizes**2 * zooms).sum() <= _THOROUGH_WORK and not len(problem.mounts.private))


def windows_of(problem: KitProblem, mounts: Ints, thorough: bool) -> Windows:
    parts = problem.fans(mounts), problem.models, problem.mounts, problem.targets
    return _windows(*parts, mounts, thorough)


@kernel
def _lenses(
    models: Models,
    offered: list[int],
    detail: Floats,
    length: Floats,
    thorough: bool,
    every_step: bool,
) -> list[tuple[int, float]]:
    """Each model from its widest angle to its narrowest."""
    lenses, needs = [(0, 0.0)][:0], detail * length
    for model in offered:
        pixels, widest, narrowest = (
            models.pixels[model],
            models.widest[model],
            models.narrowest[model],
        )
        lenses.append((model, widest))
        if narrowest < widest and thorough:
            for need in np.unique(needs):
                angle = float(angle_for(pixels, need))
                if narrowest * (1 - _SLACK) <= angle < widest:
                    lenses.append((model, max(angle, narrowest)))
        elif narrowest < widest:
            # Past the angle that reaches the farthest target, zooming in only loses some.
            sharpest = sharpness(pixels, narrowest)
            reached = needs[in_reach(length, detail, sharpest, models.range[model], _SLACK)]
            enough = float(angle_for(pixels, reached.max())) if len(reached) else widest
            last = narrowest if every_step else max(narrowest, math.floor(min(enough, widest)))
            steps = math.ceil(math.log(widest / narrowest) / math.log(ZOOM_STEP))
            for step in range(1, steps + 1):
                angle = (
                    narrowest
                    if step == steps
                    else round(widest * (narrowest / widest) ** (step / steps))
                )
                if angle <= enough < widest and not every_step:
                    lenses.append((model, max(angle, last)))
                    break
                if (every_step or enough < angle) and narrowest <= angle < widest:
                    lenses.append((model, angle))
    return lenses


@kernel
def _reached(
    models: Models, model: int, angle: float, detail: Floats, length: Floats, dark: Bools
) -> Bools:
    sharp, reached = sharpness(models.pixels[model], angle), np.empty(len(detail), np.bool_)
    by_day, by_night = models.range[model], models.dark_range[model]
    for n in range(len(detail)):
        reached[n] = in_reach(length[n], detail[n], sharp, by_night if dark[n] else by_day, _SLACK)
    return reached


@kernel
def _stand_in(models: Models, lenses: list[tuple[int, float]], lens: int, counts: Ints) -> int:
    """The earlier lens, no dearer, narrower or busier, that reaches the most targets; or -1."""
    (model, angle), best = lenses[lens], -1
    for earlier in range(lens):
        other, wide = lenses[earlier]
        is_alike = other == model or model < models.for_sale
        is_alike &= models.bitrate[other] <= models.bitrate[model]
        is_taller = wide * models.aspect[other] >= angle * models.aspect[model]
        if (
            is_alike
            and wide >= angle
            and is_taller
            and (best < 0 or counts[earlier] >= counts[best])
        ):
            best = earlier
    return best


@kernel
def _every_top(elevation: Floats, tall: float) -> list[float]:
    """The top edge of each band of elevations, `tall` degrees high, that no other contains."""
    falling, tops, last = np.unique(elevation)[::-1], [0.0][:0], 0
    for top in falling:
        before = last
        while last < len(falling) and falling[last] >= top - tall - _ANGLE_SLACK:
            last += 1
        if last > before:
            tops.append(top)
    return tops


@kernel
def _some_tops(elevation: Floats, demanding: Bools, tall: float) -> list[float]:
    """Top edges: bands from the highest target down, the best one that ends at or below level,
    and for a demanding target the highest band that holds it."""
    tops, ceiling = [0.0][:0], np.inf
    while True:
        top = -np.inf
        for angle in elevation:
            top = max(top, angle if angle < ceiling else top)
        if top == -np.inf:
            break
        tops.append(top)
        ceiling = top - tall - _ANGLE_SLACK
    if tops[0] > _ANGLE_SLACK and (elevation <= _ANGLE_SLACK).any():
        tops.insert(1, elevation[elevation <= _ANGLE_SLACK].max())
    held = tops[0]
    for angle in np.sort(elevation[demanding]):
        if angle < tops[0] - tall and not held - tall <= angle <= held:
            held = angle + tall
            tops.append(held)
    return tops


@kernel
def _free_arcs(private: Floats, metres: float, bearing: Floats) -> tuple[Floats, Floats]:
    """For each target, the degrees behind and ahead of it to private ground within `metres`."""
    behind, ahead = np.full(len(bearing), 720.0), np.full(len(bearing), 720.0)
    barred = np.flatnonzero(private <= metres)
    for n in range(len(bearing) if len(barred) else 0):
        following = np.searchsorted(barred, int(bearing[n]))
        after = barred[following] if following < len(barred) else barred[0] + 360
        before = barred[following - 1] if following else barred[-1] - 360
        behind[n] = bearing[n] - before - 1 - _PRIVACY_MARGIN
        ahead[n] = after - bearing[n] - _PRIVACY_MARGIN
    return behind, ahead


@kernel
def _sweep(listed: Ints, bearing: Floats, ahead: Floats, angle: float) -> Ints:
    """Turn once round: rows [first, last + 1) of `listed`, which may run on past its end."""
    count, last = len(listed), 0
    ends = np.empty(count, np.int64)
    for first in range(count):
        limit = bearing[listed[first]] + min(angle, ahead[listed[first]]) + _ANGLE_SLACK
        last = max(last, first + 1)
        while (
            last < first + count
            and (bearing[listed[last]] if last < count else bearing[listed[last - count]] + 360)
            <= limit
        ):
            last += 1
        if last == first + count:
            return np.array([[first, last]])
        ends[first] = last
    spans, found = np.empty((count, 2), np.int64), 0
    for first in range(count):
        spans[found, 0], spans[found, 1] = first, ends[first]
        if ends[first] > (ends[first - 1] if first else ends[-1] - count):
            found += 1
    return spans[:found]


@kernel
def _news(listed: Ints, known: Bools) -> Ints:
    """A running count, twice round `listed`, of the targets that are not `known`."""
    counts = np.zeros(2 * len(listed) + 1, np.int32)
    for place, n in enumerate(listed):
        counts[place + 1] = counts[place] + (0 if known[n] else 1)
    for place in range(1, len(listed) + 1):
        counts[len(listed) + place] = counts[len(listed)] + counts[place]
    return counts


@kernel
def _add_windows(
    found: list[tuple[int, int, float, float, float, float]],
    members: list[int],
    aim: tuple[int, float, float],
    inside: Bools,
    known: tuple[Bools, Bools],
    bearing: Floats,
    arcs: tuple[Floats, Floats],
) -> None:
    """The windows of one model, tilt and angle, but those that hold only `known` targets."""
    (model, tilt, angle), (behind, ahead), listed = aim, arcs, np.flatnonzero(inside)
    if not len(listed):
        return
    one, other = _news(listed, known[0]), _news(listed, known[1])
    written, shift = 0, 0
    for first, last in _sweep(listed, bearing, ahead, angle):
        if one[last] == one[first] or other[last] == other[first]:
            continue
        if first >= written:
            written, shift = first, len(members) - first
        for place in range(written, last):
            members.append(listed[place % len(listed)])
        written, n = last, listed[first]
        middle = (bearing[listed[(last - 1) % len(listed)]] - bearing[n]) % 360 / 2
        turn = min(max(middle, angle / 2 - behind[n]), ahead[n] - angle / 2)
        azimuth = (bearing[n] + turn) % 360
        found.append((first + shift, last + shift, float(model), azimuth, tilt, angle))


@kernel
def _windows(
    fans: Fans, models: Models, mounts: Mounts, targets: Targets, which: Ints, thorough: bool
) -> Windows:
    found, members = [(0, 0, 0.0, 0.0, 0.0, 0.0)][:0], [0][:0]
    start, member_start = np.zeros(len(which) + 1, np.int64), np.zeros(len(which) + 1, np.int64)
    for at, mount in enumerate(which):
        fan = slice(fans.start[at], fans.start[at + 1])
        bearing, elevation, length = fans.bearing[fan], fans.elevation[fan], fans.length[fan]
        detail, dark = targets.detail[fans.target[fan]], targets.dark[fans.target[fan]]
        offered = list(range(models.for_sale if mounts.room[mount] else 0))
        offered.extend(
            mounts.owned.items[mounts.owned.start[mount] : mounts.owned.start[mount + 1]]
        )
        nothing, is_watchful = np.zeros(len(detail), np.bool_), mounts.privacy[mount] >= 0
        offered = offered if len(detail) else offered[:0]
        lenses = _lenses(models, offered, detail, length, thorough, is_watchful)
        demanding = detail > _DEMANDING * detail.min() if len(detail) else nothing
        private = mounts.private[mounts.privacy[mount]] if is_watchful else np.empty(0)
        reached = [_reached(models, model, angle, detail, length, dark) for model, angle in lenses]
        counts = np.array([marks.sum() for marks in reached])
        for lens, (model, angle) in enumerate(lenses):
            tall, now = angle * models.aspect[model], (models.azimuth[model], models.tilt[model])
            if not math.isnan(now[0]):
                rays = Rays(bearing, elevation, length)
                held = reached[lens] & in_frame(rays, now[0], now[1], angle, tall, _ANGLE_SLACK)
                span = len(members), len(members) + int(held.sum())
                found.append((*span, float(model), *now, angle))
                members.extend(np.flatnonzero(held))
            other = -1 if is_watchful else _stand_in(models, lenses, lens, counts)
            known = reached[other] if other >= 0 else nothing
            if not (reached[lens] & ~known).any():
                continue
            sharp = sharpness(models.pixels[model], angle)
            metres = float(reach(sharp, models.range[model], targets.least_detail))
            behind, ahead = _free_arcs(private, 1.02 * metres, bearing)
            usable = reached[lens] & (behind >= 0) & (ahead >= 0) & (behind + ahead >= angle)
            if math.isnan(now[0]) and not math.isnan(now[1]):
                tops = [now[1] + tall / 2]
            elif thorough or not usable.any():
                tops = _every_top(elevation[usable], tall)
            else:
                tops = _some_tops(elevation[usable], demanding[usable], tall)
            before = nothing
            for top in tops:
                tilt = min(90.0, max(-90.0, top - tall / 2))
                inside = usable & in_band(elevation, tilt, tall, 2 * _ANGLE_SLACK)
                aim, arcs = (model, tilt, angle), (behind, ahead)
                _add_windows(found, members, aim, inside, (known, before), bearing, arcs)
                before = inside
        start[at + 1], member_start[at + 1] = len(found), len(members)
    spans, aims = np.empty((len(found), 2), np.int32), np.empty((len(found), 4))
    for window, (first, last, kind, azimuth, tilt, angle) in enumerate(found):
        spans[window, 0], spans[window, 1] = first, last
        aims[window, 0] = kind
        aims[window, 1] = azimuth
        aims[window, 2] = tilt
        aims[window, 3] = angle
    return Windows(
        start,
        spans,
        aims,
        member_start,
        np.array(members, np.int32),
        Lists(fans.start, fans.target),
    )
