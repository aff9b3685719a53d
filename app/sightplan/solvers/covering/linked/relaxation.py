"""The linear relaxation of kits and links together, whose prices make the `bound` tight.

Its columns are the shares of the arcs, of the bound's terminals and of the kits. Kits come from
pricing, and cuts from maximum flow; those that are not in use are dropped after each round. Dual
ascent alone can fall far short of it, since the best charges share an arc among many targets' cuts.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Floats, Ints, Sparse
from sightplan.core.control import Control
from sightplan.core.lists import Lists
from sightplan.solvers.covering.kits.pool import Kits
from sightplan.solvers.covering.linked.bound import Charges, LagrangianBound
from sightplan.solvers.covering.linked.pool import KitSource, Rates
from sightplan.solvers.covering.linked.problem import LinkedProblem
from sightplan.solvers.covering.linked.search import LinkedPlan
from sightplan.solvers.network.cuts import thin_cuts
from sightplan.solvers.network.graph import ROOT, Graph
from sightplan.solvers.primal_dual import SoftProgram, approach

_STEPS, _USUAL_PRICE = 250, 0.05
"""Of a round; and a row's price, as a share of what a mount is worth."""
_UNUSED = 1e-3
_FLOW_STEP_COST, _ROUND_COST = 4, 3e6
"""On the work clock."""


