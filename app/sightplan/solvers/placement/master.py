"""The restricted master for expected damage: a MIP in which each POI picks a subset of open towers.

Only the subsets whose reduced cost is within some slack get a column. A plan that uses any other
has more damage than the dual bound plus the slack, so the lesser of that and the MIP's bound is
valid, and once the slack reaches the incumbent the MIP is the whole problem.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sightplan.core.arrays import Bools, Floats
from sightplan.core.control import Control
from sightplan.solvers import linear
from sightplan.solvers.placement.lagrangian import LagrangianRelaxation, Subsets
from sightplan.solvers.placement.problem import CERTAIN, Plan
from sightplan.solvers.placement.programs import SiteRows, cp_sat
from sightplan.solvers.placement.tangents import CLOSED, OPEN

_SCALE = 1e5
"""The incumbent's damage in the MIP, far above the engine's absolute tolerances."""
_MARGIN = 1e-10


def solve_master(
    lagrangian: LagrangianRelaxation,
    control: Control[Plan],
    offer: Callable[[Plan], object],
    *,
    room: int,
    seconds: float,
) -> None:
    """Solve over the subsets that fit in `room` numbers.

    With no limit that must be all of them, as the tree does better than a partial MIP.
    """
    network, pricing, state = lagrangian.network, lagrangian.pricing, lagrangian.state
    incumbent, plan, halt = control.objective, control.plan, control.halt_flag
    # With no limit, one column a POI stands for all its sure towers.
    sure = (pricing.strength == CERTAIN) & (network.limit == 0)
    if incumbent == 0 or sure.sum() > room:
        return
    slack = wanted = incumbent - lagrangian.bound
    while (listed := lagrangian.subsets_within(slack, room, halt, among=~sure)) is None:
        slack *= 0.6
        if not network.limit or control.halted or slack < 1e-4 * wanted:
            return
    if network.limit:
        listed = _with_those_of(plan, listed, lagrangian)
    master = _RestrictedMaster(lagrangian, listed, sure, incumbent)
    while True:
        program = master.rows.program(master.cost, state == OPEN, state != CLOSED)
        solution = linear.solve(
            program,
            control,
            engine="cp_sat",
            time_limit=seconds,
            gap=control.gap / 2,
            on_solution=lambda values: offer(master.plan(values)),
            options=cp_sat(),
        )
        share = np.inf if solution.status == "infeasible" else solution.bound / _SCALE - _MARGIN
        bound = min(master.settled + share * incumbent, lagrangian.bound + slack)
        control.prove(min(bound, control.objective))
        if solution.values is None:
            return
        plan = master.plan(solution.values)
        offer(plan)
        if network.selection.allows(plan.sites):
            return
        master.rows.forbid(plan.sites)


def _with_those_of(plan: Plan, listed: Subsets, lagrangian: LagrangianRelaxation) -> Subsets:
    """Add the plan's own subsets, which keep the MIP feasible at any slack."""
    pois = lagrangian.network.pois
    held = np.flatnonzero(np.isin(lagrangian.pair, lagrangian.network.watched(plan)))
    own = np.arange(pois), np.bincount(lagrangian.poi[held], minlength=pois), held
    return Subsets(*(np.append(*parts) for parts in zip(listed, own, strict=True)))


class _RestrictedMaster:
    """Columns are the sites, then the subsets, then one for each POI that has `sure` pairs."""

    def __init__(
        self, lagrangian: LagrangianRelaxation, listed: Subsets, sure: Bools, incumbent: float
    ) -> None:
        self.lagrangian, self.member = lagrangian, listed.member
        network, pricing = lagrangian.network, lagrangian.pricing
        surely, sure_row = np.unique(lagrangian.poi[sure], return_inverse=True)
        settled = np.zeros(network.pois, dtype=bool)
        settled[listed.poi] = True
        settled[listed.poi[listed.size > 0]] = settled[surely] = False
        self.settled = float(pricing.weight[settled].sum())
        """The damage at POIs whose only subset is the empty one; they get no row."""
        poi, size = listed.poi[~settled[listed.poi]], listed.size[~settled[listed.poi]]
        subset = np.repeat(np.arange(len(poi)), size)
        strength = np.bincount(subset, pricing.strength[self.member], len(poi))
        # Capping keeps the costs in range, and a subset at the cap is in no better plan.
        capped = np.minimum(pricing.weight[poi] * np.exp(-strength), 2 * incumbent)
        damage = capped / incumbent * _SCALE
        self.cost = np.concatenate([np.zeros(network.sites), damage, np.zeros(len(surely))])
        self.column = network.sites + subset

        choices = np.arange(network.sites, len(self.cost))
        self.rows = rows = SiteRows(network, len(choices))
        chooser = np.cumsum(~settled)[np.append(poi, surely)] - 1
        rows.add(int((~settled).sum()), (chooser, choices, 1), lower=1, upper=1)
        used, row = np.unique(self.member, return_inverse=True)
        if_open = np.arange(len(used)), pricing.site[used], -1
        rows.add(len(used), (row, self.column, 1), if_open, upper=0)
        if_any_open = sure_row, pricing.site[sure], -1
        rows.add(
            len(surely), (np.arange(len(surely)), choices[len(poi) :], 1), if_any_open, upper=0
        )
        if network.limit:
            rows.add_capacities(pricing.site[self.member], self.column)

    def plan(self, values: Floats) -> Plan:
        network = self.lagrangian.network
        pairs = self.lagrangian.pair[self.member[values[self.column] > 0.5]]
        return Plan(np.flatnonzero(values[: network.sites] > 0.5), pairs if network.limit else None)
