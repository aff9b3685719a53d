"""The most road value within a number of poles, a budget, or both.

Put a price on each pole and on each unit of cost, and drop the limits. The best profit, plus the
limits at those prices, is a bound for any prices (Lagrange). Finding the best profit is again a
cheapest cover: cut each road of value p into three, with two new junctions of cost p, and it costs
p more to cover when neither real end has a pole. Cutting planes find the prices with the least
bound. The plans on either side of the limits are then mixed, and a mixed-integer program closes
what gap is left, over the junctions that the prices do not already decide.

At a price, each span takes the mid-block poles that pay, given its ends. That leaves a profit
which hangs on the two ends alone. Where it is p more with both, one new junction of cost p, joined
to both, stands for it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.solvers import linear
from sightplan.solvers.heuristics import Heuristic
from sightplan.solvers.road_cover.cover import quick_cover
from sightplan.solvers.road_cover.graph import Graph, adjacency, whole_unit
from sightplan.solvers.road_cover.greedy import greedy
from sightplan.solvers.road_cover.model import Model
from sightplan.solvers.road_cover.problem import Choices, RoadProblem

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


class _Plan(NamedTuple):
    poles: Bools
    """Over the open junctions."""
    mid_block: Ints


class PartialSearch:
    """`choices` are the problem's with no mid-block pole. `offer` takes plans for the problem."""

    def __init__(
        self,
        problem: RoadProblem,
        choices: Choices,
        control: Control[Any],
        offer: Callable[[Bools], object],
    ) -> None:
        self._problem, self._choices, self._control, self._offer = problem, choices, control, offer
        use, self._limit = _limits(choices.with_lone_sites(np.zeros(1), problem.mid_block_cost))
        self._use, self._mid_block_use = use[:, :-1], use[:, -1]
        spans = problem.spans
        self._unit = whole_unit(np.r_[spans.value, spans.value * spans.reach])
        self._best, self._value = np.zeros(len(choices), dtype=np.bool_), -math.inf

    def run(self, first: Bools) -> None:
        self._adopt(first)
        prices, bound = self._find_prices()
        if not self._control.finished:
            self._close(prices, bound)

    def _find_prices(self) -> tuple[Floats, float]:
        """The prices of the limits that gave the least bound, and that bound."""
        choices, control, nowhere = self._choices, self._control, np.zeros_like(self._best)
        plans = [self._at_price(nowhere, math.inf), self._at_price(~nowhere, 0.0)]
        values, excess = [self._watched(plan).sum() for plan in plans], [*map(self._excess, plans)]
        best_prices, least = np.zeros(len(self._limit)), values[1]
        # The first prices are those at which the greedy plan would just stop.
        share = np.maximum(self._use.sum(axis=0), 1e-100)
        margin = (choices.gains(self._best) / share)[~self._best].max(initial=0)
        prices = np.full(len(self._limit), min(margin, least - values[0]))
        for _ in range(_MOST_PRICINGS):
            if control.finished:
                break
            poles, distance = _most_profit(self._priced(prices), prices @ self._use, control)
            plans.append(self._at_price(poles, float(prices @ self._mid_block_use)))
            values.append(self._watched(plans[-1]).sum())
            excess.append(self._excess(plans[-1]))
            reached = values[-1] - prices @ excess[-1]
            if reached + distance < least:
                best_prices, least = prices, reached + distance
                self._bound(least)
            if control.tally.allows(Heuristic.ROAD_MIXING):
                with control.crediting(Heuristic.ROAD_MIXING):
                    self._mix(plans, np.array(values) - np.array(excess) @ prices)
            prices, floor = _next_prices(np.array(values) - values[0], np.array(excess), control)
            if floor >= (min(reached, least) - values[0]) * (1 - 1e-9):
                break
        return best_prices, least

    def _priced(self, prices: Floats) -> Choices:
        """The choices where each span is worth its profit with the mid-block poles that pay."""
        spans, price = self._problem.spans, float(prices @ self._mid_block_use)
        if not spans.open.any():
            return self._choices

        def profit(ends: int) -> Floats:
            mid_block = spans.worth(np.full(len(spans.need), ends), price)
            return np.asarray(spans.watched(ends + 2 * mid_block) - price * mid_block)

        return self._problem.choices(*map(profit, range(3)))

    def _mix(self, plans: list[_Plan], profits: Floats) -> None:
        """Make plans from the most profitable one within the limits and the one beyond them."""
        ranked = [plans[place] for place in np.argsort(-profits)]
        fits = [bool((self._excess(plan) <= 0).all()) for plan in ranked]
        within = ranked[fits.index(True)]
        beyond = within if all(fits) else ranked[fits.index(False)]
        common = _Plan(within.poles & beyond.poles, np.minimum(within.mid_block, beyond.mid_block))
        self._adopt(self._filled(self._filled(common, beyond.poles)).poles)
        # The junctions where the two differ fall into patches, each of which can change over alone.
        problem, differs = self._problem, within.poles != beyond.poles
        changed = self._choices.placed(np.zeros_like(problem.fixed), differs)
        inside = changed[problem.start] & changed[problem.end]
        size, touched = len(changed), changed[problem.start] | changed[problem.end]
        links = adjacency(size, problem.start[inside], problem.end[inside])
        patch = Graph(links, problem.cost).component
        of_span = patch[np.where(changed[problem.start], problem.start, problem.end)]
        of_pole = patch[self._choices.junctions]
        sign = np.where(differs, np.where(beyond.poles, 1.0, -1.0), 0.0)
        added = np.where(touched, beyond.mid_block - within.mid_block, 0)
        more_watched = np.where(touched, self._watched(beyond) - self._watched(within), 0)
        gain = np.bincount(of_span, more_watched, size)
        use = np.array([np.bincount(of_pole, sign * row, size) for row in self._use])
        use = use + np.outer(self._mid_block_use, np.bincount(of_span, added, size))
        room, taken = -self._excess(within), np.zeros(size, dtype=np.bool_)
        gaining = np.flatnonzero(gain > 0)
        rate = gain[gaining] / np.maximum(use[:, gaining].sum(axis=0), 1e-100)
        for place in gaining[np.argsort(-rate)]:
            if (use[:, place] <= room + 1e-12).all():
                room, taken[place] = room - use[:, place], True
        mid_block = within.mid_block + np.where(taken[of_span], added, 0)
        mixed = _Plan(within.poles ^ (differs & taken[of_pole]), mid_block)
        self._adopt(mixed.poles)
        self._adopt(self._filled(mixed).poles)

    def _filled(self, plan: _Plan, allowed: Bools | None = None) -> _Plan:
        """With the poles at junctions that the greedy method adds."""
        barred = np.zeros_like(plan.poles) if allowed is None else ~allowed
        choices = self._problem.beside(plan.mid_block) if plan.mid_block.any() else self._choices
        rest = choices.settle(plan.poles, barred)
        added = greedy(rest, share_of_limits(rest), self._control.halt_flag)
        filled = plan.poles.copy()
        filled[~(plan.poles | barred)] = False if added is None else added
        return _Plan(filled, plan.mid_block)

    def _close(self, prices: Floats, bound: float) -> None:
        """Solve exactly among the plans that, by their profit, could beat the best one."""
        choices, margin = self._choices, bound - self._value + 1e-9 * bound
        poles, barred = _decided(self._priced(prices), prices @ self._use, margin)
        rest, undecided = choices.settle(poles, barred), ~(poles | barred)
        built = choices.placed(self._problem.fixed, poles)
        least_gain = float(prices @ self._mid_block_use) - margin
        limits = _limits(rest.with_lone_sites(np.zeros(1), self._problem.mid_block_cost))
        model = Model.of(self._problem, built, rest.junctions, least_gain)
        if len(model) > _LARGEST_PROGRAM:
            return
        scale = 1e5 / bound
        program = model.program(*limits, scale)
        mid_block = self._problem.mid_block(choices.placed(self._problem.fixed, self._best))
        hint = model.values(self._best[undecided], int(mid_block.sum()))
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

    def _cameras(self, poles: Bools) -> Ints:
        return self._problem.cameras(self._choices.placed(self._problem.fixed, poles))

    def _at_price(self, poles: Bools, price: float) -> _Plan:
        return _Plan(poles, self._problem.spans.worth(self._cameras(poles), price))

    def _watched(self, plan: _Plan) -> Floats:
        return self._problem.spans.watched(self._cameras(plan.poles) + 2 * plan.mid_block)

    def _excess(self, plan: _Plan) -> Floats:
        used = self._use @ plan.poles + self._mid_block_use * plan.mid_block.sum()
        return np.asarray(used - self._limit)

    def _adopt(self, poles: Bools) -> None:
        plan = self._choices.placed(self._problem.fixed, poles)
        if self._choices.affords(poles) and (value := self._problem.objective(plan)) > self._value:
            self._best, self._value = poles, value
            self._offer(plan)

    def _bound(self, bound: float) -> None:
        if self._unit and math.isfinite(bound):
            bound = math.floor(bound / self._unit * (1 + 1e-12) + 1e-6) * self._unit
        self._control.prove(bound)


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


