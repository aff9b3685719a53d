"""What each side gets from a defender's strategy, recomputed from its marginals alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sightplan.arrays import Bools, Floats, Sparse
from sightplan.solvers.game.payoffs import Payoffs

_TIE = 1e-9


@dataclass(frozen=True)
class Outcome:
    camera: int
    defender: float
    attacker: float


def utilities(payoffs: Payoffs, marginal: Floats) -> tuple[Floats, Floats]:
    """The defender's and the attacker's utility of an attack at each camera."""
    low = 1 - marginal
    return (
        marginal * payoffs.defender_reward + low * payoffs.defender_penalty,
        marginal * payoffs.attacker_penalty + low * payoffs.attacker_reward,
    )


def best_response(payoffs: Payoffs, marginal: Floats) -> Outcome:
    """The attacker's best camera; among those tied but for rounding, the defender's best."""
    defender, attacker = utilities(payoffs, marginal)
    mixed = (marginal > 0) & (marginal < 1) & (not payoffs.zero_sum)
    error = _TIE * mixed * (np.abs(payoffs.attacker_reward) + np.abs(payoffs.attacker_penalty))
    tied = attacker + error >= (attacker - error).max()
    camera = int(np.where(tied, defender, -np.inf).argmax())
    return Outcome(camera, float(defender[camera]), float(attacker[camera]))


def baselines(payoffs: Payoffs, count: int, allowed: Sparse | None) -> dict[str, float]:
    """The defender's utility from all patterns equally often, and from the best single one."""
    cameras = len(payoffs.attacker_reward)
    if allowed is None:
        uniform, fixed = np.full(cameras, count / cameras), _best_of_all_patterns(payoffs, count)
    else:
        uniform, fixed = allowed.sum(axis=0) / allowed.shape[0], -np.inf
        for pattern in np.split(allowed.indices, allowed.indptr[1:-1]):
            played = np.bincount(pattern, minlength=cameras) * 1.0
            fixed = max(fixed, best_response(payoffs, played).defender)
    return {"uniform": best_response(payoffs, uniform).defender, "best_fixed": fixed}


def _best_of_all_patterns(payoffs: Payoffs, count: int) -> float:
    """A camera can be made the target if every more tempting one can be covered, to no gain."""
    reward, penalty = payoffs.attacker_reward, payoffs.attacker_penalty
    ordered = np.sort(reward)

    def possible(utility: Floats, more: Bools | int) -> Bools:
        tempting = len(reward) - np.searchsorted(ordered, utility, side="right")
        return np.asarray((tempting + more <= count) & (utility >= penalty.max()))

    missed = payoffs.defender_penalty[possible(reward, 0)]
    caught = payoffs.defender_reward[possible(penalty, reward == penalty)]
    return float(np.concatenate([missed, caught]).max())
