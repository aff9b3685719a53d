"""The exact MIP for expected damage: each POI picks one subset of the open towers.

Only the subsets within some slack of the market's bound get a column. A plan that uses any other
has more damage than the bound plus the slack, so the lesser of that and the MIP's bound is valid,
and once the slack reaches the best plan the MIP is the whole problem.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sightplan.arrays import Floats
from sightplan.solvers import linear
from sightplan.solvers.control import Control
from sightplan.solvers.placement.market import Market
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
    whole: bool,
) -> bool:
    """Solve over as many subsets as fit in `room` numbers; with `whole`, all or none.

    Says whether the MIP was the whole problem.
    """
    network, offers, best = market.network, market.offers, control.objective
    # With no limit, one column a POI stands for all its sure towers.
    sure = (offers.strength == CERTAIN) & (network.limit == 0)
    slack = wanted = best - market.bound
    while (listed := market.subsets_within(slack, room, control.halt_flag, among=~sure)) is None:
        slack *= 0.6
        if whole or control.halted or slack < 1e-4 * wanted:
            return False
    poi, sizes, member = listed
    if network.limit:
        # The best plan's own subsets keep the MIP feasible at any slack.
        held = np.flatnonzero(np.isin(market.pair, network.watched(control.plan)))
        poi, member = np.append(poi, np.arange(network.pois)), np.append(member, held)
        sizes = np.append(sizes, np.bincount(market.poi[held], minlength=network.pois))
    subset = np.repeat(np.arange(len(poi)), sizes)
    strength = np.bincount(subset, offers.strength[member], len(poi))
    damage = offers.weight[poi] * np.exp(-strength)
    surely, sure_row = np.unique(market.poi[sure], return_inverse=True)
    sites, count = network.sites, len(poi) + len(surely)
    column, sure_column = sites + subset, sites + np.arange(len(poi), count)

    rows = Rows(network, count)
    rows.add(network.pois, (np.append(poi, surely), sites + np.arange(count), 1), lower=1, upper=1)
    used, row = np.unique(member, return_inverse=True)
    rows.add(len(used), (row, column, 1), (np.arange(len(used)), offers.site[used], -1), upper=0)
    any_sure = (np.arange(len(surely)), sure_column, 1), (sure_row, offers.site[sure], -1)
    rows.add(len(surely), *any_sure, upper=0)
    if network.limit:
        rows.add_seats(offers.site[member], column)
    # Capping keeps the costs in range, and a subset at the cap is in no better plan.
    scaled = np.minimum(damage / best, 2) * _SCALE
    cost = np.concatenate([np.zeros(sites), scaled, np.zeros(len(surely))])

    def take(values: Floats) -> Plan:
        chosen = np.flatnonzero(values[:sites] > 0.5)
        pairs = market.pair[member[values[column] > 0.5]]
        offer(plan := Plan(chosen, pairs if network.limit else None))
        return plan

    while True:
        program = rows.program(cost, market.state == OPEN, market.state != CLOSED, True)
        solution = linear.solve(
            program,
            control,
            engine="cp_sat",
            options=cp_sat(),
            time_limit=seconds,
            gap=control.gap / 2,
            on_solution=take,
        )
        bound = np.inf if solution.status == "infeasible" else solution.bound / _SCALE - _MARGIN
        control.prove(min(bound * best, market.bound + slack, control.objective))
        if solution.values is None or network.selection.allows(
            (plan := take(solution.values)).sites
        ):
            return slack == wanted
        rows.forbid(plan.sites)
