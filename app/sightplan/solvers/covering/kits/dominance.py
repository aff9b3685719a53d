"""The models for sale that no other can stand in for.

A model is left out only if any picture that the search could give it lies inside one that it could
give a model that is no dearer. So no plan is lost, and a bound holds for the whole catalogue.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel_calling
from sightplan.sight.camera import PANORAMIC, sharpness, zoomed
from sightplan.solvers.covering.kits.lenses import Sights, lenses_for
from sightplan.solvers.covering.kits.problem import KitProblem, Models

kernel = kernel_calling(lenses_for)


class OnSale(NamedTuple):
    """The models to try on a mount, by rising price."""

    elsewhere: Ints
    near_private: Ints
    """There a larger picture may be barred where a smaller is not, so only like optics count."""

    @classmethod
    def of(cls, problem: KitProblem, *, thorough: bool) -> OnSale:
        (models, terms), details = _as_asked(problem), problem.targets.detail
        optics = models.pixels, models.widest, models.narrowest, models.tallest, models.projection
        whole = np.column_stack([*optics, models.range, models.dark_range, terms])
        distinct = np.sort(np.unique(whole[: models.for_sale], axis=0, return_index=True)[1])
        if len(distinct) < 2 or not len(details):
            return cls.only(distinct)
        if thorough:
            return cls(_at_any_zoom(models, terms, distinct), distinct)
        return cls(_in_steps(models, terms, distinct, details, 0.0), distinct)

    @classmethod
    def only(cls, models: Ints) -> OnSale:
        return cls(*[np.unique(models).astype(np.int64)] * 2)

    def longest(self, problem: KitProblem) -> Ints:
        """The longest list that any mount takes."""
        return self.near_private if len(problem.mounts.private.items) else self.elsewhere


def steps_of(models: Models, listed: Ints) -> Ints:
    """How many lenses each is, at its steps of zoom."""
    return np.bincount(_steps(models, listed)[0], minlength=len(models.price))[listed]


def much_better(problem: KitProblem, listed: Ints, share: float) -> Ints:
    """Those that beat every cheaper one of them by this share, in some respect."""
    return _in_steps(*_as_asked(problem), listed, problem.targets.detail, share)


def unmatched(marks: Floats) -> Bools:
    """The rows that no earlier one matches in every column."""
    marks = np.ascontiguousarray(marks, float)
    return _needed(np.arange(len(marks) + 1), marks, marks, np.zeros(len(marks), dtype=bool))


def _as_asked(problem: KitProblem) -> tuple[Models, Floats]:
    """Without what no target asks for; and terms beside the optics, of which more is better."""
    models, targets = problem.models, problem.targets
    serves = models.serves[:, np.bincount(targets.kind, None, models.serves.shape[1]) > 0]
    if not targets.dark.any():
        models = models._replace(dark_range=np.zeros(len(models.price)))
    return models, np.column_stack([-models.bitrate, models.views, -models.views, serves])


def _at_any_zoom(models: Models, terms: Floats, listed: Ints) -> Ints:
    """The other must zoom as far both ways, with as many pixels and as tall a picture."""
    shape = zoomed(models.tallest, models.widest, 1.0, models.projection)
    is_panoramic = np.maximum(models.widest, models.tallest) >= PANORAMIC
    sizes = models.widest, -models.narrowest, shape, models.pixels, models.range, models.dark_range
    alike = models.projection, np.where(is_panoramic, 1 + np.arange(len(shape)), 0)
    marks = np.column_stack([*sizes, *alike, *np.negative(alike), terms])[listed]
    return listed[unmatched(marks)]


def _in_steps(models: Models, terms: Floats, listed: Ints, details: Floats, margin: float) -> Ints:
    """Each step must lie within a step of another, as far as targets of these details can tell."""
    model, wide, tall = _steps(models, listed)
    sharp = sharpness(models.pixels[model], wide, models.projection[model])
    by_day, by_night = models.range[model], models.dark_range[model]
    # Looking straight down, a panorama holds a disc, and any other picture a rectangle.
    is_flat = np.maximum(wide, tall) < PANORAMIC
    farthest = sharp / details.min()
    reaches = np.minimum(by_day, farthest), np.minimum(by_night, farthest)
    gives = np.column_stack([wide, tall, sharp, by_day, by_night, is_flat, terms[model]])
    sizes = np.column_stack([wide, tall, np.minimum(sharp, by_day * details.max()), *reaches])
    needs = np.column_stack([sizes / (1 + margin), is_flat, terms[model]])
    needs[:, sizes.shape[1] + 1] *= 1 + margin  # The bitrate.
    start = np.append(np.searchsorted(model, listed), len(model))
    return listed[_needed(start, gives, needs, models.views[listed] > 1)]


@kernel
def _steps(models: Models, listed: Ints) -> tuple[Ints, Floats, Floats]:
    none = np.empty(0)
    sights = Sights(none, none, none, none, none > 0, np.empty(0, np.int64))
    lenses = lenses_for(models, list(listed), sights, False, True)
    return (
        np.array([lens.model for lens in lenses]),
        np.array([lens.wide for lens in lenses]),
        np.array([lens.tall for lens in lenses]),
    )


@kernel
def _needed(start: Ints, gives: Floats, needs: Floats, is_housing: Bools) -> Bools:
    """Model j has rows `start[j]` to `start[j + 1]`. It is needed unless what each `needs` is given
    by a row of an earlier needed model; for a housing of several views, all by the same one."""
    is_needed, kept = np.zeros(len(is_housing), np.bool_), [0][:0]
    is_met = np.zeros(len(gives), np.bool_)
    for model in range(len(is_housing)):
        first, last = start[model], start[model + 1]
        unmet = last - first
        for other in kept:
            if is_housing[model]:
                is_met[first:last], unmet = False, last - first
            for row in range(first, last):
                for theirs in range(start[other], start[other + 1]):
                    column = 0
                    while column < gives.shape[1] and gives[theirs, column] >= needs[row, column]:
                        column += 1
                    if column == gives.shape[1] and not is_met[row]:
                        is_met[row], unmet = True, unmet - 1
            if not unmet:
                break
        if unmet:
            is_needed[model] = True
            kept.append(model)
    return is_needed
