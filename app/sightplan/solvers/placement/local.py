"""Plans by local search. It gives no bounds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.solvers.placement import moves
from sightplan.solvers.placement.problem import Network, Plan, spans


class LocalSearch:
    """A layout of towers that moves towards a lower cost, as `moves` defines it."""

    def __init__(self, network: Network, weight: Floats, need: Floats, seed: int) -> None:
        self.network = network
        self.random = np.random.default_rng(seed)
        selection, sites, limit = network.selection, network.sites, network.limit
        burden = np.ones(sites)
        if selection.budget:
            # The count weighs little where it is not a stated limit, but keeps burdens above 0.
            each = 1 / max(1, selection.count_limit) if selection.max_sites else 1e-9
            burden = each + selection.cost / selection.budget
        self.rules = moves.SiteRules(
            selection.cost.astype(float),
            selection.group.astype(np.int64),
            selection.fixed.copy(),
            network.usable,
            burden,
            int(selection.count_limit),
            float(selection.cost_limit),
            int(limit),
        )
        strength, damage = np.zeros((2, network.pois))
        penalty = np.full(network.pois, weight.sum() or 1.0)
        self.pois = moves.PoiState(weight, need, penalty, strength, damage, bool(need.any()))
        self.layout = moves.Layout(
            towers=np.zeros(sites, dtype=np.int64),
            place=np.zeros(sites, dtype=np.int64),
            holder=np.zeros(selection.group.max(initial=-1) + 2, dtype=np.int64),
            size=np.zeros(1, dtype=np.int64),
            spent=np.zeros(1),
            watch=np.zeros(len(network.pairs.poi) if limit else 0, dtype=np.int64),
            load=np.zeros(sites, dtype=np.int64),
            gains=np.zeros(limit),
        )
        self.alone = np.zeros(sites)
        """The damage that each site would avert as the only tower."""
        unwatched = self.pois._replace(damage=weight, guarded=False)
        moves.survey(network.pairs, unwatched, self.layout, self.rules.limit, self.alone)
        self.guide(self.alone / burden)

    @property
    def plan(self) -> Plan:
        layout, start = self.layout, self.network.pairs.start
        sites = np.sort(layout.towers[: layout.size[0]])
        if not self.network.limit:
            return Plan(sites)
        return Plan(sites, layout.watch[spans(start[sites], layout.load[sites])])

    def guide(self, promise: Floats) -> None:
        """Have annealing try the sites of high `promise` most often. Safe from any thread."""
        usable = np.flatnonzero(self.network.usable)
        self._guide = promise, usable[np.argsort(-promise[usable])]

    def start_from(self, plan: Plan) -> None:
        network, layout, sites = self.network, self.layout, plan.sites
        layout.towers[: len(sites)], layout.size[0] = sites, len(sites)
        layout.place[:], layout.holder[:] = -1, -1
        layout.place[sites] = np.arange(len(sites))
        layout.holder[self.rules.group[sites]], layout.holder[-1] = sites, -1
        layout.spent[0] = self.rules.cost[sites].sum()
        if plan.pairs is not None:
            pairs = np.sort(plan.pairs)
            layout.load[:] = np.bincount(network.site_of(pairs), minlength=network.sites)
            layout.watch[spans(network.pairs.start[:-1], layout.load)] = pairs
        self.pois.strength[:] = network.strength(plan)
        self.pois.damage[:] = self.pois.weight * np.exp(-self.pois.strength)

    def filled(self, plan: Plan, *, by_burden: bool = True) -> Plan:
        """The plan with sites added greedily while any fits."""
        self.start_from(plan)
        sites = self.network.sites
        rules = self.rules if by_burden else self.rules._replace(burden=np.ones(sites))
        moves.fill(self.network.pairs, self.pois, self.layout, rules, np.full(sites, np.inf))
        return self.plan

    def anneal(
        self, plan: Plan, heats: Floats, count: int, offer: Callable[[Plan], object], halt: Ints
    ) -> None:
        """Make `count` moves from `plan`, spread over `heats`, and offer the best plans met.

        A heat is a share of what the median tower saves.
        """
        network, pois = self.network, self.pois
        self.start_from(plan)
        best = float(pois.damage.sum())
        pois.penalty[:] = best
        unit = self._median_saving(plan)
        saved = np.zeros((moves.MOST_RUINED, 2 + network.limit), dtype=np.int64)
        kept = np.zeros(2 + network.sites + len(self.layout.watch), dtype=np.int64)
        for heat in heats * unit:
            if halt[0]:
                return
            guide = moves.Guide(network.watchers, *self._guide)
            state = network.pairs, pois, self.layout, self.rules, guide
            excess, seed = float(pois.damage.sum()) - best, self._seed()
            each = -(-count // len(heats))
            if moves.anneal(*state, saved, kept, excess, heat, each, seed, halt):
                sites, pairs = np.split(kept[2 : 2 + kept[0] + kept[1]].copy(), [kept[0]])
                found = Plan(np.sort(sites), pairs if network.limit else None)
                best = min(best, float(pois.weight @ np.exp(-network.strength(found))))
                offer(found)

    def repair(self, need: Floats, steps: int, halt: Ints) -> bool:
        """Go on from the present layout, looking for one that meets `need`."""
        network = self.network
        self.start_from(self.plan)
        self.pois = self.pois._replace(need=need, guarded=True)
        state = network.pairs, network.watchers, self.pois, self.layout, self.rules
        moved = np.full(network.sites, -100, dtype=np.int64)
        return moves.repair(*state, np.flatnonzero(need), moved, steps, self._seed(), halt)

    def _median_saving(self, plan: Plan) -> float:
        pairs, watched = self.network.pairs, self.network.watched(plan)
        poi = pairs.poi[watched]
        without = self.pois.weight[poi] * np.exp(pairs.strength[watched] - self.pois.strength[poi])
        savings = np.bincount(self.network.site_of(watched), without * pairs.probability[watched])
        return float(np.median(savings[savings > 0])) if savings.any() else 0.0

    def _seed(self) -> int:
        return int(self.random.integers(2**31))
