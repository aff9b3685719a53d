"""The exact MIP for expected damage: each POI picks one subset of the open towers.

Only the subsets within some slack of the market's bound get a column. A plan that uses any other
has more damage than the bound plus the slack, so the lesser of that and the MIP's bound is valid,
and once the slack reaches the best plan the MIP is the whole problem.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sightplan.core.arrays import Bools, Floats
from sightplan.core.control import Control
from sightplan.solvers import linear
from sightplan.solvers.placement.market import Market, Subsets
from sightplan.solvers.placement.problem import CERTAIN, Plan
from sightplan.solvers.placement.programs import Rows, cp_sat
from sightplan.solvers.placement.tangents import CLOSED, OPEN

_SCALE = 1e5
"""The best plan's damage in the MIP, far above the engine's absolute tolerances."""
_MARGIN = 1e-10


def solve_by_columns(
    market: Market,
    control: Control[Plan],
    offer: Callable[[Plan], object],
    *,
    room: int,
    seconds: float,
) -> None:
    """Solve over the subsets that fit in `room` numbers.

    With no limit that must be all of them, as the tree does better than a partial MIP.
    """
    network, offers = market.network, market.offers
    best, plan = control.objective, control.plan
    # With no limit, one column a POI stands for all its sure towers.
    sure = (offers.strength == CERTAIN) & (network.limit == 0)
    if best == 0 or sure.sum() > room:
        return
    slack = wanted = best - market.bound
    while (listed := market.subsets_within(slack, room, control.halt_flag, among=~sure)) is None:
        slack *= 0.6
        if not network.limit or control.halted or slack < 1e-4 * wanted:
            return
    if network.limit:
        listed = _with_those_of(plan, listed, market)
    model = _Model(market, listed, sure, best)
    while True:
        program = model.rows.program(model.cost, market.state == OPEN, market.state != CLOSED)
        solution = linear.solve(
            program,
            control,
            engine="cp_sat",
            time_limit=seconds,
            gap=control.gap / 2,
            on_solution=lambda values: offer(model.plan(values)),
            options=cp_sat(),
        )
        share = np.inf if solution.status == "infeasible" else solution.bound / _SCALE - _MARGIN
        control.prove(min(model.settled + share * best, market.bound + slack, control.objective))
        if solution.values is None:
            return
        plan = model.plan(solution.values)
        offer(plan)
        if network.selection.allows(plan.sites):
            return
        model.rows.forbid(plan.sites)


def _with_those_of(plan: Plan, listed: Subsets, market: Market) -> Subsets:
    """Add the plan's own subsets, which keep the MIP feasible at any slack."""
    pois = market.network.pois
    held = np.flatnonzero(np.isin(market.pair, market.network.watched(plan)))
    own = np.arange(pois), np.bincount(market.poi[held], minlength=pois), held
    return Subsets(*(np.append(*parts) for parts in zip(listed, own, strict=True)))


class _Model:
    """Columns are the sites, then the subsets, then one for each POI that has `sure` offers."""

    def __init__(self, market: Market, listed: Subsets, sure: Bools, best: float) -> None:
        self.market, self.member = market, listed.member
        network, offers = market.network, market.offers
        surely, sure_row = np.unique(market.poi[sure], return_inverse=True)
        settled = np.zeros(network.pois, dtype=bool)
        settled[listed.poi] = True
        settled[listed.poi[listed.size > 0]] = settled[surely] = False
        self.settled = float(offers.weight[settled].sum())
        """The damage at POIs whose only subset is the empty one; they get no row."""
        poi, size = listed.poi[~settled[listed.poi]], listed.size[~settled[listed.poi]]
        subset = np.repeat(np.arange(len(poi)), size)
        strength = np.bincount(subset, offers.strength[self.member], len(poi))
        # Capping keeps the costs in range, and a subset at the cap is in no better plan.
        damage = np.minimum(offers.weight[poi] * np.exp(-strength), 2 * best) / best * _SCALE
        self.cost = np.concatenate([np.zeros(network.sites), damage, np.zeros(len(surely))])
        self.column = network.sites + subset

        choices = np.arange(network.sites, len(self.cost))
        self.rows = rows = Rows(network, len(choices))
        chooser = np.cumsum(~settled)[np.append(poi, surely)] - 1
        rows.add(int((~settled).sum()), (chooser, choices, 1), lower=1, upper=1)
        used, row = np.unique(self.member, return_inverse=True)
        if_open = np.arange(len(used)), offers.site[used], -1
        rows.add(len(used), (row, self.column, 1), if_open, upper=0)
        if_any_open = sure_row, offers.site[sure], -1
        rows.add(
            len(surely), (np.arange(len(surely)), choices[len(poi) :], 1), if_any_open, upper=0
        )
        if network.limit:
            rows.add_seats(offers.site[self.member], self.column)

    def plan(self, values: Floats) -> Plan:
        network = self.market.network
        pairs = self.market.pair[self.member[values[self.column] > 0.5]]
        return Plan(np.flatnonzero(values[: network.sites] > 0.5), pairs if network.limit else None)
