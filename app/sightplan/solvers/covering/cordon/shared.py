"""Readers that suit the rest of the demand, and a bound on every plan that closes the cordon.

Give each target a price, and money and cameras a rate. A plan is then worth at most the targets'
surplus, the limits at their rates, and the profit of each mount's best kit, less its own kits'
reduced costs. A kit's profit is at most that of its other cameras and that of each reader by
itself. So its reduced cost is at least what its readers lose, and what its mount loses with the
best other cameras, or with none if it is full. The MIP finds the least sum of those, and no plan
that closes the cordon has less. That holds for any prices; `relaxation` only seeks good ones.

With a network, each mount is charged the least that its own link could cost.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sightplan.core.arrays import Floats
from sightplan.core.control import Control
from sightplan.solvers.covering.cordon.closing import (
    Closing,
    closing_of,
    least_mount_costs,
    link_costs,
    links_for,
    loads_of,
)
from sightplan.solvers.covering.cordon.program import CutProgram
from sightplan.solvers.covering.cordon.readers import CordonProblem, Readers, readers_of
from sightplan.solvers.covering.cordon.relaxation import JointRelaxation, Prices
from sightplan.solvers.covering.kits.master import PRICING_WORK
from sightplan.solvers.covering.kits.mount_search import Wanted
from sightplan.solvers.covering.kits.pricing import Columns, PricingProblem
from sightplan.solvers.covering.kits.problem import Goal
from sightplan.solvers.covering.linked.pool import KitSource, Rates
from sightplan.solvers.covering.linked.problem import ROUNDING, Wiring

_ROUNDS_A_BOUND, _STALLED, _PRICING_SHARE = 5, 2e-3, 0.7
_CHOOSING_SHARE, _NOISE, _LEAST_THRIFT = 0.2, 0.3, 0.05
_UNUSED, _CROSSING, _THRIFT = 0.5, 0.02, 1e-3
"""What counts in the choice, as shares of a reader's charge: a mount that the relaxation does not
use, a crossed line, and a reader's price."""


class Sharing:
    def __init__(self, problem: CordonProblem, wiring: Wiring | None, goal: Goal) -> None:
        self._problem, self._wiring, self._goal = problem, wiring, goal
        self._losses: _Losses | None = None
        self._least = least_mount_costs(problem, wiring)
        self._used: Floats = np.zeros(len(self._least))

    def bound(self, pricing: PricingProblem, readers: Readers, control: Control[Any]) -> float:
        """On the goal's objective; infinite if none is found. `readers` look at gates alone."""
        problem, goal, least, is_most = (
            self._problem,
            self._goal,
            self._least,
            self._goal.min_value is None,
        )
        source = KitSource(pricing.charging(np.zeros(len(least))))
        is_reading = np.bincount(readers.mount, minlength=len(least)) > 0
        bound, ends = math.inf if is_most else -math.inf, (1 - _PRICING_SHARE) * control.remaining

        def priced(prices: Prices, most: int, work: float, is_bounding: bool = False) -> Columns:
            floors = np.where(is_reading, 0.0, prices.rates.money * least)
            wanted = Wanted(floors, 0.0, most, work)
            return source.price(
                prices.targets,
                prices.rates,
                wanted,
                control,
                everywhere=True,
                every_model=is_bounding,
            )

        if not len(kits := priced(Prices(goal.value / goal.views, Rates(0.0)), 1, 0.0).kits):
            return bound
        relaxation = JointRelaxation(problem, source, least, goal, kits, readers)
        for turn in itertools.count(1):
            prices = relaxation.improve(control)
            is_late = control.remaining <= ends
            is_bounding = is_late or turn % _ROUNDS_A_BOUND == 0
            others = priced(prices, 2, PRICING_WORK / (100 if is_bounding else 1000), is_bounding)
            useful = readers_of(problem, pricing.thorough, prices.targets)
            relaxation.add(others.kits, useful)
            if is_bounding:
                losses = _Losses(problem, useful.adding(readers), least, goal, prices, others.best)
                found = losses.bound(control)
                gain = bound - found if is_most else found - bound
                if gain > 0:
                    bound, self._losses = found, losses
                if is_late or not gain > _STALLED * abs(found):
                    break
        self._used = relaxation.used
        return bound

    def closings(self, cheapest: Closing, control: Control[Any]) -> Iterator[Closing | None]:
        """Readers to plan round, the likeliest first; None for a try that passed the budget.

        Many lose about as little at the bound's prices. The mounts that the relaxation uses are
        those that a whole plan can afford together. Later tries weigh money more, at random.
        """
        losses, wiring, rng = self._losses, self._wiring, np.random.default_rng(control.seed)
        if losses and not wiring:
            yield self._fitting(
                losses.closing(1 - self._used, self._least, _THRIFT, control), control
            )
        yield cheapest
        alone = link_costs(wiring, wiring.graph.cost) if wiring else self._least
        while losses:
            unused = rng.random() * (1 - self._used) + _NOISE * rng.random(len(alone))
            mount_cost = self._least + rng.random() * (alone - self._least).clip(0)
            thrift = _LEAST_THRIFT ** rng.random()
            yield self._fitting(losses.closing(unused, mount_cost, thrift, control), control)

    def _fitting(self, closing: Closing | None, control: Control[Any]) -> Closing | None:
        """With its links, if all that is within the budget."""
        if closing and (wiring := self._wiring):
            load = loads_of(self._problem, closing, wiring)
            if (arcs := links_for(wiring.graph, load, control)) is None:
                return None
            closing = closing.with_links(wiring.graph, arcs)
        budget = self._goal.budget
        return closing if closing and (budget is None or closing.cost <= budget) else None


