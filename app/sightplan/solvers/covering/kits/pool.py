"""The column pool: the kits made so far, and how they become the sites of a covering problem."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.lists import Lists
from sightplan.solvers.covering.kits.problem import Plan
from sightplan.solvers.covering.sites.instance import Instance

UNLIMITED = 2**61
"""A budget or a capacity that is no limit."""


@dataclass(frozen=True)
class Kits:
    mount: Ints
    cost: Ints
    load: Ints
    """The cameras to buy."""
    aims: Lists
    rows: Lists
    key: Ints
    """The same for kits on one mount that serve the same targets with the same cost and load."""

    def __len__(self) -> int:
        return len(self.mount)

    def take(self, kits: Ints) -> Kits:
        aims, rows = self.aims.take(kits), self.rows.take(kits)
        return Kits(self.mount[kits], self.cost[kits], self.load[kits], aims, rows, self.key[kits])

    def adding(self, more: Kits) -> Kits:
        """These, under the same numbers, and then those of `more` that are new."""
        first = np.sort(np.unique(more.key, return_index=True)[1])
        more = more.take(first[~np.isin(more.key[first], self.key)])
        return Kits(
            np.append(self.mount, more.mount),
            np.append(self.cost, more.cost),
            np.append(self.load, more.load),
            Lists.joined([self.aims, more.aims]),
            Lists.joined([self.rows, more.rows]),
            np.append(self.key, more.key),
        )

    def as_plan(self) -> Plan:
        return Plan(self.mount[self.aims.owners], self.aims.items)


def blank_instance(value: Ints, views: Ints, budget: float, max_cameras: float) -> Instance:
    """The targets and the limits, with no sites."""
    none = np.zeros(0, np.int64)
    return Instance(
        start=np.zeros(1, np.int64),
        rows=np.zeros(0, np.int32),
        first=np.where(views == 1, value, 0),
        second=np.where(views == 2, value, 0),
        cost=none,
        group=none,
        origin=none,
        slots=0,
        budget=int(min(budget, UNLIMITED)),
        load=none,
        capacity=int(min(max_cameras, UNLIMITED)),
    )


def as_instance(kits: Kits, blank: Instance) -> Instance:
    """The kits as sites, on the rows and with the limits of `blank`."""
    mounts, group = np.unique(kits.mount, return_inverse=True)
    return blank._replace(
        start=kits.rows.start,
        rows=kits.rows.items,
        cost=kits.cost,
        load=kits.load,
        group=group,
        origin=np.arange(len(kits)),
        slots=len(mounts),
    )


def by_scarcest(instance: Instance) -> Instance:
    """Where only the count of cameras binds, it stands in for money, which is searched better."""
    if instance.loaded and not instance.budgeted:
        nothing = np.zeros_like(instance.load)
        return instance._replace(cost=instance.load, budget=instance.capacity, load=nothing)
    return instance
