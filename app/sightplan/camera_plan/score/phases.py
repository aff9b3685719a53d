"""In which phase to buy each camera."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.coverage import Score
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.core.lists import Lists
from sightplan.solvers.covering import Goal, most_value_in_listed_kits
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
    cost = fee[mount] + members.sums(cameras["price"].to_numpy(writable=True))
    missing = spots["views"].to_numpy() - have.mounts_on
    goal = Goal(spots["value"].to_numpy(), missing, budget=max(0.0, money))
    control: Control[Ints] = Control(maximise=True, time_limit=seconds, gap=1e-3)
    control.run(lambda _: most_value_in_listed_kits(rows, mount, cost, goal, control))
    return members.take(control.plan).items
