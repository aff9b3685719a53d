"""The kits that the searches share, and the pricing that adds to them."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
from sightplan.core.lists import Lists
from sightplan.solvers.covering.kits.mount_search import Wanted
from sightplan.solvers.covering.kits.pool import Kits
from sightplan.solvers.covering.kits.pricing import Columns, PricingProblem

_KITS_A_MOUNT, _MOST_PAIRS = 20, 12_000_000


class Menu(NamedTuple):
    """Kits as the annealer takes them, by rising mount."""

    first: Ints
    """Mount m has the kits `first[m]` to `first[m + 1]`."""
    mount: Ints
    cost: Floats
    cameras: Ints
    bitrate: Floats
    rows: Lists
    by_row: Lists

    @classmethod
    def of(
        cls,
        mount: Ints,
        cost: Floats,
        cameras: Ints,
        bitrate: Floats,
        rows: Lists,
        shape: tuple[int, int],
    ) -> Menu:
        """`shape` is the number of mounts and of targets."""
        marks = np.ones(len(rows.items), np.int8), rows.items, rows.start
        by_row = sparse.csc_array(marks, shape=(shape[1], len(mount))).tocsr()
        return cls(
            np.searchsorted(mount, np.arange(shape[0] + 1)),
            *(mount.astype(np.int64), cost.astype(float), cameras.astype(np.int64), bitrate),
            rows,
            Lists(by_row.indptr.astype(np.int64), by_row.indices.astype(np.int32)),
        )


@dataclass(frozen=True)
class Rates:
    """The value that one more unit of money, and one more camera, would bring."""

    money: float
    camera: float = 0.0


class KitSource:
    """Pricing for searches on several threads. The mounts must cost nothing in `pricing`."""

    def __init__(self, pricing: PricingProblem) -> None:
        self.pricing, self._lock = pricing, threading.Lock()

    def price(
        self,
        prices: Floats,
        rates: Rates,
        wanted: Wanted,
        control: Control[Any],
        *,
        everywhere: bool,
        every_model: bool = False,
        bandwidth: float = np.inf,
        one_of: int = 0,
    ) -> Columns:
        rate = rates.money * self.pricing.cost_units.size
        with self._lock:
            return self.pricing.price(
                prices,
                rate,
                rates.camera,
                wanted,
                control,
                everywhere=everywhere,
                every_model=every_model,
                bandwidth=bandwidth,
                one_of=one_of,
            )

    def none(self) -> Kits:
        none = np.zeros(0, np.int32)
        aims, rows = Lists.of_sizes(none, np.zeros((0, 4))), Lists.of_sizes(none, none)
        return self.pricing.kits_of(none, aims, rows)

    def binding(self, limits: Floats) -> list[float]:
        """Those of these capacities that some kit could pass."""
        problem = self.pricing.problem
        most = problem.models.bitrate.max() * problem.mounts.room.max(initial=0)
        return [float(limit) for limit in limits if limit < most]

    def cost(self, kits: Kits) -> Floats:
        return self._sums(kits, self.pricing.problem.models.price)

    def bitrate(self, kits: Kits) -> Floats:
        return self._sums(kits, self.pricing.problem.models.bitrate)

    def menu(self, kits: Kits) -> Menu:
        shape = len(self.pricing.mount_cost), len(self.pricing.problem.targets.detail)
        return Menu.of(kits.mount, self.cost(kits), kits.load, self.bitrate(kits), kits.rows, shape)

    def _sums(self, kits: Kits, by_model: Floats) -> Floats:
        return self.pricing.problem.models.in_kits(kits.aims).sums(by_model)


def renewed(leading: Kits, *others: Kits) -> Kits:
    """By rising mount: all of `leading`, and then the first few of the others on each mount."""
    kits = leading
    for more in others:
        kits = kits.adding(more)
    order = np.argsort(kits.mount, kind="stable")
    rank = np.arange(len(order)) - np.searchsorted(kits.mount[order], kits.mount[order])
    pairs = np.bincount(rank, kits.rows.sizes[order]).cumsum()
    most = min(_KITS_A_MOUNT, max(2, int(np.searchsorted(pairs, _MOST_PAIRS, side="right"))))
    return kits.take(order[(rank < most) | (order < len(leading))])
