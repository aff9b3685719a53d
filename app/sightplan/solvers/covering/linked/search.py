"""The search for plans: a first one by falling rates, then rounds of annealing on fresh kits."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
from sightplan.solvers.covering.kits.mount_search import Wanted
from sightplan.solvers.covering.kits.pool import Kits
from sightplan.solvers.covering.linked import anneal as kernels
from sightplan.solvers.covering.linked.anneal import BEST_COST, BEST_VALUE, CAMERA_RATE, RATE
from sightplan.solvers.covering.linked.pool import KitSource, Menu, Rates, renewed
from sightplan.solvers.covering.linked.problem import LinkedProblem
from sightplan.solvers.heuristics import Heuristic
from sightplan.solvers.network.graph import ROOT
from sightplan.solvers.network.paths import Search
from sightplan.solvers.network.tree import STEPS, UP, Record, Tree

_HOT, _COLD = 0.15, 0.01
_SPARE = 0.5, 0.1
_FALL, _LAST_RATE = 0.7, 1e-9
_FIRST_SECONDS, _SECONDS_A_MOUNT, _GROWTH = 0.05, 0.01, 3.0
_LONGEST_EPOCH, _REFILLS_APART = 0.25, 4.0
"""Seconds between looks at the clock; and between refills, as many times as one takes."""
_FIRST_PACE = 3e7
"""Steps a second."""
_STEP_COST, _STEPS_AN_EPOCH = 8.0, 3e5
"""On the work clock."""
_GAP_WORK = 1e4


@dataclass(frozen=True)
class LinkedPlan:
    kits: Kits
    arcs: Ints
    value: float
    cost: float


class Annealer:
    """The state of one search, on a menu that may be changed."""

    def __init__(self, problem: LinkedProblem, menu: Menu, seed: int) -> None:
        graph, rules = problem.wiring.graph, kernels.Rules.of(problem)
        tree, self.rng = Tree.empty(graph, seed), np.random.default_rng(seed)
        state, search = kernels.State.empty(rules), Search.of(graph.nodes)
        self.work = kernels.Work(graph, tree, search, Record.of(tree), menu, rules, state)
        self.sums = state.sums
        self.go_to(np.zeros(0, np.int64), problem.wiring.arcs)

    @property
    def kits(self) -> Ints:
        return self.work.state.chosen[self.work.state.chosen >= 0]

    @property
    def arcs(self) -> Ints:
        return self.work.tree.links[self.work.tree.links[:, UP] >= 0, UP]

    @property
    def best(self) -> tuple[Ints, Ints]:
        """The kits and the arcs of the best plan since `go_to`."""
        state = self.work.state
        return np.sort(state.best[: state.counts[kernels.IN_BEST]]), self.work.record.arcs

    @property
    def rates(self) -> Rates:
        return Rates(float(self.sums[RATE]), float(self.sums[CAMERA_RATE]))

    def go_to(self, kits: Ints, arcs: Ints, menu: Menu | None = None) -> None:
        work = self.work._replace(menu=menu or self.work.menu)
        kernels.restore(work, kits, arcs.astype(np.int64), np.empty(work.graph.nodes))
        self.work = work._replace(record=Record.of(work.tree))
        work.state.best[: len(kits)], work.state.counts[kernels.IN_BEST] = kits, len(kits)
        self.sums[BEST_VALUE] = self.sums[kernels.VALUE]
        self.sums[BEST_COST] = self.sums[kernels.KIT_COST] + work.tree.cost[0]

    def grow(self, control: Control[Any], enough: float) -> None:
        """Buy what pays at a falling rate, until the plan is worth `enough` or a limit is met."""
        menu, rules, sums = self.work.menu, self.work.rules, self.sums
        gain = menu.rows.sums(self.work.state.stake)
        if not gain.any():
            sums[RATE] = sums[RATE] or 1.0
            return
        cost = menu.cost + rules.least[menu.mount]
        cost = cost.clip(cost[cost > 0].min(initial=cost.max() + 1) / 2)
        by_return = menu.mount[np.argsort(-gain / cost)]
        mounts = by_return[np.sort(np.unique(by_return, return_index=True)[1])]
        by_count = rules.max_cameras * cost.mean() < rules.budget
        tops = (gain / cost).max(), (gain / menu.cameras.clip(1)).max()
        share = last = 1.0
        while share > _LAST_RATE and sums[BEST_VALUE] < enough:
            fall = _FALL**3 if control.halted else _FALL
            share, before = share * (fall if share > 0.02 * last else 0.01), sums[BEST_VALUE]
            sums[RATE] = share * tops[0] * (1e-3 if by_count else 1)
            sums[CAMERA_RATE] = share * tops[1] if by_count else 0.0
            self._counting(control, kernels.sweep, mounts)
            last = share if sums[BEST_VALUE] > 1.01 * before else last
            left = rules.budget - sums[BEST_COST]
            is_full = left < np.median(cost) or sums[kernels.CAMERAS] >= rules.max_cameras
            if is_full and sums[BEST_VALUE]:
                break
        sums[RATE : CAMERA_RATE + 1] *= last / share

    def anneal(self, control: Control[Any], steps: float, begin: float, end: float) -> None:
        """For the part of a round from one share of it to another."""
        if len(self.work.menu.mount):
            hot, cold = (_HOT * (_COLD / _HOT) ** share for share in (begin, end))
            spare = _SPARE[0] * (_SPARE[1] / _SPARE[0]) ** begin
            self._counting(
                control, kernels.anneal, float(steps), hot, cold, spare, control.halt_flag
            )

    def _counting(self, control: Control[Any], kernel: Any, *arguments: Any) -> None:
        before = self.work.tree.counts[STEPS]
        kernel(self.work, *arguments)
        control.spend(_STEP_COST * (self.work.tree.counts[STEPS] - before))


class PlanSearch:
    """Anneals on the kits that pricing makes for the gaps in its plan, and on those it is given."""

    def __init__(
        self, problem: LinkedProblem, source: KitSource, control: Control[LinkedPlan], seed: int
    ) -> None:
        self._problem, self._source, self._control = problem, source, control
        stakes = problem.value / problem.views
        self.pool = self._priced(stakes, Rates(0.0), Control(), 4, 0.0, everywhere=False)
        self._annealer = Annealer(problem, source.menu(self.pool), seed)
        self.given: deque[Kits] = deque(maxlen=2)
        self._pace, self._refill_at = _FIRST_PACE, 0.0

    @property
    def rates(self) -> Rates:
        return self._annealer.rates

    def start(self, enough: float) -> None:
        """Offer a first plan."""
        self._annealer.grow(self._control, enough)
        self._offer()

    def take_over(self, plan: LinkedPlan, rates: Rates) -> None:
        self._annealer.sums[RATE : CAMERA_RATE + 1] = rates.money, rates.camera
        self._renew(plan.kits, plan.arcs)
        self._offer()

    def rounds(self) -> Iterator[None]:
        """Each starts from the best plan, and is longer than the last or takes all that is left."""
        control, annealer = self._control, self._annealer
        seconds = _FIRST_SECONDS + _SECONDS_A_MOUNT * len(annealer.kits)
        for number in itertools.count():
            if control.remaining < (1 + _GROWTH / 2) * seconds:
                seconds = max(0.98 * control.remaining, _FIRST_SECONDS)
            elif number == 1 and control.maximise and control.tally.allows(Heuristic.BACKBONE):
                with control.crediting(Heuristic.BACKBONE):
                    yield from self._by_a_backbone(seconds / 2)
            yield from self._round(seconds)
            if control.finished:
                return
            seconds *= _GROWTH
            self._renew(control.plan.kits, control.plan.arcs)

    def _by_a_backbone(self, seconds: float) -> Iterator[None]:
        """Start afresh without the links that go straight to the root.

        Each of those looks cheap beside the first cable, so with them no backbone is ever begun.
        One that does not pay is easily taken down again.
        """
        annealer, (graph, _, _, arcs) = self._annealer, self._problem.wiring
        limit, direct = graph.limit.copy(), graph.head[graph.tail == ROOT]
        direct = np.setdiff1d(direct[graph.mount[direct] >= 0], graph.head[arcs])
        if len(direct):
            limit[direct] = -1.0
            annealer.work = annealer.work._replace(graph=graph._replace(limit=limit))
            annealer.go_to(np.zeros(0, np.int64), arcs)
            annealer.grow(self._control, math.inf)
            yield from self._round(seconds)
            annealer.work = annealer.work._replace(graph=graph)
            yield from self._round(seconds)

    def _round(self, seconds: float) -> Iterator[None]:
        """From hot to cold."""
        control, began = self._control, self._control.now()
        epoch = min(seconds / 8, _LONGEST_EPOCH)
        while (now := control.now()) < began + seconds and not control.finished:
            if now >= self._refill_at:
                self._refill()
                self._refill_at = now + _REFILLS_APART * (control.now() - now)
                now = control.now()
            shares = (min(1.0, (at - began) / seconds) for at in (now, now + epoch))
            self._annealer.anneal(control, self._pace * epoch, *shares)
            self._offer()
            control.spend(_STEPS_AN_EPOCH)
            self._pace *= min(2.0, epoch / (control.now() - now + 1e-9))
            yield

    def _offer(self) -> None:
        annealer, control = self._annealer, self._control
        (kits, arcs), value = annealer.best, float(annealer.sums[BEST_VALUE])
        cost = float(annealer.work.menu.cost[kits].sum() + annealer.work.graph.cost[arcs].sum())
        offer(control, LinkedPlan(self.pool.take(kits), arcs, value, cost))

    def _refill(self) -> None:
        """Price the targets that would be left if a third of the kits were taken down."""
        annealer, problem = self._annealer, self._problem
        chosen = self.pool.take(annealer.kits)
        staying = chosen.take(np.flatnonzero(annealer.rng.random(len(chosen)) > 1 / 3))
        is_served = np.bincount(staying.rows.items, minlength=len(problem.value)) >= problem.views
        stakes = np.where(is_served, 0.0, problem.value / problem.views)
        is_first = not self._refill_at
        fresh = self._priced(
            stakes, annealer.rates, self._control, 2, _GAP_WORK, everywhere=is_first
        )
        if not len(fresh) or annealer.sums[BEST_VALUE] > 0.99 * problem.value.sum():
            more = self._priced(stakes, Rates(0.0), self._control, 2, 0.0, everywhere=True)
            fresh = fresh.adding(more)
        if annealer.rng.random() * len(chosen) < 1:
            fresh = self._thrifty(stakes).adding(fresh)
        given = [self.given.pop() for _ in range(len(self.given))]
        self._renew(chosen, annealer.arcs, fresh, *given)

    def _thrifty(self, stakes: Floats) -> Kits:
        """Single cheap cameras, for a budget that affords few others."""
        models = self._source.pricing.problem.models.for_sale
        floors = np.where(self._problem.least <= self._problem.budget, 0.0, np.inf)
        return self._source.price(
            stakes,
            Rates(0.0),
            Wanted(floors, 0.0, 1, 0.0),
            self._control,
            everywhere=False,
            one_of=1 + int(models * self._annealer.rng.random() ** 2),
        ).kits

    def _renew(self, chosen: Kits, arcs: Ints, *fresh: Kits) -> None:
        leading = chosen.adding(self._control.plan.kits) if self._control.has_plan else chosen
        self.pool = renewed(leading, *fresh, self.pool)
        self._control.spend(20 * len(self.pool.rows.items))
        kits = np.flatnonzero(np.isin(self.pool.key, chosen.key))
        self._annealer.go_to(kits, arcs, self._source.menu(self.pool))

    def _priced(
        self,
        stakes: Floats,
        rates: Rates,
        control: Control[Any],
        most: int,
        work: float,
        *,
        everywhere: bool,
    ) -> Kits:
        least = self._problem.least
        floors = np.where(
            least <= self._problem.budget, 0.5 * rates.money * least.clip(0, 1e200), np.inf
        )
        found = [
            self._source.price(
                stakes,
                rates,
                Wanted(floors, 0.0, most, work),
                control,
                everywhere=everywhere,
                bandwidth=limit,
            ).kits
            for limit in (np.inf, *self._source.binding(self._problem.limits)[:1])
        ]
        return renewed(found[0], *found[1:])


def offer(control: Control[LinkedPlan], plan: LinkedPlan) -> None:
    """Of two plans that are worth the same, the cheaper is kept."""
    is_cheaper = (
        control.has_plan and plan.cost < control.plan.cost and plan.value >= control.plan.value
    )
    control.offer(plan, plan.value if control.maximise else plan.cost, prefer=is_cheaper)
