"""Annealing of one district of a plan at a time.

A long run over the whole plan must be lucky everywhere at once. Runs over districts each keep
what they win, and take no longer in a city than in a town. Districts come from shared rows, so
no positions are needed; where everything overlaps, the district is the whole.
"""

from __future__ import annotations

import numpy as np

from sightplan.arrays import Bools, Ints
from sightplan.solvers.coverage.anneal import anneal
from sightplan.solvers.coverage.instance import Instance

_FEWEST_SITES, _MOST_SITES = 8, 40
_GUESTS = 3


def rework(instance: Instance, plan: Ints, rng: np.random.Generator, halt: Ints) -> Ints:
    """`plan` with one district melted and cooled again; at least as good as before."""
    size = _FEWEST_SITES * (_MOST_SITES / _FEWEST_SITES) ** rng.random()
    inside = _district(instance, plan, int(size), rng)
    # The weakest sites and best openings elsewhere let slots and money change district.
    effort = instance.cost + 1e-30 if instance.budgeted else 1.0
    loss = instance.losses(plan) / effort
    gain = instance.site_sums(instance.beside(plan).first) / effort
    others = plan[~inside[plan]]
    guests, staying = np.split(others[np.argsort(loss[others])], [_GUESTS])
    inside[guests] = inside[np.argsort(-gain * ~inside)[:_GUESTS]] = True
    inside &= ~np.isin(instance.group, instance.group[staying])

    part = instance.beside(staying)._replace(origin=np.arange(instance.sites)).keeping(inside)
    heat = rng.uniform(0.025, 0.075), 0.004
    found = anneal(part, part.local(plan), sweeps=80, heat=heat, rng=rng, halt=halt)
    return np.concatenate([staying, part.origin[found]])


def _district(instance: Instance, plan: Ints, size: int, rng: np.random.Generator) -> Bools:
    """The sites around `size` chosen ones, by growing out from one or two through shared rows."""
    if len(plan) <= size:
        return np.ones(instance.sites, dtype=bool)
    inside = np.zeros(instance.sites, dtype=bool)
    inside[rng.choice(plan, 1 + (rng.random() < 0.3))] = True
    while (missing := size - int(inside[plan].sum())) > 0:
        reached = instance.times_seen(np.flatnonzero(inside)) > 0
        within = instance.site_sums(reached.astype(np.int64)) / np.diff(instance.start)
        grown = within > 0
        if grown[plan].sum() > size:
            grown = within >= np.sort(within[plan])[-size]
        elif grown.sum() == inside.sum():
            grown[rng.choice(plan[~inside[plan]], (missing + 1) // 2)] = True
        inside = grown
    return inside
