"""Bounds in closed form. They are often the optimum where towers are many and well spread."""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Floats
from sightplan.solvers.schedule.problem import Problem


def simple_bound(problem: Problem) -> float:
    """The optimum if every POI had its best site, and all cameras pooled their time."""
    if problem.periods > 1:
        bounds = [simple_bound(period) for period in problem.by_period]
        return max(bounds) if problem.worst_case else sum(bounds)
    best, cameras = problem.best_probability, problem.selection.count_limit * problem.cameras
    if not problem.worst_case:
        return least_total_damage(problem, np.zeros(len(best)))
    order = np.argsort(-problem.value)[: np.count_nonzero(problem.value)]
    value, best = problem.value[order], np.maximum(best[order], 1e-100)
    pooled = (np.cumsum(1 / best) - cameras) / np.cumsum(1 / (best * value))
    unwatched = value[cameras * (problem.pois_per_camera or len(value)) :]
    return float(np.concatenate([[0.0], pooled, value * (1 - best), unwatched]).max())


def least_total_damage(problem: Problem, need: Floats) -> float:
    """On the same terms, a bound on the total damage of plans that give each POI its `need`."""
    if problem.periods > 1:
        return sum(map(least_total_damage, problem.by_period, np.split(need, problem.periods)))
    best = problem.best_probability
    share = np.minimum(1.0, np.divide(need, best, out=np.zeros(len(need)), where=best > 0))
    spare = problem.selection.count_limit * problem.cameras - share.sum()
    order = np.argsort(-problem.weight * best)
    room = 1 - share[order]
    share[order] += np.clip(spare - (np.cumsum(room) - room), 0.0, room)
    return float(problem.weight @ (1 - best * share))