class CutRelaxation:
    def __init__(
        self, problem: LinkedProblem, source: KitSource, bound: LagrangianBound, plan: LinkedPlan
    ) -> None:
        self._problem, self._source, self._bound = problem, source, bound
        self._arcs, count = len(bound.graph.cost), max(1, len(plan.kits))
        self._unit = (plan.cost or 1.0) / count
        self._usual_price = _USUAL_PRICE * max(plan.value, problem.value.max()) / count
        self._least_rate, self._rng = 1e-6 * bound.rates.money, np.random.default_rng(0)
        self._width = self._arcs + len(bound.terminals)
        first_group = self._arcs + len(bound.limits) * len(problem.least)
        groups = first_group + bound.group
        self._gain = np.bincount(groups, problem.value, self._width).astype(float)
        self._lower = np.where(np.arange(self._width) >= self._arcs + bound.first_given, 1.0, 0.0)
        self._demands = sparse.vstack(
            [
                self._rows(groups, problem.views),
                self._rows(np.arange(self._arcs, first_group), -1.0),
                np.append(bound.graph.cost / self._unit, np.zeros(len(bound.terminals)))[None],
                np.zeros((1, self._width)),
            ],
            format="csr",
        )
        """Without the kits' part: a row for each target, each mount's class, money and cameras."""
        fed, feeds = _feeds(bound.graph)
        self._rules, self._lasting = self._at_most(fed, feeds), len(fed)
        """Each holds a share to the sum of some arcs'. After those that last come the cuts."""
        self._kits = plan.kits
        self._shares = np.append(
            np.where(self._gain > 0, 1.0, self._lower), np.ones(len(plan.kits))
        )
        self._shares[self._arcs + plan.kits.mount] = 1.0
        self._prices = np.zeros(self._demands.shape[0] + len(fed))
        self._prices[: len(bound.prices)] = bound.prices
        self._prices[self._demands.shape[0] - 2] = bound.rates.money * self._unit

    def improve(self, control: Control[Any], budget: float) -> Charges:
        """One round. It sets the bound's prices and rates, and returns what the cuts charge."""
        self._add_cuts(control)
        problem, bound, demands = self._problem, self._bound, self._demands.shape[0]
        program = self._program(budget)
        self._shares, self._prices = approach(
            program, self._shares, self._prices, self._usual_price, _STEPS, control.halt_flag
        )
        control.spend(_ROUND_COST + 2 * _STEPS * (program.matrix.nnz + len(self._shares)))
        money, camera = self._prices[demands - 2 : demands].tolist()
        bound.prices = np.minimum(self._prices[: len(problem.value)], problem.value / problem.views)
        bound.rates = Rates(max(money / self._unit, self._least_rate), camera)
        moved = self._rules.T @ self._prices[demands:] / bound.rates.money
        return Charges(moved[self._arcs :], bound.graph.cost + moved[: self._arcs])

    def add_kits(self, kits: Kits) -> None:
        kept = np.flatnonzero(self._shares[self._width :] > _UNUSED)
        self._kits = self._kits.take(kept).adding(kits)
        own = self._shares[: self._width], self._shares[self._width + kept]
        self._shares = np.concatenate([*own, np.zeros(len(self._kits) - len(kept))])

    def _add_cuts(self, control: Control[Any]) -> None:
        bound, demands = self._bound, self._demands.shape[0]
        order = self._rng.permutation(len(bound.terminals))
        arcs, wanted = self._shares[: self._arcs], self._shares[self._arcs + order]
        places, cuts, steps = thin_cuts(
            bound.graph, arcs, bound.terminals[order], wanted, control.halt_flag
        )
        control.spend(_FLOW_STEP_COST * steps)
        is_kept = self._prices > 0
        is_kept[: demands + self._lasting] = True
        old, new = self._rules[is_kept[demands:]], self._at_most(self._arcs + order[places], cuts)
        salts = self._rng.integers(2**32, size=self._width).astype(float)
        new = new[~np.isin(new @ salts, old @ salts)]
        self._rules = sparse.vstack([old, new], format="csr")
        self._prices = np.append(self._prices[is_kept], np.zeros(new.shape[0]))

    def _program(self, budget: float) -> SoftProgram:
        problem, kits, source = self._problem, self._kits, self._source
        targets, mounts, columns = len(problem.value), len(problem.least), np.arange(len(kits))
        serves = -np.ones(len(kits.rows.items)), kits.rows.items, kits.rows.start
        classes = np.searchsorted(self._bound.limits, source.bitrate(kits))
        of_kits = [
            sparse.csc_array(serves, (targets, len(kits))),
            *(
                sparse.csr_array(
                    (np.where(classes >= number, 1.0, 0.0), (kits.mount, columns)),
                    (mounts, len(kits)),
                )
                for number in range(len(self._bound.limits))
            ),
            sparse.csr_array(np.stack([source.cost(kits) / self._unit, kits.load])),
        ]
        matrix = sparse.block_array(
            [[self._demands, sparse.vstack(of_kits)], [self._rules, None]], format="csr"
        )
        limit, fine = np.zeros(matrix.shape[0]), np.full(matrix.shape[0], np.inf)
        fine[:targets], money = problem.value / problem.views, self._demands.shape[0] - 2
        limit[money] = budget / self._unit
        if math.isfinite(problem.max_cameras):
            limit[money + 1] = problem.max_cameras
        else:
            fine[money + 1] = 0.0
        gain, lower = (np.pad(own, (0, len(kits))) for own in (self._gain, self._lower))
        return SoftProgram(gain, lower, matrix, limit, fine)

    def _rows(self, columns: Ints, entries: Floats | Ints | float) -> Sparse:
        """A row for each of these columns."""
        rows = np.arange(len(columns))
        data = np.full(len(columns), entries, dtype=float)
        return sparse.csr_array((data, (rows, columns)), (len(columns), self._width))

    def _at_most(self, columns: Ints, arcs: Lists) -> Sparse:
        """Rows that hold each of these columns to the sum of a list of arcs."""
        sums = np.ones(len(arcs.items)), arcs.items, arcs.start
        return self._rows(columns, 1.0) - sparse.csr_array(sums, (len(columns), self._width))


def _feeds(graph: Graph) -> tuple[Ints, Lists]:
    """Arcs that need one of some others, and those others. They save a cut for every drop."""
    is_paid = graph.cost > 0
    is_free = np.bincount(graph.head[~is_paid], minlength=graph.nodes) > 0
    fed = np.flatnonzero(is_paid & (graph.tail != ROOT) & ~is_free[graph.tail])
    feeds = Lists(graph.start, np.arange(len(is_paid))).take(graph.tail[fed])
    return fed, feeds.where(feeds.items != graph.back[fed][feeds.owners])
