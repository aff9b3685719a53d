"""What the defender would get from the simple strategies that a rota is compared with."""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Bools, Ints, Sparse
from sightplan.solvers.game.payoffs import Fractions, Payoffs, Whole


def baselines(payoffs: Payoffs, count: int, allowed: Sparse | None) -> dict[str, float]:
    """The defender's utility from all patterns equally often, and from the best single one."""
    if allowed is None:
        uniform = Fractions.over(np.full(len(payoffs), count), len(payoffs))
        fixed = _best_of_all_patterns(payoffs, count)
    else:
        plays = np.bincount(allowed.indices, minlength=len(payoffs))
        uniform, fixed = Fractions.over(plays, allowed.shape[0]), payoffs.if_fixed(allowed).max()
    return {
        "uniform": float(payoffs.respond(uniform).defender),
        "best_fixed": fixed / payoffs.scale,
    }


def _best_of_all_patterns(payoffs: Payoffs, count: int) -> int:
    """A camera can be made the target if every more tempting one can be covered, to no gain."""
    reward, penalty = payoffs.attacker_reward, payoffs.attacker_penalty
    ordered = np.sort(reward, kind="stable")

    def possible(utility: Whole, more: Bools) -> Ints:
        cameras = np.flatnonzero(utility >= penalty.max())
        tempting = len(reward) - np.searchsorted(ordered, utility[cameras], side="right")
        return np.asarray(cameras[np.where(more[cameras], tempting + 1, tempting) <= count])

    missed = payoffs.defender_penalty[possible(reward, np.zeros(len(reward), dtype=bool))]
    caught = payoffs.defender_reward[possible(penalty, reward == penalty)]
    return int(np.concatenate([missed, caught]).max())
