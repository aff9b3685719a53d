"""The search for the best towers: swaps propose, linear programs judge, a Lagrangian tree proves.

The bound starts at `simple_bound` and rises to each target that a tree refutes. Any set of towers
that a tree could not refute was solved as a linear program, and the least of those optima caps the
bound. That program pools each tower's cameras, so it also bounds plans with `pois_per_camera`.

The worst case is taken over the POIs that some site can see. A plan that is best for those is
best for all, and the converse is false. Ties go to the least total damage, then the fewest towers.
On those towers, each period then gets the plan that is best for it alone.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Floats
from sightplan.core.control import Control, relative_gap
from sightplan.solvers.heuristics import Heuristic
from sightplan.solvers.schedule import exact, packing
from sightplan.solvers.schedule.allocation import held_cover, no_worse, pooled_plan, rough_plan
from sightplan.solvers.schedule.bounds import least_total_damage, simple_bound
from sightplan.solvers.schedule.branching import Tree
from sightplan.solvers.schedule.problem import Plan, Problem, TowerSet, needed_cover
from sightplan.solvers.schedule.relaxation import Relaxation
from sightplan.solvers.schedule.swaps import SwapObjective, Swaps

_LEAST_GAP = 5e-10
_TIE_BREAK_GAP = 1e-3
_REPLANT = 0.25
_IDLE_PERIOD = 0.05
_NODES = 4
_BISECTIONS = 6
_SWEEPS = 60
_EXACT_AFTER = 4
_EXACT_AT_ONCE = 1000
_EXACT_IN_TURNS = 20_000


def solve(problem: Problem, control: Control[Plan]) -> None:
    floor = 0.0
    if problem.worst_case:
        reachable = problem.best_probability > 0
        floor = problem.value[~reachable].max(initial=0.0)
        problem = replace(problem, value=np.where(reachable, problem.value, 0))
    else:
        # AVG1 is an assignment problem: some best plan gives each camera a single POI.
        problem = replace(problem, pois_per_camera=None)
    _Search(problem, control, floor).run()


class _Search:
    def __init__(self, problem: Problem, control: Control[Plan], floor: float) -> None:
        self._problem, self._control, self._floor = problem, control, floor
        self._relaxation = Relaxation(problem, control.halt_flag)
        self._swaps = Swaps(problem, control.seed)
        self._reserve = 0.0
        """Seconds kept back for the tie-breaks."""
        self._damage, self._bound, self._effort = math.inf, 0.0, 1
        self._judged: dict[bytes, float] = {}
        """The optimum with pooled cameras, for each set of towers solved so far."""
        self._plan: Plan
        self._tower_set: TowerSet

    def run(self) -> None:
        problem, control = self._problem, self._control
        control.method = "greedy towers"
        self._prove(simple_bound(problem))
        first = problem.tower_set(self._relaxation.greedy(self._bound))
        self._offer(rough_plan(problem, first), first)
        stakes = problem.value if problem.worst_case else problem.weight
        if control.halted or not len(first.sites) or not stakes.any():
            return
        control.method = "swap search, linear programming and Lagrangian branch and bound"
        started = clock.now()
        self._improve(first, self._bound * (1 + control.gap), tries=0)
        self._reserve = min(control.remaining / 4, 0.05 + 4 * (clock.now() - started))
        self._close_gap()
        self._break_ties()
        self._drop_needless_towers()
        if problem.periods > 1 and problem.worst_case:
            self._settle_periods()

    @property
    def _spare_seconds(self) -> float:
        return self._control.remaining - self._reserve

    @property
    def _finished(self) -> bool:
        if self._spare_seconds <= 0 or self._bound >= self._damage:
            return True
        return relative_gap(self._damage, self._bound) <= self._control.gap

    @property
    def _target(self) -> float:
        """Refuting this damage proves the best plan."""
        return self._damage * (1 - max(self._control.gap * (1 - 1e-6), _LEAST_GAP))

    def _prove(self, bound: float) -> None:
        self._bound = max(self._bound, bound)
        self._control.prove(max(self._floor, self._bound))

    def _offer(self, plan: Plan, tower_set: TowerSet, *, tie: bool = False) -> None:
        """Keep a plan with less damage, or as little and less in total, or with `tie` as little."""
        problem, damage = self._problem, self._problem.objective(plan)
        if not no_worse(damage, self._damage):
            return
        if math.isfinite(self._damage) and no_worse(self._damage, damage):
            total, rival = problem.total_damage(plan), problem.total_damage(self._plan)
            if not (no_worse(total, rival) if tie else total < rival):
                return
        self._plan, self._tower_set, self._damage = plan, tower_set, damage
        self._control.offer(plan, max(self._floor, damage), prefer=True)

    def _judge(self, tower_set: TowerSet, *, again: bool = False) -> None:
        """Offer the best plan that can be found on these towers."""
        problem, control, key = self._problem, self._control, np.sort(tower_set.sites).tobytes()
        if key in self._judged and not again:
            return
        rival = 0.0 if problem.pois_per_camera else self._damage
        plan = pooled_plan(problem, tower_set, self._bound, rival, control)
        least = self._bound if plan is None or control.halted else problem.objective(plan)
        self._judged[key] = least
        if plan is None:
            plan = rough_plan(problem, tower_set)
        elif problem.pois_per_camera:
            if not no_worse(least, self._damage):
                return
            aim, sweeps = max(least, self._bound), _SWEEPS * self._effort
            shifts = problem.shifts(np.sort(tower_set.sites))
            plan = packing.packed_plan(problem, shifts, plan, aim, sweeps, control)
            plan = packing.finish(problem, shifts, plan, self._damage, control)
        self._offer(plan, tower_set, tie=again or len(self._judged) == 1)

    def _improve(self, start: TowerSet, target: float, tries: int) -> bool:
        """Search from `start` for towers that reach `target`; whether the damage fell."""
        problem, before = self._problem, self._damage
        if problem.worst_case:
            objective = SwapObjective(problem, needed_cover(problem.value, target))
        else:
            objective = SwapObjective(problem, np.zeros(len(problem.weight)), problem.weight)
        self._swap(start, objective, tries)
        return not no_worse(before, self._damage)

    def _swap(self, start: TowerSet, objective: SwapObjective, tries: int) -> None:
        """Search by swaps, and leave half of the time for judging what they find."""
        if not self._control.tally.allows(Heuristic.TOWER_SWAPS):
            self._judge(start)
            return
        found: list[TowerSet] = []
        part = self._control.part(maximise=False, time_limit=self._control.remaining / 2)
        halt = part.halt_flag
        part.run(lambda _: found.append(self._swaps.search(start, objective, tries, halt)))
        with self._control.crediting(Heuristic.TOWER_SWAPS):
            self._judge(found[0])

    def _close_gap(self) -> None:
        """Take turns at bounds and plans, with twice the effort each round."""
        problem, started = self._problem, clock.now()
        planted_at = math.inf
        while not self._finished:
            # A tree's early branches suit its target, so a much better plan gets a new tree.
            if planted_at - self._damage > _REPLANT * (self._damage - self._bound):
                tree, planted_at = self._tree(self._first_multipliers()), self._damage
            self._refute(tree, self._target, 1 if self._effort == 1 else _NODES * self._effort)
            if self._finished or tree.root is None:
                return
            multipliers = tree.root.multipliers
            self._raise_bound(multipliers)
            self._find_better(tree.root.usage)
            if problem.pois_per_camera and not self._finished:
                self._judge(self._tower_set, again=True)
                self._solve_exactly(clock.now() - started)
            self._effort *= 2

    def _first_multipliers(self) -> Floats:
        """Mostly in the periods where the attacker strikes.

        An earlier tree's will not do: at a target in reach, they settle on one slack constraint.
        """
        multipliers, attack = self._relaxation.first_multipliers(self._target), self._plan.attack
        if attack is not None:
            for pois in map(self._problem.pois_in, range(self._problem.periods)):
                multipliers[:, pois] *= _IDLE_PERIOD + attack[pois].sum()
        return multipliers

    def _find_better(self, usage: Floats) -> None:
        """Swap from the Lagrangian's choice and from the best plan, aiming high and then low."""
        tries = math.isqrt(self._effort)
        if not self._finished:
            aim = (self._bound + self._target) / 2
            self._improve(self._problem.tower_set(self._problem.rounded(usage)), aim, tries // 2)
        for reach in (0.5, 0.0) if self._problem.worst_case else (0.0,):
            while not self._finished:
                aim = self._target - reach * (self._target - self._bound)
                if not self._improve(self._tower_set, aim, tries):
                    break

    def _tree(self, multipliers: Floats) -> Tree:
        return Tree(self._problem, self._relaxation, multipliers)

    def _refute(self, tree: Tree, target: float, nodes: int) -> bool:
        """Take up to `nodes` more nodes of `tree`, and say whether `target` is now a bound."""
        for _ in range(nodes):
            if tree.exhausted or self._finished:
                break
            target = min(target, self._target)
            if (sites := tree.step(target)) is not None:
                self._judge(self._problem.tower_set(sites))
                tree.least = min(tree.least, self._judged[np.sort(sites).tobytes()])
            if tree.exhausted:
                self._prove(min(target, tree.least))
        return self._bound >= target

    def _raise_bound(self, multipliers: Floats) -> None:
        """Bisect on the target with small trees, for a bound that holds if time runs out."""
        high, failures = self._target, 0
        for _ in range(_BISECTIONS):
            middle = (self._bound + high) / 2
            if not self._refute(self._tree(multipliers), middle, max(1, self._effort // 4)):
                high, failures = middle, failures + 1
            if failures == 2 or self._finished:
                return

    def _solve_exactly(self, seconds: float) -> None:
        problem, control = self._problem, self._control
        size = problem.probability.nnz * problem.cameras
        if self._finished or self._effort < _EXACT_AFTER or size > _EXACT_IN_TURNS:
            return
        # Each turn starts afresh, so a model that SCIP may well finish gets all the time.
        seconds = min(math.inf if size <= _EXACT_AT_ONCE else seconds, self._spare_seconds)
        plan, bound = exact.solve_exactly(problem, self._bound, self._damage, seconds, control)
        if plan is not None:
            sites = problem.sites_of(plan)
            plan = packing.finish(problem, problem.shifts(sites), plan, self._damage, control)
            self._offer(plan, problem.tower_set(sites))
        self._prove(bound)

    def _break_ties(self) -> None:
        """Where the worst POIs leave time to spare, move towers to where it does most good."""
        problem, plan = self._problem, self._plan
        need = held_cover(problem, plan)
        spare = len(self._tower_set.price) * problem.cameras - plan.share.sum()
        slack = spare > 1e-6 or (problem.cover(plan) - need).sum() > 1e-6
        gap = relative_gap(problem.total_damage(plan), least_total_damage(problem, need))
        if problem.worst_case and slack and gap > max(self._control.gap, _TIE_BREAK_GAP):
            objective = SwapObjective(problem, need - 1e-12, problem.weight)
            self._swap(problem.tower_set(self._tower_set.sites), objective, tries=0)

    def _drop_needless_towers(self) -> None:
        """While a tower's worth of time is idle, see whether the least busy can be done without."""
        problem, tried = self._problem, set(np.flatnonzero(self._problem.selection.fixed).tolist())
        while not self._control.halted:
            plan, sites = self._plan, problem.sites_of(self._plan)
            owner, period = np.divmod(plan.site, problem.periods)
            busy = np.bincount(np.searchsorted(sites, owner), plan.share, len(sites))
            if np.bincount(period, plan.share, 1).max() > (len(sites) - 1) * problem.cameras + 1e-6:
                return
            options = [s for s in sites[np.argsort(busy)].tolist() if s not in tried]
            for site in options:
                tried.add(site)
                rest = sites[sites != site]
                own = owner == site
                stand_in = self._swaps.best_two(rest)[0][plan.poi[own]]
                if (stand_in >= problem.cover(plan)[plan.poi[own]]).all():
                    self._judge(problem.tower_set(rest), again=True)
                    break
            else:
                return

    def _settle_periods(self) -> None:
        """A period that is not the worst has so far only kept below the worst."""
        problem, control = self._problem, self._control
        periods, plans = problem.by_period, problem.split(self._plan)
        tower_set = periods[0].tower_set(problem.sites_of(self._plan))
        for place, period in enumerate(periods):
            if not period.value.any():
                continue
            before = period.objective(plans[place])
            found = pooled_plan(period, tower_set, 0.0, before, control)
            if found and period.pois_per_camera:
                aim = period.objective(found)
                found = packing.packed_plan(period, tower_set.sites, found, aim, _SWEEPS, control)
                found = packing.finish(period, tower_set.sites, found, before, control)
            if found and no_worse(period.objective(found), before):
                plans[place] = found
        plan, attack = problem.joined(plans), self._plan.attack
        worst = int(np.argmax(list(map(Problem.objective, periods, plans))))
        if (odds := plans[worst].attack) is not None:
            attack = np.zeros(len(problem.value))
            attack[problem.pois_in(worst)] = odds
        damage = max(self._floor, problem.objective(plan))
        control.offer(replace(plan, attack=attack), damage, prefer=True)
