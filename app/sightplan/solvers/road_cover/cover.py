"""The cheapest cover of a graph: poles such that every road has one at an end.

The reductions solve real road networks outright. What they leave is bounded by the relaxation,
searched by rounding and annealing, and closed one component at a time by a mixed-integer program.
Reductions keep a plan's distance from the best, so the bound is the plan's cost less the distance
that is left in the reduced graph.
"""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.core.parallel import in_parallel
from sightplan.solvers import linear
from sightplan.solvers.heuristics import Heuristic
from sightplan.solvers.road_cover.annealing import anneal, best_of
from sightplan.solvers.road_cover.graph import Graph, whole_unit
from sightplan.solvers.road_cover.reduction import Reduction, deepen, shrink
from sightplan.solvers.road_cover.relaxation import Relaxation

Publish = Callable[[Bools, float], object]
"""Takes a cover, and a cost that no cover is below."""

_OPENING_ROUNDS = _ROUNDS_A_LAP = 4
_LARGEST_PROGRAM = 20_000
_QUICKLY_DEEPENED = 100_000
_ARCS_DEEPENED_A_SECOND = 30_000
"""Low enough for deepening to take a small share of the time that is left."""
_HEATS = 0.2, 0.14, 0.25, 0.17


def cheapest_cover(graph: Graph, control: Control[Any], publish: Publish) -> None:
    """Search until the cover is proven or `control` is finished."""
    search = _Search(graph, control, publish)
    relaxation = search.open()
    if relaxation is not None and search.deepen():
        relaxation = search.open()

    def follow(lane: Callable[[], None]) -> None:
        try:
            lane()
        finally:
            control.halt()  # the other lane may be deep in a solve that no longer matters

    if relaxation is None:
        return
    if search.anneals:
        in_parallel(follow, [lambda: search.prove(relaxation), search.polish])
    else:
        search.prove(relaxation)


def quick_cover(graph: Graph, control: Control[Any]) -> tuple[Bools, float]:
    """A good cover and a bound, in a time linear in the graph's size."""
    found: deque[tuple[Bools, float]] = deque(maxlen=1)
    _Search(graph, control, lambda poles, bound: found.append((poles, bound))).open()
    return found[0]


