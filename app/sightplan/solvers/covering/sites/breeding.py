"""A population of plans that trade districts, where only the number of sites is limited.

Good plans for a town differ by district, and each is the best somewhere. A child takes a district
from one parent and the rest from another, and its seams are mended by annealing. Walks bring in
new kinds of plan, and so do `sweeps`, which also join the best parts of many members at once.
Members must leave unlike value unseen, less so as an epoch goes on; the next epoch starts anew, and
is longer and has more members.
"""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Bools, Ints
from sightplan.core.control import Control
from sightplan.core.kernels import kernel
from sightplan.core.lists import Lists
from sightplan.solvers.covering.heuristics import Heuristic
from sightplan.solvers.covering.sites.greedy import NO_SITES
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.relocation import Annealing, Roaming
from sightplan.solvers.covering.sites.sweeps import Sweeps

_FEWEST_SLOTS, _MOST_ENTRIES = 17, 1_000_000
_FIRST_EPOCH, _LONGER = 4.0, 4
_PLANS_A_MEMBER, _FEWEST_MEMBERS, _MOST_MEMBERS = 200, 16, 300
_UNSEEN_A_SLOT = 30
"""With more unseen rows than this, a walk's steps are too slow."""
_UNLIKE = 0.4
_ROAMING, _AT_SEAMS = 0.15, 0.75
"""The share of new plans that come from a walk, and of children mended only at their seams."""
_FIRST_SWEEP, _PAUSE, _PAUSE_AFTER_FAILURE = 0.5, 1.5, 4
"""Seconds before the first sweep, and between two for each second that the first of them took."""
_EVERYWHERE, _IN_A_DISTRICT = 0.25, 0.5
"""The shares of such sweeps. The others choose among the members' sites."""


