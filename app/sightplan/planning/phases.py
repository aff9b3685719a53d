"""In which phase to buy each camera."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import polars as pl

from sightplan.arrays import Bools, Floats, Ints
from sightplan.lists import Lists
from sightplan.reports.camera_plan.scoring import Score
from sightplan.solvers.control import Control
from sightplan.solvers.coverage.greedy import NO_SITES
from sightplan.solvers.coverage.instance import Instance
from sightplan.solvers.coverage.most_value import MostValue
from sightplan.solvers.coverage.problem import Reduced
from sightplan.solvers.coverage.units import Units, whole_numbers
from sightplan.solvers.selection import most_to_spend

_EVERY_SUBSET_UP_TO = 5


def phases_of(
    cameras: pl.DataFrame,
    mounts: pl.DataFrame,
    score: Score,
    budgets: Sequence[float],
    seconds: float,
) -> Ints:
    """0 for an existing camera, then from 1. Each phase serves the most that it can add.

    What the last budget does not pay for falls in one more phase.
    """
    phase = np.where(cameras["existing"], 0, len(budgets) + 1)
    for number, budget in enumerate(budgets, 1):
        bought = phase < number
        paid = np.unique(cameras["mount"].to_numpy()[bought])
        fee = mounts["cost"].to_numpy() * ~mounts["built"].to_numpy()
        spent = cameras["price"].to_numpy()[bought & (phase > 0)].sum() + fee[paid].sum()
        fee[paid], left = 0.0, most_to_spend(budget) - spent
        rest = (
            cameras["price"].to_numpy()[~bought].sum() + fee[np.unique(score.mount[~bought])].sum()
        )
        if rest <= left:
            phase[~bought] = number
        else:
            phase[_best_part(cameras, fee, score, bought, left, seconds / len(budgets))] = number
    return phase


def _best_part(
    cameras: pl.DataFrame, fee: Floats, score: Score, bought: Bools, money: float, seconds: float
) -> Ints:
    """Each subset of a mount's cameras is a site of a covering problem."""
    have, spots = score.among(bought), score.spots
    waiting = (
        cameras.with_row_index().filter(~bought).group_by("mount", maintain_order=True).agg("index")
    )
    kits = [
        kit
        for own in waiting["index"].to_list()
        for size in range(1, len(own) + 1)
        for kit in (combinations(own, size) if len(own) <= _EVERY_SUBSET_UP_TO else [own[:size]])
    ]
    sizes = np.array([len(kit) for kit in kits])
    members = Lists.of_sizes(sizes, np.concatenate(kits).astype(np.int32))
    mount = score.mount[members.items[members.start[:-1]]]
    serves = (
        pl.DataFrame({"kit": members.owners, "camera": members.items})
        .join(score.pairs.join(have.pairs, ["mount", "spot"], "anti"), "camera")
        .select("kit", "spot")
        .unique()
        .sort("kit", "spot")
    )
    rows = Lists.of_sizes(
        np.bincount(serves["kit"], minlength=len(kits)), serves["spot"].to_numpy().astype(np.int32)
    )
    value = whole_numbers(spots["value"].to_numpy(), 10**4)[0]
    missing = spots["views"].to_numpy() - have.mounts_on
    cost, units = whole_numbers(fee[mount] + members.sums(cameras["price"].to_numpy(writable=True)))
    group, numbers = np.unique(mount, return_inverse=True)[1], np.arange(len(kits))
    budget = int(max(0.0, money) / units.size)
    earns = value * (missing == 1), value * (missing == 2)
    instance = Instance(*rows, *earns, cost, group, numbers, len(kits), budget, 0 * cost, 0)
    reduced = Reduced(
        instance.keeping(cost <= budget).tight(), NO_SITES, 0.0, 0.0, Units(), Units()
    )
    control: Control[Ints] = Control(maximise=True, time_limit=seconds, gap=1e-3)
    return members.take(control.run(lambda _: MostValue(reduced, control).solve()).plan).items
