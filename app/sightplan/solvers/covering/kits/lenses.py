"""The lenses that are worth trying on a mount: each model at some of its zooms."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel_calling
from sightplan.sight.camera import angle_for, in_reach, sharpness, zoomed
from sightplan.sight.private_aims import boxes_for
from sightplan.solvers.covering.kits.problem import ZOOM_STEP, Models

_RULE = angle_for, in_reach, sharpness, zoomed, boxes_for
kernel, lean_kernel = kernel_calling(*_RULE), kernel_calling(*_RULE, lean=True)

_SLACK = 1e-12
"""Less than the rule allows, so that what a lens reaches is served once its aim is rounded."""


class Lens(NamedTuple):
    model: int
    wide: float
    tall: float


class Sights(NamedTuple):
    """The targets of one mount, by rising bearing."""

    bearing: Floats
    elevation: Floats
    length: Floats
    detail: Floats
    dark: Bools
    kind: Ints


@kernel
def some_of(sights: Sights, which: slice | Ints) -> Sights:
    rays = sights.bearing[which], sights.elevation[which], sights.length[which]
    return Sights(*rays, sights.detail[which], sights.dark[which], sights.kind[which])


@lean_kernel
def lens_of(models: Models, model: int, wide: float) -> Lens:
    tall = zoomed(models.tallest[model], models.widest[model], wide, models.projection[model])
    return Lens(model, float(wide), float(tall))


@kernel
def lenses_for(
    models: Models, offered: list[int], sights: Sights, thorough: bool, every_step: bool
) -> list[Lens]:
    """Each model from its widest angle to its narrowest."""
    lenses, needs = [Lens(0, 0.0, 0.0)][:0], sights.detail * sights.length
    marks = np.empty(len(needs), np.bool_)
    for model in offered:
        pixels, projection = models.pixels[model], models.projection[model]
        widest, narrowest = models.widest[model], models.narrowest[model]
        lenses.append(lens_of(models, model, widest))
        if narrowest >= widest:
            continue
        mark_reached(models, model, narrowest, sights, marks)
        reached = needs[marks]
        if thorough:
            for need in np.unique(reached):
                angle = float(angle_for(pixels, need, projection))
                if angle < widest:
                    lenses.append(lens_of(models, model, max(angle, narrowest)))
            if not every_step:
                continue
        # Past the angle that reaches the farthest target, zooming in only loses some.
        enough = float(angle_for(pixels, reached.max(), projection)) if len(reached) else widest
        last = narrowest if every_step else max(narrowest, math.floor(min(enough, widest)))
        steps = math.ceil(math.log(widest / narrowest) / math.log(ZOOM_STEP))
        for step in range(1, steps + 1):
            angle = round(widest * (narrowest / widest) ** (step / steps))
            angle = narrowest if step == steps else angle
            if angle <= enough < widest and not every_step:
                lenses.append(lens_of(models, model, max(angle, last)))
                break
            if (every_step or enough < angle) and narrowest <= angle < widest:
                lenses.append(lens_of(models, model, angle))
    return lenses


@lean_kernel
def mark_reached(models: Models, model: int, wide: float, sights: Sights, marks: Bools) -> None:
    """The targets that it would serve, if its picture held them."""
    sharp = sharpness(models.pixels[model], wide, models.projection[model])
    by_day, by_night = models.range[model], models.dark_range[model]
    for n in range(len(marks)):
        farthest = by_night if sights.dark[n] else by_day
        is_near = in_reach(sights.length[n], sights.detail[n], sharp, farthest, _SLACK)
        marks[n] = is_near & models.serves[model, sights.kind[n]]


@kernel
def private_boxes(models: Models, lens: Lens, patches: Floats, least_detail: float) -> Floats:
    """Of the private space that is in its reach."""
    sharp = sharpness(models.pixels[lens.model], lens.wide, models.projection[lens.model])
    return boxes_for(patches, float(sharp), models.range[lens.model], least_detail)


@kernel
def stand_ins(models: Models, lenses: list[Lens], counts: Ints) -> Ints:
    """For each, the earlier lens, no dearer, narrower or busier, that reaches the most targets; or
    -1. Only the leaders are asked: those that no other matches in all of that."""
    found, leaders = np.full(len(lenses), -1), [0][:0]

    def is_as_large(one: int, other: int) -> bool:
        is_lean = models.bitrate[lenses[one].model] <= models.bitrate[lenses[other].model]
        is_wide = lenses[one].wide >= lenses[other].wide
        return bool(is_lean and is_wide and lenses[one].tall >= lenses[other].tall)

    for lens, (model, _, _) in enumerate(lenses):
        if model >= models.for_sale or models.views[model] > 1:
            if lens and lenses[lens - 1].model == model and is_as_large(lens - 1, lens):
                found[lens] = lens - 1
            continue
        best = -1
        for leader in leaders:
            if is_as_large(leader, lens) and (best < 0 or counts[leader] >= counts[best]):
                best = leader
        found[lens] = best
        if best < 0 or counts[lens] > counts[best]:
            leaders = [n for n in leaders if counts[n] > counts[lens] or not is_as_large(lens, n)]
            leaders.append(lens)
    return found
