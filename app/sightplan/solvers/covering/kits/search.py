"""The searches for the most value and for the least cost, over kits that are made on demand.

Column generation gives a dual bound, and the kits of least reduced cost go to the covering search.
For a proof, every kit whose reduced cost leaves room to beat the incumbent is listed and searched.
"""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.core.parallel import in_parallel
from sightplan.solvers.covering.kits.dive import dive
from sightplan.solvers.covering.kits.master import (
    PRICING_WORK,
    CoverMaster,
    DualSolution,
    RestrictedMaster,
)
from sightplan.solvers.covering.kits.mount_search import Wanted
from sightplan.solvers.covering.kits.pool import Kits, as_instance, by_scarcest
from sightplan.solvers.covering.kits.pricing import PricingProblem
from sightplan.solvers.covering.kits.rebuilding import Rebuilder, suits_rebuilding
from sightplan.solvers.covering.sites.greedy import NO_SITES
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.least_cost import LeastCost
from sightplan.solvers.covering.sites.most_value import MostValue
from sightplan.solvers.covering.sites.problem import Reduced
from sightplan.solvers.covering.sites.units import Units
from sightplan.solvers.heuristics import Heuristic
from sightplan.solvers.together import Stage

_PRICING_SHARE, _DIVING_SHARE = 0.3, 0.25
_SHORTLISTS, _CHOOSING_SHARE, _EVERY_MODEL_SHARE = 3, 0.3, 0.5
_WORTH_CHOOSING = 0.005
"""Models are chosen again if those off the shortlist move the bound by this share."""
_ROUNDS_IN_FOCUS, _BOUND_SHARE = 2, 1 / 3
_REBUILDING_SLICES, _MIXING_SHARE = 5, 0.4
_CORE_A_MOUNT = 3
_FIRST_SLICE, _SECONDS_A_KIT = 0.5, 0.004


