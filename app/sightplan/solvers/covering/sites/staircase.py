"""Plans that no other beats in both primary and backup value, and an exact search for more.

The instance is reduced with both weights 1. A row's first site then earns `second` as primary
value and the rest of `first` as backup to a fixed site; its second site earns `second` as backup.

Primary value, the sum of both, and the primary-halved sum that bounds backup value all have
diminishing returns. So the best single gains bound each of them below a node, and the node is
cut when no corner under the staircase of known plans lies within all three bounds.
"""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.kernels import kernel
from sightplan.solvers.covering.sites.instance import Instance

_ROOM_FOR_NEW_STEPS = 2_000


class Step(NamedTuple):
    primary: int
    backup: int
    plan: Ints


class Staircase:
    """`steps` rise in primary value and fall in backup value. Safe to share between threads."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.steps: list[Step] = []
        self._lock = threading.Lock()

    def step(self, plan: Ints) -> Step:
        primary = int(self.instance.second[self.instance.times_seen(plan) > 0].sum())
        return Step(primary, self.instance.value(plan) - primary, plan)

    def add(self, *new: Step) -> None:
        with self._lock:
            kept: list[Step] = []
            for step in sorted([*self.steps, *new], key=lambda s: (-s.primary, -s.backup)):
                if not kept or step.backup > kept[-1].backup:
                    kept.append(step)
            self.steps = kept[::-1]

    def explore(self, plan: Ints, sites: Ints, slots: int, work: float, halt: Ints) -> float:
        """Try every way to add up to `slots` of `sites` to `plan`.

        Returns what is left of `work`, which is negative if the search was cut short.
        """
        instance, steps = self.instance, self.steps
        sites = sites[~np.isin(instance.group[sites], instance.group[plan])]
        begun = self.step(plan)
        self.add(begun)
        rest = instance._replace(
            slots=slots, budget=instance.budget - int(instance.cost[plan].sum())
        )
        # A line for each step: its two values, then how many sites it adds (-1 if known) and which.
        table = np.empty((len(steps) + _ROOM_FOR_NEW_STEPS, 3 + rest.slots), dtype=np.int64)
        table[: len(steps), :3] = np.reshape([(s.primary, s.backup, -1) for s in steps], (-1, 3))
        seen = instance.times_seen(plan)
        size, left = _explore(
            rest, sites, seen, begun.primary, begun.backup, table, len(steps), float(work), halt
        )
        self.add(
            *(
                Step(int(line[0]), int(line[1]), np.append(plan, line[3 : 3 + line[2]]))
                for line in table[:size]
                if line[2] >= 0
            )
        )
        return left


@kernel
def _first_reaching(table: Ints, size: int, primary: int) -> int:
    low, high = 0, size
    while low < high:
        middle = (low + high) // 2
        if table[middle, 0] < primary:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _has_room(table: Ints, size: int, primary: int, backup: int, total: int) -> bool:
    """Whether a plan within these three bounds could be a new step."""
    for above in range(_first_reaching(table, size, primary), -1, -1):
        least_primary = table[above - 1, 0] + 1 if above else 0
        least_backup = table[above, 1] + 1 if above < size else 0
        if least_backup > backup:
            return False
        if least_primary + least_backup <= total:
            return True
    return False


@kernel
def _explore(
    instance: Instance,
    sites: Ints,
    seen: Ints,
    primary: int,
    backup: int,
    table: Ints,
    size: int,
    work: float,
    halt: Ints,
) -> tuple[int, float]:
    start, rows, first, second, cost, group, _, slots, budget, _, _ = instance
    # For each depth: the open sites; their gains in primary, twice backup and total value; and
    # the most that the further sites of a plan can add to each, after two of the open ones.
    open_sites = np.zeros((slots + 1, len(sites)), dtype=np.int64)
    gains = np.zeros((slots + 1, len(sites), 3), dtype=np.int64)
    reached = np.zeros((slots + 1, 3), dtype=np.int64)  # Primary value, backup value, money left.
    count, tried = np.zeros(slots + 1, dtype=np.int64), np.zeros(slots + 1, dtype=np.int64)
    path, top = np.zeros(slots + 1, dtype=np.int64), np.zeros(slots + 1, dtype=np.int64)
    further = np.zeros(3, dtype=np.int64)
    for site in sites:
        if cost[site] <= budget:
            open_sites[0, count[0]] = site
            count[0] += 1
    reached[0, 0], reached[0, 1], reached[0, 2] = primary, backup, budget
    depth = 0 if slots else -1

    while depth >= 0:
        if halt[0] or work < 0:
            return size, -1.0
        primary, backup, gain = reached[depth, 0], reached[depth, 1], gains[depth]
        for place in range(count[depth] if tried[depth] == 0 else 0):
            site = path[depth] = open_sites[depth, place]
            new, total = 0, 0
            for row in rows[start[site] : start[site + 1]]:
                row = np.uint32(row)
                once, twice, times = first[row], second[row], seen[row]
                new += twice if times == 0 else 0
                total += (once if times == 0 else 0) + (twice if times == 1 else 0)
            work -= 20 + start[site + 1] - start[site]
            gain[place, 0], gain[place, 1], gain[place, 2] = new, 2 * total - new, total
            last = _first_reaching(table, size, primary + new)
            if last < size and table[last, 1] >= backup + total - new:
                continue
            if size == len(table):
                return size, -1.0
            # The new step takes the place of those from `line` up to `last`, which it beats.
            line = last
            if last < size and table[last, 0] == primary + new:
                last += 1
            while line > 0 and table[line - 1, 1] <= backup + total - new:
                line -= 1
            shift = line + 1 - last
            for moved in range(size - last):
                source = size - 1 - moved if shift > 0 else last + moved
                for column in range(table.shape[1]):
                    table[source + shift, column] = table[source, column]
            size += shift
            table[line, 0], table[line, 1] = primary + new, backup + total - new
            table[line, 2] = depth + 1
            for column in range(depth + 1):
                table[line, 3 + column] = path[column]

        place, more = tried[depth], slots - depth - 2
        if more < 0 or place >= count[depth] - 1:
            depth -= 1
            if depth >= 0:
                for row in rows[start[path[depth]] : start[path[depth] + 1]]:
                    seen[np.uint32(row)] -= 1
            continue
        # The largest open site goes first: the search without it is then the soonest cut.
        lead = place
        for other in range(place, count[depth]):
            if gain[other, 2] > gain[lead, 2]:
                lead = other
        site = path[depth] = open_sites[depth, lead]
        open_sites[depth, lead], tried[depth] = open_sites[depth, place], place + 1
        for kind in range(3):
            gain[lead, kind], gain[place, kind] = gain[place, kind], gain[lead, kind]
            for rank in range(more):
                top[rank] = 0
            for other in range(place + 1, count[depth] if more else 0):
                rank = more
                while rank > 0 and top[rank - 1] < gain[other, kind]:
                    top[rank], rank = top[rank - 1], rank - 1
                top[rank] = gain[other, kind]
            further[kind] = gain[place, kind]
            for rank in range(more):
                further[kind] += top[rank]
        money, children = reached[depth, 2] - cost[site], 0
        for other in range(place + 1, count[depth]):
            partner = open_sites[depth, other]
            if (
                cost[partner] <= money
                and group[partner] != group[site]
                and _has_room(
                    table,
                    size,
                    primary + further[0] + gain[other, 0],
                    backup + (further[1] + gain[other, 1]) // 2,
                    primary + backup + further[2] + gain[other, 2],
                )
            ):
                open_sites[depth + 1, children] = partner
                children += 1
        work -= 20 * (count[depth] - place)
        if children:
            for row in rows[start[site] : start[site + 1]]:
                seen[np.uint32(row)] += 1
            work -= 2 * (start[site + 1] - start[site])
            depth += 1
            reached[depth, 0] = primary + gain[place, 0]
            reached[depth, 1] = backup + gain[place, 2] - gain[place, 0]
            reached[depth, 2], count[depth], tried[depth] = money, children, 0
    return size, max(work, 0.0)
