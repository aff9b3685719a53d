"""The targets that some aim can serve, where private space may bar every one."""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Bools, Ints
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parallel, joined
from sightplan.core.runs import Runs
from sightplan.solvers.covering.kits.dominance import OnSale
from sightplan.solvers.covering.kits.problem import MODEL, KitProblem
from sightplan.solvers.covering.kits.windows import windows_of

_FIRST_TRIED, _PAIRS_AT_ONCE = 128, 100_000


def served_with(
    problem: KitProblem, wanted: Ints, thorough: bool, on_sale: OnSale
) -> tuple[Bools, Ints]:
    """Whether as many mounts as are `wanted` have a window on each target; and models that do."""
    sees, sizes, lacking = problem.sees, problem.sees.sizes, wanted.astype(np.int64)
    models = np.empty(0, np.int64)

    def served(mounts: Ints) -> tuple[Ints, Ints]:
        """For each pair that has a window, its target and its cheapest model."""
        windows = windows_of(problem, mounts, thorough, on_sale)
        first, targets = windows.targets
        pair = np.repeat(first[:-1], np.diff(windows.member_start)) + windows.members
        # A mount's windows come by rising price, and so do their members.
        pair, place = np.unique(pair, return_index=True)
        window = np.searchsorted(np.maximum.accumulate(windows.spans[:, 1]), place, "right")
        return targets[pair], windows.aims[window, MODEL].astype(np.int64)

    # Most targets are settled by a few mounts, so ever more are tried, of those still of use.
    left, count = np.random.default_rng(0).permutation(len(sizes)), _FIRST_TRIED
    while len(left := left[sees.sums((lacking > 0).astype(np.int64))[left] > 0]):
        tried, left, count = np.sort(left[:count]), left[count:], 2 * count
        target, model = joined(
            in_parallel(served, np.array_split(tried, 2 + sizes[tried].sum() // _PAIRS_AT_ONCE))
        )
        order = np.lexsort((model, target))
        target, model = target[order], model[order]
        is_needed = np.arange(len(target)) - np.searchsorted(target, target) < lacking[target]
        models = np.union1d(models, model[is_needed & (model < problem.models.for_sale)])
        lacking -= np.bincount(target, minlength=len(lacking))
    return np.asarray(lacking <= 0), models


def only_targets(sees: Runs, kept: Bools) -> Runs:
    """Under the same numbers."""
    start, places = sees.within(kept).listed()
    return Runs.of(Lists(start, np.flatnonzero(kept)[places]))