class KitSearch(ABC):
    """Its control hears of plans as `Kits`, in whole units of value or of cost.

    `blank` has the targets and the limits, and no sites. `offset` is what the objective holds
    beyond these kits.
    """

    cheapest: bool

    def __init__(
        self, pricing: PricingProblem, blank: Instance, offset: float, control: Control[Kits]
    ) -> None:
        self.pricing, self.blank, self.offset, self.control = pricing, blank, offset, control
        self.rng = np.random.default_rng(control.seed)
        self.dual: DualSolution | None = None
        """The most telling one so far."""
        self._best_bound = math.inf if not self.cheapest else -math.inf
        self._found_by, self._bounded_by = "greedy", "linear bound"
        self._has_searched = False
        self._rebuilt: Kits | None = None
        """The kits of the latest runs of a `Rebuilder`."""
        self._bounding_seconds = _EVERY_MODEL_SHARE * control.remaining

    @abstractmethod
    def _objective(self, kits: Kits) -> int | None:
        """None if the kits are not enough."""

    @abstractmethod
    def _master(self, pool: Kits) -> RestrictedMaster:
        """The incumbent's kits lead the pool."""

    @abstractmethod
    def _bound(self, dual: DualSolution, reduced_cost: float = 0.0) -> float:
        """On the plans whose kits have at least this reduced cost."""

    @abstractmethod
    def _slack(self, dual: DualSolution, objective: float) -> float:
        """The most reduced cost in a plan that is at least this good."""

    @abstractmethod
    def _cover(self, reduced: Reduced, start: Ints, stage: Control[Ints], proving: bool) -> None:
        """Run the covering engine."""

    @abstractmethod
    def _rank(self, dual: DualSolution) -> tuple[float, ...]:
        """Less for one that tells more."""

    @abstractmethod
    def _steer(self, master: RestrictedMaster) -> None:
        """Change the relaxation between rounds of pricing."""

    @property
    def incumbent(self) -> Kits:
        return self.control.plan

    def value(self, kits: Kits) -> int:
        return as_instance(kits, self.blank).value(np.arange(len(kits)))

    def offer(self, kits: Kits, method: str) -> None:
        objective = self._objective(kits)
        if objective is not None and self.control.offer(kits, self.offset + objective):
            self._found_by = method
            self._announce()

    def prove(self, bound: float, method: str) -> None:
        before = self.control.bound
        if math.isfinite(bound):
            self.control.prove(self.offset + (math.ceil if self.cheapest else math.floor)(bound))
        if self.control.bound != before:
            self._bounded_by = method
            self._announce()

    def _announce(self) -> None:
        self.control.method = ", ".join(filter(None, [self._found_by, self._bounded_by]))

    def run(self, pool: Kits) -> Kits:
        """Go on from a first plan and the kits that it was chosen from. Returns those of note."""
        control = self.control
        if control.finished or not len(pool):
            return pool
        master = self._master(self.incumbent.adding(pool))
        self._generate_columns(master, _PRICING_SHARE * control.remaining)
        self._choose_models(master, _SHORTLISTS, _CHOOSING_SHARE * control.remaining)
        if isinstance(master, CoverMaster) and control.tally.allows(Heuristic.KIT_DIVE):
            with control.crediting(Heuristic.KIT_DIVE):
                self._dive(master)
        seconds, unlisted = max(_FIRST_SLICE, _SECONDS_A_KIT * len(self.incumbent)), math.inf
        for turn in itertools.count(1):
            if control.finished or self.dual is None:
                break
            # Where every kit that could help can be listed, nothing else is needed.
            if rebuilds := unlisted < math.inf and self._may_rebuild(self.dual):
                with control.crediting(Heuristic.REBUILDING):
                    self._rebuild(master, self.dual, _REBUILDING_SLICES * seconds)
            if control.finished:
                break
            core = self._core(master, self.dual)
            if self._has_searched and control.tally.allows(Heuristic.GAP_FILLING):
                with control.crediting(Heuristic.GAP_FILLING):
                    self._improve(core.adding(self._gap_fillers(master, self.dual)), seconds)
            else:
                self._improve(core, seconds)
            distance = abs(control.bound - control.objective)
            # Better prices can shorten the list as a better plan can, so try again now and then.
            if (distance < unlisted / 2 or turn.bit_count() == 1) and not control.finished:
                unlisted = math.inf if self._seek_proof(self.dual, 4 * seconds) else distance
            seconds = max(seconds, min(1.5 * seconds, control.remaining / 8))
            if not control.finished:
                master.add(self.incumbent)
                self._generate_columns(master, seconds * (3 / 4 if rebuilds else 1 / 4))
                self._bound_every_model(master)
        return master.pool

    def _choose_models(self, master: RestrictedMaster, times: int, seconds: float) -> None:
        """From a long catalogue, shortlist those that pay at the present prices; and again."""
        control, ends = self.control, self.control.now() + seconds
        for _ in range(times if self.pricing.has_shortlist else 0):
            if control.now() < ends and not control.finished:
                master.renew_shortlist(control, self.rng)
                # What was found with the other models does not hold for these.
                self.dual, self._best_bound = None, -math.inf if self.cheapest else math.inf
                self._generate_columns(master, seconds / (2 * times))

    def _bound_every_model(self, master: RestrictedMaster) -> None:
        """Such rounds are long, so they have only a share of the time."""
        control, began = self.control, self.control.now()
        if not self.pricing.has_shortlist or control.finished:
            return
        seconds = self.pricing.steps_for_every_model / clock.STEPS_A_SECOND / control.threads
        if seconds < min(self._bounding_seconds, control.remaining):
            bound = self._bound(master.generate(control, everywhere=True, every_model=True))
            self.prove(bound, "linear bound over all kits")
            if abs(bound - self._best_bound) > _WORTH_CHOOSING * abs(self._best_bound):
                self._choose_models(master, 1, seconds)
            self._bounding_seconds -= control.now() - began

    def _generate_columns(self, master: RestrictedMaster, seconds: float) -> None:
        """Price until the bound stalls, or these seconds are up.

        In a large city the first rounds keep to some of the mounts, and give no bound.
        """
        control, ends, distances = self.control, self.control.now() + seconds, [math.inf] * 6
        for _ in range(_ROUNDS_IN_FOCUS if self.pricing.is_focused and self.dual is None else 0):
            if control.now() < ends:
                master.generate(control, everywhere=False)
                self._steer(master)
        while not control.finished:
            dual = master.generate(control, everywhere=True)
            bound = self._bound(dual)
            if self.dual is None or self._rank(dual) < self._rank(self.dual):
                self.dual = dual
            self._best_bound = (max if self.cheapest else min)(self._best_bound, bound)
            if not self.pricing.has_shortlist:
                self.prove(bound, "linear bound over all kits")
            self._steer(master)
            distances.append(abs(self.offset + self._best_bound - control.objective))
            stalled = distances[-1] > (0.9 if self.pricing.is_focused else 0.99) * distances[-6]
            # The rest of the allowed gap is left to the plan, until a search has missed it.
            enough = 0.0 if self._has_searched else _BOUND_SHARE * control.gap
            is_near = (
                master.unmet < enough and distances[-2] - distances[-1] < enough * control.objective
            )
            # A city's rounds are long, and its first few bring the bound down by far the most.
            is_falling = self.pricing.is_focused and distances[-1] < 0.7 * distances[-2]
            if stalled or is_near or control.now() > (ends + seconds if is_falling else ends):
                break

    def _dive(self, master: CoverMaster) -> None:
        if not self.control.finished:
            plan = dive(master, self.control, _DIVING_SHARE * self.control.remaining)
            self._offer_if_affordable(plan, Heuristic.KIT_DIVE)

    def _may_rebuild(self, dual: DualSolution) -> bool:
        is_allowed = self.control.tally.allows(Heuristic.REBUILDING)
        return is_allowed and suits_rebuilding(self.pricing, dual, self.incumbent)

    def _rebuild(self, master: RestrictedMaster, dual: DualSolution, seconds: float) -> None:
        """Anneal the incumbent on each thread, search the kits of the latest runs, and again."""
        control, ends = self.control, self.control.now() + seconds
        rebuilder = Rebuilder(self.pricing, master, dual, self.incumbent, control)
        used = master.pool.take(np.argsort(-master.relaxation.shares)[: 5 * len(self.incumbent)])
        while (began := control.now()) < ends and not control.finished:
            run = partial(rebuilder.run, self.incumbent, halt=control.halt_flag)
            for plan, steps in in_parallel(run, self.rng.spawn(control.threads)):
                control.spend(steps)
                self._offer_if_affordable(plan, Heuristic.REBUILDING)
                self._rebuilt = plan if self._rebuilt is None else plan.adding(self._rebuilt)
            assert self._rebuilt is not None
            self._rebuilt = self._rebuilt.take(np.arange(min(len(self._rebuilt), self._core_size)))
            kits = self.incumbent.adding(self._rebuilt).adding(used)
            self._improve(kits, _MIXING_SHARE * (control.now() - began) + _FIRST_SLICE / 10)

    def _offer_if_affordable(self, plan: Kits, method: str) -> None:
        if as_instance(plan, self.blank).affords(np.arange(len(plan))):
            self.offer(plan, method)

    @property
    def _core_size(self) -> int:
        return max(1500, 10 * len(self.incumbent))

    def _core(self, master: RestrictedMaster, dual: DualSolution) -> Kits:
        """The incumbent, and the kits of least reduced cost."""
        ranks = np.where(master.relaxation.shares == 0, dual.reduced_cost(master.pool), 0.0)
        return self.incumbent.adding(master.pool.take(np.argsort(ranks)[: self._core_size]))

    def _gap_fillers(self, master: RestrictedMaster, dual: DualSolution) -> Kits:
        """Kits that are made for what each third of the incumbent would leave unserved."""
        plan, found = self.incumbent, []
        wanted = Wanted(np.zeros(len(dual.best)), 0.0, _CORE_A_MOUNT, PRICING_WORK / 100)
        for part in np.array_split(self.rng.permutation(len(plan)), 3):
            prices = master.stakes(plan.take(np.setdiff1d(np.arange(len(plan)), part)))
            kits = self.pricing.price(prices, dual.rate, dual.load_rate, wanted, self.control).kits
            found.append(kits.take(np.argsort(dual.reduced_cost(kits))[: self._core_size // 2]))
        return reduce(Kits.adding, found)

    def _improve(
        self, kits: Kits, seconds: float, bounded: Callable[[float], object] | None = None
    ) -> None:
        """Search these kits, the incumbent's first among them. With `bounded`, seek a proof."""
        instance = as_instance(kits, self.blank).keeping(np.ones(len(kits), dtype=bool))
        reduced = Reduced(instance.tight(), NO_SITES, self.offset, self.offset, Units(), Units())
        start = np.arange(len(self.incumbent))

        def on_plan(plan: Ints, _: float) -> None:
            self.offer(kits.take(plan), "covering search on kits")
            if self.control.proven:
                stage.halt()

        stage: Stage[Ints] = Stage(
            self.control,
            on_plan,
            lambda bound: bounded and bounded(bound - self.offset),
            seconds,
            maximise=not self.cheapest,
        )
        stage.gap, self._has_searched = 0.0, True
        stage.run(lambda _: self._cover(reduced, start, stage, bounded is not None))

    def _seek_proof(self, dual: DualSolution, seconds: float) -> bool:
        """List every kit that a plan past the allowed gap could hold, and search those.

        Says whether there were few enough to list.
        """
        control = self.control
        step = max(1, math.floor(control.gap * control.objective)) * (-1 if self.cheapest else 1)
        slack = self._slack(dual, control.objective - self.offset + step)
        if (kits := dual.kits_within(slack, self.pricing, control)) is None:
            return False
        outside = control.objective - self.offset + step - np.sign(step)
        worse = min if self.cheapest else max
        self._improve(
            self.incumbent.adding(kits),
            seconds,
            lambda bound: self.prove(worse(bound, outside), "search of every kit that could help"),
        )
        return True


class MostKits(KitSearch):
    """Ends early once a plan is worth `enough`."""

    cheapest = False

    def __init__(
        self,
        pricing: PricingProblem,
        blank: Instance,
        offset: float,
        control: Control[Kits],
        enough: int,
    ) -> None:
        super().__init__(pricing, blank, offset, control)
        self._enough, self._total = enough, int(blank.first.sum() + blank.second.sum())

    def offer(self, kits: Kits, method: str) -> None:
        super().offer(kits, method)
        if self.control.objective >= self.offset + self._enough:
            self.control.halt()

    def _objective(self, kits: Kits) -> int:
        return self.value(kits)

    def _master(self, pool: Kits) -> RestrictedMaster:
        return RestrictedMaster(self.pricing, self.blank, pool, np.arange(len(self.incumbent)))

    def _rank(self, dual: DualSolution) -> tuple[float, ...]:
        """While no prices rule out serving everything, the best leave least money for that."""
        spare = dual.slack(self.blank.budget, self._total)
        return min(spare, 0.0), spare / (dual.rate + 1e-30), spare

    def _steer(self, master: RestrictedMaster) -> None:
        """With money to serve everything, all prices fall to 0 and tell nothing. So take some."""
        relaxation, total = master.relaxation, self._total
        dual_bound, budget = relaxation.dual_bound, relaxation.budget
        if self._best_bound < total and math.isfinite(budget):
            relaxation.budget = self.blank.budget
        elif dual_bound.base > 0.99 * total and dual_bound.at(budget) < 1.01 * total:
            relaxation.budget *= 0.97

    def _bound(self, dual: DualSolution, reduced_cost: float = 0.0) -> float:
        return dual.slack(self.blank.budget, 0) - reduced_cost

    def _slack(self, dual: DualSolution, objective: float) -> float:
        return dual.slack(self.blank.budget, objective)

    def _cover(self, reduced: Reduced, start: Ints, stage: Control[Ints], proving: bool) -> None:
        reduced = replace(reduced, instance=by_scarcest(reduced.instance))
        search = MostValue(reduced, stage)
        search.proving = proving
        search.solve(start)


class CheapestKits(KitSearch):
    cheapest = True

    def __init__(
        self,
        pricing: PricingProblem,
        blank: Instance,
        offset: float,
        control: Control[Kits],
        need: int,
    ) -> None:
        super().__init__(pricing, blank, offset, control)
        self._need = self._priced_need = need

    def _objective(self, kits: Kits) -> int | None:
        return int(kits.cost.sum()) if self.value(kits) >= self._need else None

    def _master(self, pool: Kits) -> RestrictedMaster:
        blank, plan = self.blank, np.arange(len(self.incumbent))
        earns = blank.first + blank.second
        if self._need <= earns.sum() - earns[earns > 0].min():
            cost = max(1, int(self.incumbent.cost.sum()) - 1)
            return RestrictedMaster(self.pricing, blank._replace(budget=cost), pool, plan)
        self._priced_need = 0
        return CoverMaster(self.pricing, blank, pool, plan)

    def _rank(self, dual: DualSolution) -> tuple[float, ...]:
        return (-self._bound(dual),)

    def _steer(self, master: RestrictedMaster) -> None:
        """Newton's method: the tangent at each bound on the cost gives the next."""
        relaxation = master.relaxation
        if self._priced_need == self._need and math.isfinite(relaxation.budget):
            dual_bound = relaxation.dual_bound
            least = dual_bound.cost_of(self._need) if dual_bound.rate > 0 else 0.0
            relaxation.budget = min(max(least, 0.8 * relaxation.budget), self.incumbent.cost.sum())

    def _bound(self, dual: DualSolution, reduced_cost: float = 0.0) -> float:
        return (reduced_cost - dual.slack(0, self._priced_need)) / dual.rate if dual.rate else 0.0

    def _slack(self, dual: DualSolution, objective: float) -> float:
        return dual.slack(objective, self._priced_need)

    def _cover(self, reduced: Reduced, start: Ints, stage: Control[Ints], proving: bool) -> None:
        search = LeastCost(reduced, stage, self._need)
        search.proving = proving
        search.solve(reduced.instance.local(start))