class _Search:
    """The best plan and bound for each component of the reduced graph, the kernel."""

    def __init__(self, graph: Graph, control: Control[Any], publish: Publish) -> None:
        self._control, self._publish = control, publish
        self._priced = graph.cost > 0
        unit = whole_unit(graph.cost)
        self._whole, self._unit = unit > 0, unit or 1.0
        cost = np.rint(graph.cost / unit) if unit else graph.cost
        # A junction that is dearer than all its neighbours never gets a pole; capping its cost
        # keeps it from swamping the engines' tolerances.
        links = graph.take(self._priced).links.sign()
        self._cost = cost[self._priced]
        self._cost = np.minimum(self._cost, 2 * (links @ self._cost))
        shrunk = shrink(Graph(links, self._cost), control.halt_flag)
        self._start_on(deepen(shrunk, _QUICKLY_DEEPENED, control.halt_flag))
        self._random = np.random.default_rng(control.seed)
        self._lock = threading.Lock()
        self._closed = False
        self.anneals = control.tally.allows(Heuristic.ROAD_ANNEALING)

    def _start_on(self, reduction: Reduction) -> None:
        self._reduction, self.kernel = reduction, reduction.graph
        self._spared: Bools = np.zeros(len(self.kernel), dtype=np.bool_)
        self._most = self._by_component(self.kernel.cost)

    def deepen(self) -> bool:
        """Start again on a smaller kernel, if a large one can be reduced in the time left."""
        if self.kernel.links.nnz <= _QUICKLY_DEEPENED:
            return False
        most_arcs = _ARCS_DEEPENED_A_SECOND * self._control.remaining
        deeper = deepen(self._reduction, most_arcs, self._control.halt_flag)
        if deeper is self._reduction:
            return False
        self._start_on(deeper)
        return True

    @property
    def over(self) -> bool:
        return self._closed or self._control.finished

    def report(self, spared: Bools | None = None, most: Floats | None = None) -> None:
        """Take in a plan for the kernel and limits on what each component can spare."""
        with self._lock:
            if spared is not None:
                self._spared = best_of(self.kernel, self._spared, spared)
            if most is not None:
                self._most = np.minimum(self._most, np.floor(most + 1e-6) if self._whole else most)
            distance = float(self._distances().sum())
            self._closed = distance == 0
            priced_poles = ~self._reduction.expand(self._spared)
            poles = ~self._priced
            poles[self._priced] = priced_poles
            self._publish(poles, (self._cost[priced_poles].sum() - distance) * self._unit)

    def open(self) -> Relaxation | None:
        """The first rounds. Gives the relaxation to go on with, unless the search is over."""
        self.report()
        if self.over:
            return None
        relaxation = Relaxation(self.kernel)
        for turn in range(_OPENING_ROUNDS):
            self.relax(relaxation, turn)
            if self.over:
                return None
        return relaxation

    def relax(self, relaxation: Relaxation, turn: int) -> None:
        halt = self._control.halt_flag
        if turn:
            relaxation.tighten(halt)
        step = 1.0 if turn < 2 or turn % 2 == 0 else 0.3
        most = relaxation.improve(step, 60, halt)
        rounded = relaxation.rounded()
        seed = self._control.seed % 2**32 + turn
        runs = [(0.0, 0), (0.12, 100)] if self.anneals else [(0.0, 0)]
        plans = in_parallel(lambda run: anneal(self.kernel, rounded, *run, seed, halt), runs)
        self.report(reduce(partial(best_of, self.kernel), plans), most)

    def polish(self) -> None:
        """Anneal from the best plan, for longer each time while the clock allows."""
        sweeps = 200.0
        for heat in itertools.cycle(_HEATS):
            if self.over:
                return
            started, seed = clock.now(), int(self._random.integers(2**62))
            halt = self._control.halt_flag
            spared = anneal(self.kernel, self._spared, heat, int(sweeps), seed, halt)
            with self._control.crediting(Heuristic.ROAD_ANNEALING):
                self.report(spared)
            wanted = min(2.0, self._control.remaining / 3)
            sweeps = max(50.0, sweeps * min(1.5, wanted / (clock.now() - started + 1e-6)))

    def prove(self, relaxation: Relaxation) -> None:
        """Alternate between the relaxation and exact solves, with more time for each per lap."""
        for turn in itertools.count(_OPENING_ROUNDS):
            if self.over:
                return
            self.relax(relaxation, turn)
            lap, place = divmod(turn - _OPENING_ROUNDS, _ROUNDS_A_LAP)
            if place == _ROUNDS_A_LAP - 1:
                # HiGHS is the quicker on small programs, but only SCIP can be stopped.
                engine: linear.Engine = "scip" if lap else "highs"
                self._solve_components(relaxation, engine, 0.5 * 8 ** min(lap, 6))

    def _solve_components(
        self, relaxation: Relaxation, engine: linear.Engine, seconds: float
    ) -> None:
        """Solve the open components, smallest first, until one outlasts `seconds`."""
        junctions, rows = _grouped(self.kernel.component), _grouped(relaxation.component)
        spared, most, reported = self._spared.copy(), self._most.copy(), clock.now()
        for component in sorted(np.flatnonzero(self._distances()), key=lambda c: len(junctions[c])):
            inside, held = junctions[component], rows[component]
            if len(inside) > _LARGEST_PROGRAM or self.over:
                break
            scale = 1.0 if self._whole else 1e3 / self.kernel.cost[inside].max()
            program = linear.Program(
                self.kernel.cost[inside] * scale,
                relaxation.rows[held][:, inside],
                row_upper=relaxation.most[held],
                integer=True,
                maximise=True,
            )
            hint = spared[inside].astype(float)
            found = linear.solve(
                program, self._control, engine=engine, time_limit=seconds, hint=hint
            )
            most[component] = found.bound / scale
            if found.values is not None:
                spared[inside] = found.values > 0.5
            if found.status != "optimal":
                break
            most[component] = self.kernel.cost[inside] @ spared[inside]
            if clock.now() > reported + 1:
                self.report(spared, most)
                reported = clock.now()
        self.report(spared, most)

    def _distances(self) -> Floats:
        distance = self._most - self._by_component(np.where(self._spared, self.kernel.cost, 0))
        return np.where(distance > 1e-11 * self._most, distance, 0.0)

    def _by_component(self, amounts: Floats) -> Floats:
        return np.bincount(self.kernel.component, amounts).astype(float)


def _grouped(labels: Ints) -> list[Ints]:
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
