"""The pricing problem: new columns for a dual solution, from a search of every mount."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from sightplan.core import memory
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parallel
from sightplan.solvers.covering.kits.dominance import OnSale, steps_of
from sightplan.solvers.covering.kits.mount_search import BatchColumns, Terms, Wanted, price_mounts
from sightplan.solvers.covering.kits.pool import Kits
from sightplan.solvers.covering.kits.problem import KitProblem
from sightplan.solvers.covering.kits.reach import only_targets, served_with
from sightplan.solvers.covering.kits.shortlist import FEW_LENSES, first_shortlist, shortlist_by
from sightplan.solvers.covering.kits.windows import Windows, can_be_thorough, windows_of
from sightplan.solvers.covering.sites.units import whole_numbers

_BATCH_PAIRS, _FEWEST_BATCHES = 100_000, 16
"""Rounding and limits depend on the batches, so those must not depend on the number of cores."""
_WINDOW_STEPS, _PRICING_STEPS = 300, 10
"""The work for each pair of a mount and a target, to make its windows and to price them."""
_FOCUS_PAIRS, _WIDEST_FOCUS = 4_000_000, 25_000_000
"""Past the first, windows are kept only for some mounts, which most rounds of pricing keep to."""
_LENS_PAIRS, _LENS_STEPS = 10_000_000, 20
"""Past so many pairs times lenses, a long catalogue gets a shortlist; and the work for each."""
_COSTS_ADDED = 10_000
_TRIALS = (2, 6)
"""After so many batches, a list that must be whole is given up if it has missed a kit."""


@dataclass(frozen=True)
class Columns:
    """What pricing found. As `BatchColumns`, for every mount."""

    kits: Kits
    profit: Floats
    best: Floats
    missed: Floats


class PricingProblem:
    """Makes kits. Costs are whole numbers of `cost_units`."""

    def __init__(self, problem: KitProblem) -> None:
        self.problem, self.thorough = problem, can_be_thorough(problem)
        mounts = problem.mounts
        costs, self.cost_units = whole_numbers(
            np.append(mounts.cost, problem.models.price), _COSTS_ADDED
        )
        self.mount_cost, self.camera_cost = np.split(costs, [len(mounts.cost)])
        self.least_cost = int(self.mount_cost.min(initial=2**61) + self.camera_cost[0])
        self._owned = mounts.owned.sums(np.where(problem.models.views == 1, 1, 0))
        self.owns_any = len(mounts.owned.items) > 0
        # Pricing takes longer than in proportion to what a mount sees.
        self._sizes = sizes = problem.sees.sizes
        pairs = int(sizes.sum())
        self.on_sale = self._shortlist = OnSale.of(problem, thorough=self.thorough)
        self._listed, self.needed = self.on_sale.longest(problem), np.empty(0, np.int64)
        self._lenses = int(steps_of(problem.models, self._listed).sum())
        if self._lenses > 2 * FEW_LENSES and pairs * self._lenses > _LENS_PAIRS:
            self._shortlist = first_shortlist(problem, self._listed)
        batches = max(pairs // _BATCH_PAIRS, min(_FEWEST_BATCHES, pairs // 2000))
        cuts = np.searchsorted(
            np.append(0, sizes.cumsum()), np.linspace(0, pairs, batches + 1)[1:-1]
        )
        self._batches = np.split(np.arange(len(mounts.cost)), cuts)
        self._kept: dict[int, tuple[Ints, Windows]] = {}
        self._in_focus = np.ones(len(mounts.cost), dtype=bool)
        self._is_large = pairs > _FOCUS_PAIRS
        if self._is_large:
            # A sample that favours the mounts which see much for their cost.
            luck = np.random.default_rng(0).random(len(sizes))
            order = np.argsort(-luck * sizes**0.5 / (self.mount_cost + self.camera_cost[0] + 1))
            self._in_focus[order[sizes[order].cumsum() > _FOCUS_PAIRS]] = False
        self._keys = np.random.default_rng(0).integers(2**63, size=len(problem.targets.detail) + 3)

    def charging(self, mount_cost: Floats) -> PricingProblem:
        """With other costs for the mounts. The two share their focus and its windows."""
        mounts = self.problem.mounts._replace(cost=mount_cost)
        other = PricingProblem(replace(self.problem, mounts=mounts))
        other._kept, other._in_focus = self._kept, self._in_focus
        other.on_sale, other._shortlist = self.on_sale, self._shortlist
        return other

    def take_windows_from(self, earlier: PricingProblem) -> None:
        """Of a problem with the same mounts and models, in which no fewer targets were wanted.

        Only near private space does it take longer to make windows than to price needless ones.
        """
        ours, theirs = self.problem, earlier.problem
        is_alike = len(ours.mounts.cost) == len(theirs.mounts.cost) and not earlier.owns_any
        if is_alike and len(ours.mounts.private.items) and not self.owns_any:
            self._batches, self._kept, self._in_focus = (
                earlier._batches,
                earlier._kept,
                earlier._in_focus,
            )
            self.thorough, self.on_sale, self._shortlist = (
                earlier.thorough,
                earlier.on_sale,
                earlier._shortlist,
            )

    @property
    def is_focused(self) -> bool:
        return not self._in_focus.all()

    @property
    def has_shortlist(self) -> bool:
        return self._shortlist is not self.on_sale

    @property
    def steps_for_every_model(self) -> float:
        """About the work of a round that does not keep to the shortlist."""
        return _LENS_STEPS * self._lenses * float(self._sizes.sum())

    def sample(self, mounts: Ints) -> Ints:
        """The first of these, as far as a round with every model is quick on them."""
        return mounts[: 1 + (self._sizes[mounts].cumsum() * self._lenses <= _LENS_PAIRS).sum()]

    def shortlist(self, kits: Kits, weights: Floats) -> None:
        """Keep to the models that these kits have most of."""
        models = self.problem.models.in_kits(kits.aims)
        uses = np.bincount(models.items, weights[models.owners], len(self.camera_cost))
        self._shortlist, self._kept = (
            shortlist_by(self.problem, self._listed, uses.astype(float)),
            {},
        )
        self.keep_models(self.needed)

    def pairs(self, mounts: Ints) -> int:
        return int(self._sizes[mounts].sum())

    def windows(self, mounts: Ints, control: Control[Any]) -> Windows:
        """With the models of the shortlist."""
        control.spend(_WINDOW_STEPS * self.pairs(mounts))
        return windows_of(self.problem, mounts, self.thorough, self._shortlist)

    def mount_sums(self, amounts: Floats) -> Floats:
        """For each mount, the sum of `amounts` over the targets that it sees."""
        return self.problem.sees.totals(amounts)

    def can_serve(self, wanted: Ints) -> Bools:
        """For each target, whether as many mounts as are `wanted` have a window on it.

        Where that takes a model that is not on the shortlist, it stays there from now on.
        """
        is_served = served_with(self.problem, wanted, self.thorough, self._shortlist)[0]
        if not self.has_shortlist or is_served.all():
            return is_served
        rest = replace(self.problem, sees=only_targets(self.problem.sees, ~is_served))
        is_found, models = served_with(
            rest, np.where(is_served, 0, wanted), self.thorough, self.on_sale
        )
        self.keep_models(models)
        return is_found

    def keep_models(self, models: Ints) -> None:
        self.needed = np.union1d(self.needed, models)
        if self.has_shortlist:
            self._shortlist = OnSale.only(np.append(self._shortlist.elsewhere, self.needed))

    def price(
        self,
        prices: Floats,
        rate: float,
        load_rate: float,
        wanted: Wanted,
        control: Control[Any],
        *,
        everywhere: bool = False,
        every_model: bool = False,
        bandwidth: float = np.inf,
        one_of: int = 0,
    ) -> Columns:
        """Money is worth `rate`, and each camera that is bought costs `load_rate` more.

        Only the mounts in focus are searched, unless `everywhere`. Any other that then has a kit
        that pays comes into focus, the most profitable first, while there is room. Likewise only
        the models of the shortlist are tried, unless `every_model`. A bound takes both. With
        `one_of`, a kit buys a single camera, of one of so many cheapest models.
        """
        problem, for_sale = self.problem, self.problem.models.for_sale
        charges = rate * self.camera_cost.astype(float)
        charges[:for_sale] += load_rate
        owned, mount_charge = self._owned, rate * self.mount_cost.astype(float)
        room = problem.mounts.room
        if one_of:
            room, charges[one_of:for_sale] = np.minimum(room, 1), 2 * prices.sum() + 1
        models = problem.models
        by_model = models.bitrate, models.views, models.parked
        terms = Terms(prices, mount_charge, charges, for_sale, room, owned, *by_model, bandwidth)
        at_most = self.mount_sums(prices) - mount_charge - np.where(owned == 0, charges[0], 0.0)
        best, missed = np.maximum(at_most, wanted.floors), np.maximum(at_most, wanted.floors)

        is_hopeful, made = at_most > wanted.floors, list[int]()

        every_model &= self.has_shortlist
        on_sale = self.on_sale if every_model else self._shortlist
        effort = self._lenses * _LENS_STEPS // _WINDOW_STEPS if every_model else 1

        def make_windows(mounts: Ints) -> Windows:
            made.append(effort * int(self._sizes[mounts].sum()))
            return windows_of(problem, mounts, self.thorough, on_sale)

        def search(mounts: Ints, windows: Windows) -> BatchColumns:
            priced = price_mounts(windows, mounts, terms, wanted, control.halt_flag)
            best[mounts], missed[mounts] = priced.best, priced.missed
            return priced

        def work(batch: int) -> list[BatchColumns]:
            mounts = self._batches[batch]
            if control.halted or not is_hopeful[mounts].any():
                return [search(mounts[:0], make_windows(mounts[:0]))]
            if every_model:
                mounts = mounts[is_hopeful[mounts]]
                turn = self._sizes[mounts].cumsum() * self._lenses // (_LENS_PAIRS // 4)
                first, *later = np.split(mounts, np.flatnonzero(np.diff(turn)) + 1)
                in_time = (own for own in later if not control.halted)
                return [search(own, make_windows(own)) for own in chain([first], in_time)]
            inside, outside = mounts[self._in_focus[mounts]], mounts[~self._in_focus[mounts]]
            if batch not in self._kept or len(self._kept[batch][0]) < len(inside):
                self._kept[batch] = inside, make_windows(inside)
            found = [search(*self._kept[batch])]
            if everywhere and len(outside := outside[is_hopeful[outside]]):
                found.append(search(outside, make_windows(outside)))
            return found

        if self._is_large:
            memory.release()
        parts: list[BatchColumns] = []
        stages = np.split(np.arange(len(self._batches)), _TRIALS if wanted.pairs < np.inf else ())
        for batches in stages:
            parts += [part for found in in_parallel(work, batches) for part in found]
            done = (self._batches[batch] for batch in batches)
            if len(stages) > 1 and any((missed[own] > wanted.floors[own]).any() for own in done):
                break
        control.spend(
            _WINDOW_STEPS * sum(made) + _PRICING_STEPS * self._sizes[self._in_focus].sum()
        )
        control.spend(sum(part.steps for part in parts))
        if sum(made) > _FOCUS_PAIRS:
            memory.release()
        profit = np.concatenate([part.profit for part in parts])
        columns = Columns(self._kits(parts), profit, best, missed)
        self._widen_focus(np.unique(columns.kits.mount), best)
        return columns

    def _widen_focus(self, mounts: Ints, profit: Floats) -> None:
        mounts = mounts[~self._in_focus[mounts]]
        mounts = mounts[np.argsort(-profit[mounts])]
        room = _WIDEST_FOCUS - self._sizes[self._in_focus].sum()
        self._in_focus[mounts[self._sizes[mounts].cumsum() <= room]] = True

    def _kits(self, parts: list[BatchColumns]) -> Kits:
        mount = np.concatenate([part.mount for part in parts])
        aims, rows = Lists.joined([p.aims for p in parts]), Lists.joined([p.rows for p in parts])
        return self.kits_of(mount, aims, rows)

    def kits_of(self, mount: Ints, aims: Lists, rows: Lists) -> Kits:
        models = self.problem.models.in_kits(aims)
        cost = self.mount_cost[mount] + models.sums(self.camera_cost)
        is_bought = np.arange(len(self.camera_cost)) < self.problem.models.for_sale
        load = models.sums(is_bought.astype(np.int64))
        key = rows.sums(self._keys) + np.column_stack([mount, cost, load]) @ (self._keys[-3:] | 1)
        key += (1e6 * models.sums(self.problem.models.bitrate)).round().astype(np.int64)
        return Kits(mount, cost, load, aims, rows, key)
