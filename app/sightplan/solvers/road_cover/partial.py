"""The most road value within a number of poles, a budget, or both.

Put a price on each pole and on each unit of cost, and drop the limits. The best profit, plus the
limits at those prices, is a bound for any prices (Lagrange). Finding the best profit is again a
cheapest cover: cut each road of value p into three, with two new junctions of cost p, and it costs
p more to cover when neither real end has a pole. Cutting planes find the prices with the least
bound. The plans on either side of the limits are then mixed, and a mixed-integer program closes
what gap is left, over the junctions that the prices do not already decide.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sightplan.arrays import Bools, Floats, Ints
from sightplan.solvers import linear
from sightplan.solvers.control import Control
from sightplan.solvers.road_cover.cover import quick_cover
from sightplan.solvers.road_cover.graph import Graph, adjacency, whole_unit
from sightplan.solvers.road_cover.greedy import greedy
from sightplan.solvers.road_cover.problem import Choices

_MOST_PRICINGS = 40
_LARGEST_PROGRAM = 300_000


def simple_bound(choices: Choices) -> float:
    """As if no two poles shared a road, and a part of a pole could be bought."""
    everywhere = np.ones(len(choices), dtype=np.bool_)
    gain, bound = choices.gains(~everywhere), choices.watched(everywhere)
    for use, limit in zip(*_limits(choices, scaled=False), strict=True):
        order = np.argsort(-gain / np.maximum(use, 1e-100))
        whole = int(np.searchsorted(np.cumsum(use[order]), limit, side="right"))
        if whole < len(order):
            part = (limit - use[order[:whole]].sum()) / use[order[whole]]
            bound = min(bound, gain[order[:whole]].sum() + part * gain[order[whole]])
    return bound


def share_of_limits(choices: Choices) -> Floats:
    """How much of what is left each pole would use up."""
    return np.asarray(_limits(choices)[0].sum(axis=0))


class PartialSearch:
    """`offer` and `prove` take plans and bounds in terms of `choices`."""

    def __init__(
        self,
        choices: Choices,
        control: Control[Any],
        offer: Callable[[Bools], object],
        prove: Callable[[float], object],
    ) -> None:
        self._choices, self._control, self._offer, self._prove = choices, control, offer, prove
        self._use, self._limit = _limits(choices)
        self._unit = whole_unit(np.r_[choices.own, choices.links.data])
        self._best, self._value = np.zeros(len(choices), dtype=np.bool_), 0.0

    def run(self, first: Bools) -> None:
        self._adopt(first)
        price, bound = self._find_prices()
        if not self._control.finished:
            self._close(price, bound)

    def _find_prices(self) -> tuple[Floats, float]:
        """The price of each pole that gave the least bound, and that bound."""
        choices, control = self._choices, self._control
        plans = [np.zeros(len(choices), dtype=np.bool_), np.ones(len(choices), dtype=np.bool_)]
        values, excess = [choices.watched(plan) for plan in plans], [*map(self._excess, plans)]
        best_price, least = np.zeros(len(choices)), values[1]
        # The first prices are those at which the greedy plan would just stop.
        share = np.maximum(self._use.sum(axis=0), 1e-100)
        margin = (choices.gains(self._best) / share)[~self._best].max(initial=0)
        rates = np.full(len(self._limit), min(margin, least))
        for _ in range(_MOST_PRICINGS):
            if control.finished:
                break
            price = rates @ self._use
            plan, distance = _most_profit(choices, price, control)
            plans.append(plan)
            values.append(choices.watched(plan))
            excess.append(self._excess(plan))
            reached = values[-1] - rates @ excess[-1]
            if reached + distance < least:
                best_price, least = price, reached + distance
                self._bound(least)
            self._mix(plans, np.array(values) - np.array(excess) @ rates)
            rates, floor = _next_rates(np.array(values), np.array(excess), control)
            if floor >= min(reached, least) * (1 - 1e-9):
                break
        return best_price, least

    def _mix(self, plans: list[Bools], profits: Floats) -> None:
        """Make plans from the most profitable one within the limits and the one beyond them."""
        choices = self._choices
        ranked = [plans[place] for place in np.argsort(-profits)]
        within = next(plan for plan in ranked if choices.affords(plan))
        beyond = next((plan for plan in ranked if not choices.affords(plan)), within)
        self._adopt(self._filled(self._filled(within & beyond, beyond)))
        differing = np.flatnonzero(within != beyond)
        patch = Graph(choices.links[differing][:, differing], choices.cost[differing]).component
        sign = np.where(beyond[differing], 1.0, -1.0)
        # A pole's share of a patch's gain: a road with both ends in the patch is split evenly.
        hanging = (choices.gains(within) + choices.gains(beyond))[differing] / 2
        gain = np.bincount(patch, sign * hanging)
        use = np.array([np.bincount(patch, sign * row[differing]) for row in self._use])
        room, taken = -self._excess(within), np.zeros(len(gain), dtype=np.bool_)
        for place in np.argsort(-gain / np.maximum(use.sum(axis=0), 1e-100)):
            if gain[place] > 0 and (use[:, place] <= room + 1e-12).all():
                room, taken[place] = room - use[:, place], True
        mixed = within.copy()
        mixed[differing[taken[patch]]] ^= True
        self._adopt(self._filled(mixed))

    def _filled(self, poles: Bools, allowed: Bools | None = None) -> Bools:
        barred = np.zeros_like(poles) if allowed is None else ~allowed
        rest = self._choices.settle(poles, barred)
        added = greedy(rest, share_of_limits(rest), self._control.halt_flag)
        filled = poles.copy()
        filled[~(poles | barred)] = False if added is None else added
        return filled

    def _close(self, price: Floats, bound: float) -> None:
        """Solve exactly among the plans that, by their profit, could beat the best one."""
        choices = self._choices
        poles, barred = _decided(choices, price, bound - self._value + 1e-9 * bound)
        rest, undecided = choices.settle(poles, barred), ~(poles | barred)
        roads = sparse.triu(rest.links, format="coo")
        if len(rest) + roads.nnz > _LARGEST_PROGRAM:
            return
        use, limit = _limits(rest)
        # A road with a pole at both ends is counted twice, so its overlap is taken off again.
        each = np.arange(roads.nnz)
        ends = sparse.coo_array(
            (np.ones(2 * roads.nnz), (np.r_[each, each], np.r_[roads.row, roads.col])),
            shape=(roads.nnz, len(rest)),
        )
        scale = 1e5 / bound
        program = linear.Program(
            np.r_[rest.gains(np.zeros(len(rest), dtype=np.bool_)), -roads.data] * scale,
            sparse.block_array([[ends, -sparse.eye_array(roads.nnz)], [use * 1e3, None]]),
            row_upper=np.r_[np.ones(roads.nnz), limit * 1e3],
            integer=np.arange(len(rest) + roads.nnz) < len(rest),
            maximise=True,
            offset=choices.watched(poles) * scale,
        )
        start = self._best[undecided].astype(float)
        hint = np.r_[start, start[roads.row] * start[roads.col]]
        while not self._control.finished:
            found = self._solve(program, hint, scale)
            if found.values is None:
                return
            chosen, plan = found.values[: len(rest)] > 0.5, poles.copy()
            plan[undecided] = chosen
            self._adopt(plan)
            self._bound(max(self._value, found.bound / scale))
            if choices.affords(plan):
                return
            # The engine's tolerance let these poles past the budget.
            program = _without(program, np.flatnonzero(chosen & (rest.cost > 0)))

    def _solve(self, program: linear.Program, hint: Floats, scale: float) -> linear.Solution:
        control = self._control
        # The prices' bound, which the engine does not know, proves any plan of this value.
        enough = scale * control.bound / (1 + control.gap * 0.99)
        options = {"numerics/feastol": 1e-9, "limits/primal": enough}
        return linear.solve(
            program, control, engine="scip", gap=control.gap / 2, hint=hint, options=options
        )

    def _excess(self, poles: Bools) -> Floats:
        return np.asarray(self._use @ poles - self._limit)

    def _adopt(self, poles: Bools) -> None:
        if self._choices.affords(poles) and (value := self._choices.watched(poles)) > self._value:
            self._best, self._value = poles, value
            self._offer(poles)

    def _bound(self, bound: float) -> None:
        if self._unit and math.isfinite(bound):
            bound = math.floor(bound / self._unit * (1 + 1e-12) + 1e-6) * self._unit
        self._prove(bound)


def _without(program: linear.Program, poles: Ints) -> linear.Program:
    """The program, less the plans that hold all of these poles."""
    row = np.bincount(poles, minlength=program.matrix.shape[1])[None, :]
    matrix = sparse.vstack([program.matrix, sparse.csr_array(row)], format="csr")
    return replace(program, matrix=matrix, row_upper=np.append(program.row_upper, len(poles) - 1))


def _limits(choices: Choices, *, scaled: bool = True) -> tuple[Floats, Floats]:
    """What each pole uses of each limit, and the limits; `scaled` so that those are about 1."""
    limit = np.array([choices.sites, choices.money])
    stated = np.isfinite(limit)
    use, limit = np.stack([np.ones(len(choices)), choices.cost])[stated], limit[stated]
    scale = np.where(scaled & (limit > 0), limit, 1.0)
    return use / scale[:, None], limit / scale


def _next_rates(values: Floats, excess: Floats, control: Control[Any]) -> tuple[Floats, float]:
    """The prices that look best in view of the plans so far, and the least bound they allow."""
    scale = 1e3 / values.max()
    program = linear.Program(
        np.r_[1.0, np.zeros(excess.shape[1])],
        sparse.csr_array(np.c_[np.ones(len(values)), excess]),
        row_lower=values * scale,
        upper=math.inf,
    )
    found = linear.solve(program, control, engine="glop")
    if found.values is None:
        return np.zeros(excess.shape[1]), math.inf
    return np.maximum(found.values[1:], 0) / scale, found.objective / scale


def _decided(choices: Choices, price: Floats, margin: float) -> tuple[Bools, Bools]:
    """The junctions with, and without, a pole in every plan within `margin` of the best profit."""
    poles, barred = np.zeros((2, len(choices)), dtype=np.bool_)
    for _ in range(8):
        barred = barred | (~poles & (price - choices.gains(poles) > margin))
        poles = poles | (~barred & (choices.gains(~barred) - price > margin))
    return poles, barred


def _most_profit(choices: Choices, price: Floats, control: Control[Any]) -> tuple[Bools, float]:
    """A plan for the most value less price, and how far from the most it may be."""
    poles, barred = _decided(choices, price, 0.0)
    rest = replace(choices, cost=price).settle(poles, barred)
    roads = sparse.triu(rest.links, format="coo")
    first = len(rest) + 2 * np.arange(roads.nnz)
    start, end = np.r_[roads.row, first, first + 1], np.r_[first, first + 1, roads.col]
    cost = np.r_[np.maximum(0, rest.cost - rest.own), np.repeat(roads.data, 2)]
    cover, bound = quick_cover(Graph(adjacency(len(cost), start, end), cost), control)
    poles[~(poles | barred)] = cover[: len(rest)]
    return poles, max(0.0, float(cost[cover].sum()) - bound)
