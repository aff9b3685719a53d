"""The whole problem as one MIP, for a proof where it is small.

It chooses windows and arcs. A flow from the root makes the arcs a tree, and another carries the
bitrates past the links' capacities. What makes it quick are the cuts of `bound`: a mount in use,
and a target that is served, each need an arc into every ball round them.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse.csgraph import dijkstra

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.core.lists import Lists
from sightplan.solvers import linear
from sightplan.solvers.covering.kits.pricing import PricingProblem
from sightplan.solvers.covering.kits.problem import MODEL
from sightplan.solvers.covering.kits.windows import windows_of
from sightplan.solvers.covering.linked.pool import KitSource
from sightplan.solvers.covering.linked.problem import ROUNDING, LinkedProblem
from sightplan.solvers.covering.linked.search import LinkedPlan, offer
from sightplan.solvers.network.graph import ROOT

_MOST_PAIRS, _MOST_ARCS = 6000, 3000
_TINY = 0.1
"""Of those sizes: the MIP is then quicker than the Lagrangian bound."""
_TOLERANCE = 1e-7
_NODES_A_SECOND = 30
_SCIP = {
    "numerics/feastol": _TOLERANCE,
    # The model brings its own cuts, and SCIP's cost more time than they save.
    "separating/maxrounds": 0,
    "separating/maxroundsroot": 0,
    "presolving/maxrestarts": 0,
    "propagating/probing/maxprerounds": 0,
    "branching/relpscost/maxreliable": 1,
}


def is_small(problem: LinkedProblem, pricing: PricingProblem, *, tiny: bool) -> bool:
    pairs, arcs = pricing.problem.sees.sizes.sum(), len(problem.wiring.graph.cost)
    return not pricing.has_shortlist and bool(
        max(pairs / _MOST_PAIRS, arcs / _MOST_ARCS) <= (_TINY if tiny else 1)
    )


def settle(problem: LinkedProblem, source: KitSource, control: Control[LinkedPlan]) -> None:
    """Seek a better plan than the best so far, or the proof that there is none."""
    known, model = control.objective, _Model(problem, source)
    program, options = (
        model.program(known),
        dict(_SCIP),
    )
    pace: Control[LinkedPlan] = control
    if control.repeatable:
        options["limits/nodes"] = math.ceil(_NODES_A_SECOND * control.remaining)
        pace = control.on_the_wall_clock()

    found = linear.solve(
        program,
        pace,
        engine="scip",
        options=options,
        gap=0.0 if control.maximise else control.gap / 2,
    )
    plan = None if found.values is None else model.plan(found.values)
    if plan:
        offer(control, plan)
    bound, before = found.bound * model.scale, control.bound
    if control.maximise and bound < math.inf:
        is_met = found.status in ("optimal", "infeasible") and bound <= control.objective * (
            1 + _TOLERANCE
        )
        control.prove(
            control.objective if is_met else math.floor(max(known, bound * (1 + _TOLERANCE)))
        )
    elif not control.maximise:
        is_met = (
            plan is not None and found.status == "optimal" and plan.cost <= bound * (1 + _TOLERANCE)
        )
        control.prove(control.objective if is_met else min(known, bound * (1 - _TOLERANCE)))
    if control.bound != before:
        control.method = "annealing of kits and links, MIP"


class _Model:
    def __init__(self, problem: LinkedProblem, source: KitSource) -> None:
        self._problem, self._source, self._count = problem, source, 0
        self._rows, self._kits = linear.RowBuilder(), source.pricing.problem
        graph, mounts = problem.wiring.graph, np.arange(len(problem.least))
        self._windows = windows = windows_of(
            self._kits, mounts, source.pricing.thorough, source.pricing.on_sale
        )
        self._mount = mounts.repeat(np.diff(windows.start))
        self._model = windows.aims[:, MODEL].astype(int)
        held = windows.held()
        self._holder, self._pair = held.owners, held.items
        """With `_holder`: each pair of a mount and a target, and a window that holds it."""
        self._window, self._arc = self._columns(len(self._mount)), self._columns(len(graph.cost))
        self._camera, self._camera_mount, self._camera_model = self._cameras()
        self._node, self._served = self._columns(graph.nodes), self._columns(len(problem.value))
        self._used, self._whole = self._columns(len(mounts)), self._count
        self._add_cameras()
        self._add_tree()
        self._add_cuts()
        if len(problem.limits):
            self._add_capacities()
        if closure := problem.closure:
            gates = np.flatnonzero(closure.is_gate)
            potential = self._columns(closure.nodes)
            closure.add_rows(self._rows, potential, closure.of_target[gates], self._served[gates])
        self.scale = 1.0
        """What one unit of the objective is worth."""

    def program(self, known: float) -> linear.Program:
        """For plans that are worth more than this, or that cost no more."""
        problem, rows = self._problem, self._rows
        graph, _, load, _ = problem.wiring
        value, cost, lower, upper = np.zeros((4, self._count))
        value[self._served], upper[:] = problem.value, 1.0
        cost[self._arc], cost[self._camera] = (
            graph.cost,
            self._kits.models.price[self._camera_model],
        )
        need, money = known + 1, problem.budget
        if problem.need is not None:
            need, money = problem.need, known * (1 + 10 * _TOLERANCE)
        upper[cost > money] = 0.0
        upper[self._node[graph.distances() > money]] = 0.0
        lower[self._node[ROOT]] = lower[self._node[load >= 0]] = 1.0
        everything, unit = np.arange(self._count), problem.value.max(initial=1.0)
        rows.add(1, (0, everything, value / unit), lower=need / unit)
        if math.isfinite(money):
            rows.add(
                1,
                (0, everything, (cost / (money or 1.0)).clip(0, 2)),
                upper=min(1.0, money * 1e300),
            )
        is_whole = everything < self._whole
        is_whole[self._served[problem.views == 1]] = False
        is_most = problem.need is None
        self.scale = 1.0 if is_most and unit < 1e6 else unit if is_most else (money or 1.0) / 1000
        objective = (value if is_most else cost * upper) / self.scale
        return linear.Program(objective, *rows.rows(self._count), lower, upper, is_whole, is_most)

    def plan(self, values: Floats) -> LinkedPlan | None:
        """None if the solver's tolerances have let it pass a limit."""
        problem, source, is_chosen = self._problem, self._source, values[self._window] > 0.5
        graph, terminal, load, _ = problem.wiring
        mounts, sizes = np.unique(self._mount[is_chosen], return_counts=True)
        pairs, targets = np.unique(self._pair[is_chosen[self._holder]]), self._windows.targets
        counts = np.bincount(np.searchsorted(mounts, targets.owners[pairs]), minlength=len(mounts))
        rows = Lists.of_sizes(counts, targets.items[pairs].astype(np.int32)).sorted()
        kits = source.pricing.kits_of(
            mounts, Lists.of_sizes(sizes, self._windows.aims[is_chosen]), rows
        )
        kits = kits.take(np.flatnonzero(counts))
        built, up = np.flatnonzero(values[self._arc] > 0.5), np.full(graph.nodes, -1)
        up[graph.head[built]], carried = built, np.full(graph.nodes, np.nan)
        given = np.flatnonzero(load >= 0)
        sent = np.append(load[given], source.bitrate(kits))
        for node, bitrate in zip(np.append(given, terminal[kits.mount]), sent, strict=True):
            while node != ROOT:
                carried[node], node = np.nan_to_num(carried[node]) + bitrate, graph.tail[up[node]]
        arcs = up[~np.isnan(carried)]
        is_served = np.bincount(kits.rows.items, minlength=len(problem.value)) >= problem.views
        value = float(problem.value[is_served].sum())
        cost = float(source.cost(kits).sum() + graph.cost[arcs].sum())
        fits = cost <= problem.budget and not (carried > graph.limit * ROUNDING).any()
        fits = fits and (not problem.closure or problem.closure.beside(is_served).is_closed)
        return (
            LinkedPlan(kits, arcs, value, cost) if fits and value >= (problem.need or 0) else None
        )

    def _columns(self, count: int) -> Ints:
        self._count += count
        return np.arange(self._count - count, self._count)

    def _at_most(self, less: Ints, more: Ints) -> None:
        each = np.arange(len(less))
        self._rows.add(len(less), (each, less, 1), (each, more, -1), upper=0)

    def _cameras(self) -> tuple[Ints, Ints, Ints]:
        """The column, mount and model of each. A camera with one view is its window."""
        models, room = self._kits.models, self._kits.mounts.room
        is_single = models.views[self._model] == 1
        keys = np.column_stack([self._mount, self._model])[~is_single]
        kinds, kind, windows = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        views = models.views[kinds[:, 1]]
        most = np.where(kinds[:, 1] < models.for_sale, room[kinds[:, 0]], 1)
        of = np.arange(len(kinds)).repeat(np.minimum(most, -(-windows // views)))
        housings = self._columns(len(of))
        aimed = kind.ravel(), self._window[~is_single], 1
        self._rows.add(len(kinds), aimed, (of, housings, -views[of]), upper=0)
        return (
            np.append(self._window[is_single], housings),
            np.append(self._mount[is_single], kinds[of, 0]),
            np.append(self._model[is_single], kinds[of, 1]),
        )

    def _add_cameras(self) -> None:
        problem, rows, kits, targets = self._problem, self._rows, self._kits, self._windows.targets
        mounts, is_bought = np.arange(len(self._used)), self._camera_model < kits.models.for_sale
        bought, owned = self._camera[is_bought], self._camera[~is_bought]
        room = mounts, self._used, -kits.mounts.room
        rows.add(len(mounts), (self._camera_mount[is_bought], bought, 1), room, upper=0)
        which = kits.models.parked[self._camera_model[~is_bought]]
        rows.add(len(kits.models.price), (which, owned, 1), upper=1)
        rows.add(1, (0, bought, 1), upper=problem.max_cameras)
        self._at_most(self._used, self._node[problem.wiring.terminal])
        # The targets that the same windows of a mount hold share a column.
        salts = np.random.default_rng(0).integers(2**62, size=len(self._window))
        keys = np.zeros(len(targets.items), np.int64)
        np.add.at(keys, self._pair, salts[self._holder])
        _, first, shared = np.unique(keys, return_index=True, return_inverse=True)
        seen, leads = self._columns(len(first)), first[shared[self._pair]] == self._pair
        held = shared[self._pair[leads]], self._window[self._holder[leads]], -1
        rows.add(len(seen), (np.arange(len(seen)), seen, 1), held, upper=0)
        self._at_most(seen, self._used[targets.owners[first]])
        wanted = np.arange(len(self._served)), self._served, problem.views
        rows.add(len(self._served), wanted, (targets.items, seen[shared], -1), upper=0)

    def _add_tree(self) -> None:
        rows, (graph, terminal, load, _) = self._rows, self._problem.wiring
        arcs, nodes = np.arange(len(self._arc)), np.arange(1, graph.nodes)
        is_terminal = (load >= 0) | np.isin(np.arange(graph.nodes), terminal)
        is_terminal[ROOT] = False
        entering = graph.head - 1, self._arc, 1
        rows.add(len(nodes), entering, (nodes - 1, self._node[1:], -1), lower=0, upper=0)
        paired = np.flatnonzero(graph.back >= 0)
        either_way = (arcs, self._arc, 1), (paired, self._arc[graph.back[paired]], 1)
        rows.add(len(arcs), *either_way, (arcs, self._node[graph.tail], -1), upper=0)
        # Any other node leads somewhere.
        inner = nodes[~is_terminal[1:]]
        rows.add(graph.nodes, (inner, self._node[inner], 1), (graph.tail, self._arc, -1), upper=0)
        mounted = np.flatnonzero(graph.mount >= 0)
        rows.add(
            graph.mount.max(initial=-1) + 1, (graph.mount[mounted], self._node[mounted], 1), upper=1
        )
        flow, ends, inside = self._columns(len(arcs)), np.flatnonzero(is_terminal), graph.tail > 0
        self._at_most(flow, self._arc)
        passing = (graph.head - 1, flow, 1), (graph.tail[inside] - 1, flow[inside], -1)
        rows.add(
            len(nodes),
            *passing,
            (ends - 1, self._node[ends], -1 / max(1, len(ends))),
            lower=0,
            upper=0,
        )

    def _add_cuts(self) -> None:
        """Of the balls that have the same number of ways in, the smallest stands for all."""
        (graph, terminal, load, _), targets = self._problem.wiring, self._windows.targets
        groups: dict[tuple[int, ...], list[int]] = {}
        for node in np.union1d(terminal, np.flatnonzero(load >= 0)):
            groups[node,] = [self._node[node]]
        for target, column in enumerate(self._served):
            nodes = np.unique(terminal[targets.owners[targets.items == target]])
            groups.setdefault(tuple(nodes), []).append(column)
        groups = {
            nodes: columns for nodes, columns in groups.items() if nodes and ROOT not in nodes
        }
        cuts: dict[bytes, Ints] = {}
        matrix, needs = graph.matrix(), []
        for number, group in enumerate(groups):
            distance, ways = dijkstra(matrix, indices=group, min_only=True), 0
            for radius in np.unique(distance[distance < distance[ROOT]]):
                arcs = np.flatnonzero(
                    (distance[graph.head] <= radius) & (distance[graph.tail] > radius)
                )
                if len(arcs) != ways:
                    cuts.setdefault(arcs.tobytes(), arcs)
                    needs.append((number, arcs.tobytes()))
                ways = len(arcs)
        if not needs:
            return
        reached, crossed = (
            self._columns(len(groups)),
            dict(zip(cuts, self._columns(len(cuts)), strict=True)),
        )
        columns, ways_in = (
            Lists.of_sizes(np.array([len(one) for one in lists]), np.concatenate(lists))
            for lists in (list(groups.values()), list(cuts.values()))
        )
        self._at_most(columns.items, reached[columns.owners])
        self._at_most(
            reached[[number for number, _ in needs]], np.array([crossed[key] for _, key in needs])
        )
        each = np.arange(len(cuts)), list(crossed.values()), 1
        self._rows.add(len(cuts), each, (ways_in.owners, self._arc[ways_in.items], -1), upper=0)

    def _add_capacities(self) -> None:
        """A column is the share of the heaviest traffic that an arc carries."""
        rows, (graph, terminal, load, _) = self._rows, self._problem.wiring
        bitrate, room = self._kits.models.bitrate, self._kits.mounts.room
        heaviest = float(bitrate.max() * room.sum() + load.clip(0).sum())
        if heaviest <= self._problem.limits[0]:
            return
        is_counted: Bools = np.isfinite(graph.limit) | (load >= 0)
        is_counted[terminal] = True
        is_counted[ROOT] = False
        arcs, row = np.flatnonzero(is_counted[graph.head]), np.cumsum(is_counted) - 1
        carried, each = self._columns(len(arcs)), np.arange(len(arcs))
        most = np.minimum(graph.limit[graph.head[arcs]] / heaviest, 1.0)
        rows.add(len(arcs), (each, carried, 1), (each, self._arc[arcs], -most), upper=0)
        onward, sends = is_counted[graph.tail[arcs]], terminal[self._camera_mount] != ROOT
        rows.add(
            int(is_counted.sum()),
            (row[graph.head[arcs]], carried, 1),
            (row[graph.tail[arcs[onward]]], carried[onward], -1),
            (
                row[terminal[self._camera_mount[sends]]],
                self._camera[sends],
                -bitrate[self._camera_model[sends]] / heaviest,
            ),
            lower=load[is_counted].clip(0) / heaviest,
        )
