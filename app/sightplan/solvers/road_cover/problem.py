"""What the road solvers are asked, and the choices that it leaves open."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sightplan.arrays import Bools, Floats, Ints, Sparse
from sightplan.solvers.road_cover.graph import adjacency
from sightplan.solvers.selection import most_to_spend


@dataclass(frozen=True)
class RoadProblem:
    """A road is watched from a pole at its `start` or `end`; the two are equal for a loop.

    With no limit, watch every road that can be watched at the least cost. With `max_sites` or
    `budget`, which the fixed poles count towards, watch the most `value`.
    """

    start: Ints
    end: Ints
    value: Floats
    cost: Floats
    fixed: Bools
    forbidden: Bools
    max_sites: int | None = None
    budget: float | None = None

    @property
    def limited(self) -> bool:
        return self.max_sites is not None or self.budget is not None


@dataclass(frozen=True)
class Choices:
    """Junctions that may still get a pole, and the roads that are not watched yet."""

    junctions: Ints
    """Where each stands in the whole problem."""
    links: Sparse
    """The value of the roads between each two."""
    own: Floats
    """The value of the roads that no other junction can watch."""
    cost: Floats
    sites: float = math.inf
    money: float = math.inf
    """With `sites`: what is left to spend."""

    @classmethod
    def of(cls, problem: RoadProblem, value: Floats) -> Choices:
        size, apart = len(problem.cost), (problem.start != problem.end) & (value > 0)
        whole = cls(
            np.arange(size),
            adjacency(size, problem.start[apart], problem.end[apart], value[apart]),
            np.bincount(problem.start[~apart], value[~apart], size).astype(float),
            problem.cost,
            math.inf if problem.max_sites is None else float(problem.max_sites),
            most_to_spend(problem.budget),
        )
        return whole.settle(problem.fixed, problem.forbidden)

    def __len__(self) -> int:
        return len(self.cost)

    def settle(self, poles: Bools, barred: Bools) -> Choices:
        """What is left to choose once these junctions have poles and those never will."""
        left = np.flatnonzero(~(poles | barred))
        rows = self.links[left]
        return Choices(
            self.junctions[left],
            rows[:, left],
            self.own[left] + rows @ barred,
            self.cost[left],
            self.sites - int(poles.sum()),
            max(0.0, self.money - float(self.cost[poles].sum())),
        )

    def gains(self, poles: Bools) -> Floats:
        """The value that hangs on each junction's pole, given the others."""
        return np.asarray(self.own + self.links @ ~poles)

    def watched(self, poles: Bools) -> float:
        shared = self.links @ poles
        return float((self.gains(poles) + shared / 2)[poles].sum())

    def affords(self, poles: Bools) -> bool:
        return bool(poles.sum() <= self.sites and self.cost[poles].sum() <= self.money)


def split_by_range(
    start: Ints, end: Ints, value: Floats, seen: Floats
) -> tuple[Ints, Ints, Floats]:
    """Restate roads of which one camera sees only the share `seen`, a half or more.

    Such a road has a middle that either end can watch, and a part by each end that only that end
    can: a loop.
    """
    long = np.flatnonzero(seen < 1)
    alone, ends = (value * (1 - seen))[long], np.r_[start[long], end[long]]
    return np.r_[start, ends], np.r_[end, ends], np.r_[value * (2 * seen - 1), alone, alone]