def _next_prices(values: Floats, excess: Floats, control: Control[Any]) -> tuple[Floats, float]:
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
    shared, joint = choices.links.maximum(0), choices.links.minimum(0)
    for _ in range(8):
        most = choices.own + shared @ ~poles + joint @ barred
        barred = barred | (~poles & (price - most > margin))
        least = choices.own + shared @ barred + joint @ ~poles
        poles = poles | (~barred & (least - price > margin))
    return poles, barred


def _most_profit(choices: Choices, price: Floats, control: Control[Any]) -> tuple[Bools, float]:
    """A plan for the most value less price, and how far from the most it may be."""
    poles, barred = _decided(choices, price, 0.0)
    rest = replace(choices, cost=price).settle(poles, barred)
    roads = sparse.triu(rest.links, format="coo")
    one, other, value = (a[roads.data > 0] for a in (roads.row, roads.col, roads.data))
    first = len(rest) + 2 * np.arange(len(value))
    joint = roads.data < 0
    middle = len(rest) + 2 * len(value) + np.arange(joint.sum())
    start = np.r_[one, first, first + 1, roads.row[joint], roads.col[joint]]
    end = np.r_[first, first + 1, other, middle, middle]
    own = rest.own + rest.links.minimum(0).sum(axis=1)
    cost = np.r_[np.maximum(0, rest.cost - own), np.repeat(value, 2), -roads.data[joint]]
    cover, bound = quick_cover(Graph(adjacency(len(cost), start, end), cost), control)
    poles[~(poles | barred)] = cover[: len(rest)]
    return poles, max(0.0, float(cost[cover].sum()) - bound)
