"""The few models of a long catalogue that most rounds of pricing keep to.

Those rounds give plans, but no bound. That takes a round with every model that is `OnSale`.
"""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.sight.camera import reach, sharpness
from sightplan.solvers.covering.kits.dominance import OnSale, much_better, steps_of
from sightplan.solvers.covering.kits.problem import KitProblem

FEW_LENSES = 32
"""Models count once for each step of zoom."""

_MARGINS = 0.05 * 1.3 ** np.arange(20)


def first_shortlist(problem: KitProblem, listed: Ints) -> OnSale:
    """Models that differ much from each other, while nothing is known of what pays."""
    spread = listed
    for margin in _MARGINS:
        spread = much_better(problem, listed, margin)
        if steps_of(problem.models, spread).sum() <= FEW_LENSES:
            break
    return OnSale.only(np.append(spread, _farthest(problem, listed)))


def shortlist_by(problem: KitProblem, listed: Ints, uses: Floats) -> OnSale:
    """The models of the most `uses`, which are by model."""
    used = listed[uses[listed] > 0]
    used = used[np.argsort(-uses[used], kind="stable")]
    used = used[steps_of(problem.models, used).cumsum() <= FEW_LENSES] if len(used) else used
    return OnSale.only(np.concatenate([listed[:1], used, _farthest(problem, listed)]))


def _farthest(problem: KitProblem, listed: Ints) -> Ints:
    """For each need, the cheapest model of the longest reach, so that no target is out of it."""
    models, targets = problem.models, problem.targets
    sharp = sharpness(models.pixels, models.narrowest, models.projection)[listed]
    found = [listed[:0]]
    for sort in np.unique(2 * targets.kind + targets.dark).tolist():
        kind, is_dark = divmod(sort, 2)
        details = np.unique(targets.detail[(targets.kind == kind) & (targets.dark == is_dark)])
        trusted = (models.dark_range if is_dark else models.range)[listed]
        trusted = np.where(models.serves[listed, kind], trusted, 0.0)
        found.append(
            listed[
                [
                    reach(sharp, trusted, detail).argmax()
                    for detail in details[:: 1 + len(details) // 100]
                ]
            ]
        )
    return np.concatenate(found)