class _Losses:
    """The MIP whose `spare` columns are the reduced costs of the mounts that have readers."""

    def __init__(
        self,
        problem: CordonProblem,
        readers: Readers,
        mount_cost: Floats,
        goal: Goal,
        prices: Prices,
        profit: Floats,
    ) -> None:
        """`profit` is the most that each mount's cameras can net, before its own cost."""
        self._problem, self._goal, self._prices = problem, goal, prices
        self._program = program = CutProgram(problem, readers, goal)
        money, models, rates = program.money(mount_cost), problem.kits.models, prices.rates
        self._budget = money, None if goal.budget is None else goal.budget * ROUNDING
        charge = rates.money * mount_cost
        self._best = best = np.maximum(profit - charge, 0.0)
        # The other heads of a camera may be worth as much as its best.
        top, views = np.zeros(len(program.camera)), models.views[program.model]
        np.maximum.at(
            top, program.camera_of, np.where(views[program.camera_of] > 1, readers.top, 0)
        )
        price = rates.money * models.price[program.model] + rates.camera * program.is_bought
        self._unit = unit = float(max(price.max(), readers.worth.max())) or 1.0
        lost = top[program.camera_of] - readers.worth
        each, at = np.arange(len(program.mounts)), program.camera_at
        by_readers = (
            (at, program.camera, (price - views * top) / unit),
            (at[program.camera_of], program.reader, lost / unit),
            (each, program.spare, -1),
        )
        beside = (best + charge - profit)[program.mounts] / unit
        program.rows.add(len(each), *by_readers, (each, program.used, beside), upper=0)
        has_owned = problem.kits.mounts.owned.sizes > 0
        full = np.where(has_owned, 0.0, best + charge)[program.mounts] / unit
        filling = at, program.camera, full[at] * program.is_bought
        spared = each, program.used, full * (1 - program.room)
        program.rows.add(len(each), *by_readers, filling, spared, upper=0)
        self._reduced_cost = program.of(program.spare, 1.0)

    def bound(self, control: Control[Any]) -> float:
        goal, (targets, rates) = self._goal, self._prices
        part = control.part(maximise=False, time_limit=control.remaining / 2)
        choice = self._program.least(self._reduced_cost, part, self._budget, gap=5e-3, or_none=True)
        net = self._best.sum() + rates.camera * (goal.max_cameras or 0)
        net = net * ROUNDING - (choice.bound * self._unit if choice else 0.0)
        charges = goal.views * targets
        if goal.min_value is None:
            net += np.maximum(goal.value - charges, 0).sum() + rates.money * (goal.budget or 0.0)
            return float(goal.base_value + net * ROUNDING)
        # The least that targets which are worth enough can be charged.
        order = np.flatnonzero(goal.value)
        order = order[np.argsort(charges[order] / goal.value[order])]
        value, charged = (np.append(0.0, one[order].cumsum()) for one in (goal.value, charges))
        return float(goal.base_cost + np.interp(goal.min_value, value, charged) / ROUNDING - net)

    def closing(
        self, unused: Floats, mount_cost: Floats, thrift: float, control: Control[Any]
    ) -> Closing | None:
        """The readers that lose the least, where each mount is so far `unused`."""
        program, money = self._program, self._program.money(mount_cost)
        objective = self._reduced_cost + _CROSSING * program.crossings
        objective += _UNUSED * program.of(program.used, unused[program.mounts])
        objective += thrift * money / (money[program.camera].max() or 1.0)
        part = control.part(maximise=False, time_limit=_CHOOSING_SHARE * control.remaining)
        choice = program.least(objective, part, self._budget, gap=1e-3, or_none=True)
        return choice and closing_of(self._problem, choice.readers)
