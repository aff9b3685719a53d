"""A population of plans that trade districts, where only the number of sites is limited.

Good plans for a town differ by district, and each is the best somewhere. A child takes a district
from one parent and the rest from another, and its seams are mended by `relocation`. Members must
leave unlike value unseen, less so as an epoch goes on; the next epoch starts anew and is longer.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sightplan import clock
from sightplan.arrays import Bools, Ints
from sightplan.kernels import kernel
from sightplan.lists import Lists
from sightplan.solvers.control import Control
from sightplan.solvers.coverage.instance import Instance
from sightplan.solvers.coverage.relocation import Relocation

_FEWEST_SLOTS, _MOST_ENTRIES = 17, 1_000_000
_MEMBERS, _UNLIKE, _FIRST_EPOCH = 16, 0.5, 5.0
_CHASING, _CHASING_LONG = 0.4, 0.1
"""The share of children that are mended by weights; and for long, where few rows are unseen."""


@dataclass(frozen=True)
class _Member:
    plan: Ints
    unseen: Bools
    missing: int


def can_breed(instance: Instance) -> bool:
    is_plain = not (instance.has_rivals or instance.second.any())
    is_counted = not (instance.budgeted or instance.loaded)
    fits = _FEWEST_SLOTS <= instance.slots < min(instance.sites, _MOST_ENTRIES / instance.sites)
    return is_plain and is_counted and fits


class Population:
    """Any number of threads may `breed` at once."""

    def __init__(self, instance: Instance, control: Control[Any]) -> None:
        self._instance, self._by_row, self._control = instance, instance.sites_by_row(), control
        self._members: list[_Member] = []
        self._elders: list[_Member] = []
        """The best of the last epoch. They join halfway through the next."""
        self._began, self._seconds, self._lock = clock.now(), _FIRST_EPOCH, threading.Lock()

    def breed(self, rng: np.random.Generator) -> Iterator[Ints]:
        """Plans without end, each after a moment."""
        instance = self._instance
        moves = Relocation(instance, self._by_row, rng, self._control.halt_flag)

        while True:
            self._end_epoch_if_due()
            if len(members := self._members) < _MEMBERS:
                plan = moves.cooled(rng.choice(instance.sites, instance.slots), 3, 0.01, 0.01)
                plan = moves.cooled(plan, 60, 0.04, 0.003)
            else:
                host, guest = (members[n] for n in rng.choice(len(members), 2))
                plan = self._crossed(host.plan, guest.plan, rng)
                plan = _mended(plan, moves, rng, int(host.unseen.sum()))
            self._admit(plan)
            yield np.unique(plan)

    def _crossed(self, host: Ints, guest: Ints, rng: np.random.Generator) -> Ints:
        """A plan crossed with itself gets a district of random sites."""
        instance, size = self._instance, int(self._instance.sites * rng.uniform(0.05, 0.5))
        sees = Lists(instance.start, instance.rows)
        inside = _district(sees, self._by_row, int(rng.integers(instance.sites)), size)
        given = guest[inside[guest]]
        if guest is host:
            given = rng.choice(np.flatnonzero(inside), len(given))
        plan = np.append(host[~inside[host]], given)
        while len(plan) > instance.slots:
            alone = instance.first * (instance.times_seen(plan) == 1)
            plan = np.delete(plan, sees.take(plan).sums(alone).argmin())
        # A slot that doubles another is moved at the first sweep.
        return np.append(plan, np.repeat(host[0], instance.slots - len(plan)))

    def _admit(self, plan: Ints) -> None:
        """It replaces those that are like it if it is as good as all of them, or else the worst."""
        value, unseen = self._instance.first, self._instance.times_seen(plan) == 0
        new = _Member(plan, unseen, int(value @ unseen))
        with self._lock:
            members, age = self._members, (clock.now() - self._began) / self._seconds
            if age > 0.5 and self._elders:
                members, self._elders = [*members, *self._elders], []
            if len(members) >= _MEMBERS and new.missing > max(old.missing for old in members):
                self._members = members
                return
            least = _UNLIKE * max(0.0, 1 - age)
            is_like = [
                value @ (unseen ^ old.unseen) <= least * (new.missing + old.missing)
                for old in members
            ]
            if all(
                new.missing <= old.missing
                for old, like in zip(members, is_like, strict=True)
                if like
            ):
                members = [
                    new,
                    *(old for old, like in zip(members, is_like, strict=True) if not like),
                ]
            elif len(members) < _MEMBERS:
                members = [new, *members]
            self._members = sorted(members, key=lambda member: member.missing)[:_MEMBERS]

    def _end_epoch_if_due(self) -> None:
        with self._lock:
            if clock.now() - self._began < self._seconds or not self._members:
                return
            self._members, self._elders = [], self._members[:2]
            left = 0.95 * self._control.remaining
            seconds = 2 * self._seconds
            self._began, self._seconds = (
                clock.now(),
                seconds if left > 2.2 * seconds else max(1, left),
            )


def compile_kernels(instance: Instance, plan: Ints, rng: np.random.Generator, halt: Ints) -> None:
    moves = Relocation(instance, by_row := instance.sites_by_row(), rng, halt)
    moves.cooled(moves.reweighed(plan, 2, 1.0), 1, 1.0, 1.0)
    _district(Lists(instance.start, instance.rows), by_row, 0, 1)


def _mended(plan: Ints, moves: Relocation, rng: np.random.Generator, unseen: int) -> Ints:
    """Heat suits a plan that leaves many rows `unseen`, and weights one that leaves few."""

    def between(low: float, high: float) -> float:
        return float(low * (high / low) ** rng.random())

    if (luck := rng.random()) > _CHASING:
        hot = between(0.005, 0.045)
        return moves.cooled(plan, int(between(6, 24)), hot, hot / between(5, 20))
    is_long = luck < _CHASING_LONG * min(1.0, len(plan) / (4 * unseen + 1))
    steps = between(50, 500) * (60 if is_long else 1)
    plan = moves.reweighed(moves.cooled(plan, 3, 0.01, 0.002), int(steps), between(0.1, 4))
    return moves.cooled(plan, 3, 0.003, 0.0003)


@kernel
def _district(sees: Lists, by_row: Lists, centre: int, size: int) -> Bools:
    """About `size` sites, outwards from the centre through shared rows."""
    inside, is_passed = (
        np.zeros(len(sees.start) - 1, np.bool_),
        np.zeros(len(by_row.start), np.bool_),
    )
    sites, place, inside[centre] = [centre], 0, True
    while place < len(sites) < size:
        for row in sees.items[sees.start[sites[place]] : sees.start[sites[place] + 1]]:
            for at in range(by_row.start[row], by_row.start[row + (not is_passed[row])]):
                if not inside[by_row.items[at]]:
                    inside[by_row.items[at]] = True
                    sites.append(by_row.items[at])
            is_passed[row] = True
        place += 1
    return inside