@dataclass(frozen=True)
class _Member:
    plan: Ints
    alone: Ints
    """As `Annealing.cooled` gives it."""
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
        self._best, self._least_missing = NO_SITES, math.inf
        self._size, self._made = _FEWEST_MEMBERS, 0
        self._sweeps = Sweeps(control.halt_flag)
        self._began, self._seconds, self._lock = clock.now(), _FIRST_EPOCH, threading.Lock()

    def breed(self, rng: np.random.Generator) -> Iterator[tuple[Ints, str]]:
        """The best plan so far, without end and each time after a moment."""
        instance, halt = self._instance, self._control.halt_flag
        annealing = Annealing(instance, self._by_row, rng, halt)
        walks = self._walks(Roaming(instance, self._by_row, rng, halt), rng)
        next_sweep = clock.now() + _FIRST_SWEEP
        while True:
            self._end_epoch_if_due()
            members, began = self._members, clock.now()
            method, allows = Heuristic.BREEDING, self._control.tally.allows
            if members and began > next_sweep and allows(Heuristic.SWEEPS):
                pause = _PAUSE if self._sweep(annealing, members, rng) else _PAUSE_AFTER_FAILURE
                next_sweep = clock.now() + pause * (clock.now() - began)
                yield np.unique(self._best), Heuristic.SWEEPS
            if len(members) < self._size:
                plan, _ = annealing.cooled(
                    rng.choice(instance.sites, instance.slots), 3, 0.01, 0.01
                )
                plan, alone = annealing.cooled(plan, 60, 0.04, 0.003)
            elif (
                rng.random() < _ROAMING
                and allows(Heuristic.WALKS)
                and members[0].unseen.sum() < _UNSEEN_A_SLOT * instance.slots
            ):
                method = Heuristic.WALKS
                plan, alone = annealing.cooled(next(walks), 4, 0.005, 0.0005)
            else:
                host, guest = (members[n] for n in rng.integers(len(members), size=2))
                plan, calm = self._crossed(host, guest, rng)
                sweeps, hot = int(_between(rng, 6, 24)), _between(rng, 0.005, 0.045)
                cold, at_seams = hot / _between(rng, 5, 20), rng.random() < _AT_SEAMS
                plan, alone = annealing.cooled(plan, sweeps, hot, cold, calm if at_seams else None)
            self._admit(plan, alone)
            yield np.unique(self._best), method

    def _walks(self, roaming: Roaming, rng: np.random.Generator) -> Iterator[Ints]:
        while True:
            yield from roaming.walk(self._best, int(_between(rng, 20, 80)))

    def _sweep(
        self, annealing: Annealing, members: list[_Member], rng: np.random.Generator
    ) -> bool:
        """Choose some of a good plan's sites anew. Returns whether that brought in a member."""
        instance, kind, host = self._instance, rng.random(), self._best
        if rng.random() < 0.5:
            host = members[int(len(members) * rng.random() ** 3)].plan
        if kind < _IN_A_DISTRICT:
            wanted = self._some_district(rng.uniform(0.3, 0.5), rng)
        else:
            wanted = np.full(instance.sites, kind > 1 - _EVERYWHERE)
            others = rng.permutation(len(members))[: int(_between(rng, 4, 40))]
            wanted[np.concatenate([host, *(members[n].plan for n in others)])] = True
        kept, admitted = host[~wanted[host]], False
        part = instance.beside(kept).keeping(wanted)
        for new in self._sweeps.plans(part, part.local(instance.origin[host]), rng):
            plan = np.append(kept, instance.local(part.origin[new]))
            plan = self._filling_the_slots(plan, host[0])
            admitted |= self._admit(*annealing.cooled(plan, 4, 0.005, 0.0005))
        return admitted

    def _some_district(self, share: float, rng: np.random.Generator) -> Bools:
        instance = self._instance
        sees, centre = Lists(instance.start, instance.rows), int(rng.integers(instance.sites))
        return _district(sees, self._by_row, centre, int(share * instance.sites))

    def _crossed(
        self, host: _Member, guest: _Member, rng: np.random.Generator
    ) -> tuple[Ints, Ints]:
        """The child, and what each site saw alone in its parent.

        A plan crossed with itself gets a district of random sites.
        """
        inside = self._some_district(rng.uniform(0.05, 0.45), rng)
        given, calm = guest.plan[inside[guest.plan]], host.alone.copy()
        if guest is host:
            given = rng.choice(np.flatnonzero(inside), len(given))
        calm[given] = guest.alone[given]
        plan = np.append(host.plan[~inside[host.plan]], given)
        return self._filling_the_slots(plan, host.plan[0]), calm

    def _filling_the_slots(self, plan: Ints, spare: int) -> Ints:
        instance = self._instance
        while len(plan) > instance.slots:
            plan = np.delete(plan, instance.losses(plan).argmin())
        # Annealing soon moves a slot that doubles another.
        return np.append(plan, np.repeat(spare, instance.slots - len(plan)))

    def _admit(self, plan: Ints, alone: Ints) -> bool:
        """It replaces those that are like it if it is as good as all of them, or else the worst."""
        value, unseen = self._instance.first, self._instance.times_seen(plan) == 0
        new = _Member(plan, alone, unseen, int(value @ unseen))
        with self._lock:
            self._made += 1
            if new.missing <= self._least_missing:
                self._best, self._least_missing = plan, new.missing
            members, age = self._members, (clock.now() - self._began) / self._seconds
            if age > 0.5 and self._elders:
                self._members = members = _ranked([*members, *self._elders])
                self._elders = []
            if len(members) >= self._size and new.missing > members[-1].missing:
                return False
            missing = np.array([old.missing for old in members])
            theirs = np.array([old.unseen for old in members]).reshape(-1, len(value))
            common = theirs[:, unseen] @ value[unseen]
            is_like = 2 * common >= (1 - _UNLIKE * max(0.0, 1 - age)) * (new.missing + missing)
            if (new.missing <= missing[is_like]).all():
                members = list(itertools.compress(members, ~is_like))
            elif len(members) >= self._size:
                return False
            self._members = _ranked([new, *members])[: self._size]
            return True

    def _end_epoch_if_due(self) -> None:
        with self._lock:
            if clock.now() - self._began < self._seconds or not self._members:
                return
            self._members, self._elders = [], self._members[:2]
            left, seconds = 0.95 * self._control.remaining, _LONGER * self._seconds
            seconds = seconds if left > 2.2 * seconds else max(1, left)
            size = int(self._made * seconds / self._seconds / _PLANS_A_MEMBER)
            self._size, self._made = min(_MOST_MEMBERS, max(_FEWEST_MEMBERS, size)), 0
            self._began, self._seconds = clock.now(), seconds


def compile_kernels(instance: Instance, plan: Ints, rng: np.random.Generator, halt: Ints) -> None:
    parts = instance, (by_row := instance.sites_by_row()), rng, halt
    next(Roaming(*parts).walk(Annealing(*parts).cooled(plan, 1, 1.0, 1.0)[0], 1))
    _district(Lists(instance.start, instance.rows), by_row, 0, 1)
    Sweeps(halt).plans(instance, plan, rng)


def _ranked(members: list[_Member]) -> list[_Member]:
    return sorted(members, key=lambda member: member.missing)


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


@kernel
def _district(sees: Lists, by_row: Lists, centre: int, size: int) -> Bools:
    """About `size` sites, outwards from the centre through shared rows."""
    inside = np.zeros(len(sees.start) - 1, np.bool_)
    is_passed = np.zeros(len(by_row.start), np.bool_)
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
