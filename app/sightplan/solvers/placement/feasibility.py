"""Whether any plan gives every POI the strength that it needs, by MIP.

Each need is a covering row, in which a tower counts for at most the whole need, so that p = 1 is
exact. SiteRows are added only for POIs that are found short. Each MIP is a relaxation, with its
coefficients rounded up, so one that is infeasible proves that no plan exists. Plans are checked in
full precision.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.solvers import linear
from sightplan.solvers.placement.problem import Network, Plan, entries
from sightplan.solvers.placement.programs import SiteRows, cp_sat

Verdict = Plan | Literal["impossible", "unknown"]

_GRID = 1e4
_FEWEST_NEW_ROWS = 150
_MOST_ENTRIES = 300_000


class FeasibilityMip:
    """Keeps the POIs that have mattered from one question to the next."""

    def __init__(self, network: Network, burden: Floats, control: Control[Plan]) -> None:
        self.network, self.burden, self.control = network, burden, control
        self._critical = np.zeros(network.pois, dtype=bool)
        self._random = np.random.default_rng(control.seed)

    def decide(self, need: Floats, hardness: Floats, seconds: float) -> Verdict:
        """The POIs of the highest `hardness` get rows from the start."""
        network, control = self.network, self.control
        deadline, cover = clock.now() + seconds, None
        needy = np.flatnonzero(need > 0)
        # Under a limit, a POI with no row would get no tower at all.
        first = len(needy) if network.limit else max(_FEWEST_NEW_ROWS, 6 * len(control.plan.sites))
        self._critical[needy[np.argsort(-hardness[needy])[:first]]] = True
        while not control.halted and (left := deadline - clock.now()) > 0:
            pois = np.flatnonzero(self._critical & (need > 0))
            if np.diff(network.watchers.start)[pois].sum() > _MOST_ENTRIES:
                break
            cover = cover or _CoveringRows(network, need, pois)
            solution = cover.solve(self.burden, control, left)
            if solution.status == "infeasible":
                return "impossible"
            if solution.values is None:
                break
            plan = cover.plan(solution.values)
            lack = need - network.strength(plan)
            unlisted = np.flatnonzero((lack > 0) & ~self._critical)
            if not network.selection.allows(plan.sites):
                cover.rows.forbid(plan.sites)
            elif (lack <= 0).all():
                return plan
            elif len(unlisted):
                # The shortest POIs lie close together, and chance spreads the new rows out.
                urgency = lack[unlisted] * self._random.uniform(0.2, 1, len(unlisted))
                count = max(_FEWEST_NEW_ROWS, len(pois) // 2)
                self._critical[unlisted[np.argsort(-urgency)[:count]]], cover = True, None
            else:
                cover.demand_more(lack > 0, solution.values)
        return "unknown"


class _CoveringRows:
    """The rows of some POIs. A column is a site or, under a limit, a pair."""

    def __init__(self, network: Network, need: Floats, pois: Ints) -> None:
        self.network, self.pois = network, pois
        watchers = network.watchers
        places = entries(watchers.start, pois)
        places = places[network.usable[watchers.site[places]]]
        self.pair, self.site = watchers.pair[places], watchers.site[places]
        self.row = np.searchsorted(pois, network.pairs.poi[self.pair])
        own = np.arange(len(places))
        self.column = network.sites + own if network.limit else self.site
        self.rows = rows = SiteRows(network, len(places) if network.limit else 0)
        part = np.minimum(network.pairs.strength[self.pair] / need[pois][self.row], 1)
        rows.add(len(pois), (self.row, self.column, np.ceil(part * _GRID)), lower=_GRID)
        self._add_counts(part)
        if network.limit:
            rows.add(len(own), (own, self.column, 1), (own, self.site, -1), upper=0)
            rows.add_capacities(self.site, self.column)

    def _add_counts(self, part: Floats) -> None:
        """A POI needs a tower that is enough alone, or as many others as its strongest would take.

        This tightens the LP, and tells apart the counts that rounding would let pass.
        """
        weak = np.flatnonzero(part < 1)
        weak = weak[np.lexsort((-part[weak], self.row[weak]))]
        row = self.row[weak]
        running = np.cumsum(part[weak], dtype=np.longdouble)
        running -= (running - part[weak])[np.searchsorted(row, row)]
        fewest = 1 + np.bincount(row, running < 1 - 1e-12, len(self.pois))
        mixed = np.flatnonzero(fewest[self.row] > 1)
        named, row = np.unique(self.row[mixed], return_inverse=True)
        counts = np.where(part[mixed] < 1, 1, fewest[self.row[mixed]])
        self.rows.add(len(named), (row, self.column[mixed], counts), lower=fewest[named])

    def solve(self, burden: Floats, control: Control[Plan], seconds: float) -> linear.Solution:
        """Any point will do, but the lightest one leads the engine and leaves room to fill."""
        fixed = self.network.selection.fixed
        useful = fixed | (np.bincount(self.site, minlength=len(fixed)) > 0)
        cost = np.append(np.where(useful, burden / burden.max(), 0), np.zeros(self.rows.more))
        program, options = self.rows.program(cost, fixed, useful), cp_sat(solution_limit=1)
        return linear.solve(program, control, engine="cp_sat", time_limit=seconds, options=options)

    def plan(self, values: Floats) -> Plan:
        sites = np.flatnonzero(values[: self.network.sites] > 0.5)
        return Plan(sites, self.pair[values[self.column] > 0.5] if self.network.limit else None)

    def demand_more(self, short: Bools, values: Floats) -> None:
        """Each POI that met its row only by rounding needs a tower that it did not have."""
        failed = np.flatnonzero(short[self.pois])
        other = np.isin(self.row, failed) & (values[self.column] < 0.5)
        row = np.searchsorted(failed, self.row[other])
        self.rows.add(len(failed), (row, self.column[other], 1), lower=1)
