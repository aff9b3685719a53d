"""Quick proofs that no plan gives every POI the strength that it needs.

Count a tower for the part of a POI's need that it meets, at most 1. In a plan that meets all needs
each POI's parts add up to 1 or more. So if there are prices on POIs whose sum no allowed set of
sites can earn in parts, there is no such plan. Such prices are a Farkas certificate for the
covering LP, and the same primal-dual steps as in `tangents` look for them.
"""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
from sightplan.solvers.placement.problem import Network, Plan
from sightplan.solvers.placement.tangents import PACES, project

_SAFE = 1 - 1e-11
_AMPLE = 1.1
"""Where even the dearest POIs get this much of their need, there is no proof to be had."""


class FarkasSearch:
    """Keeps its prices and shares from one question to the next."""

    def __init__(self, network: Network, control: Control[Plan]) -> None:
        self.network, self.control = network, control
        self.prices = np.ones(network.pois)
        """High at the POIs that are hard to serve."""
        self._share = np.zeros(network.sites)
        self._share[control.plan.sites] = 1
        self._row_prices = np.zeros(len(network.constraints.room))
        self._given = network.strength(Plan(np.flatnonzero(network.selection.fixed)))
        self._weakest, self._strongest = np.full(network.pois, np.inf), np.zeros(network.pois)
        np.minimum.at(self._weakest, network.pairs.poi, network.pairs.strength)
        np.maximum.at(self._strongest, network.pairs.poi, network.pairs.strength)

    def refutes(self, need: Floats, rounds: int) -> bool:
        network = self.network
        if (network.utmost < need).any():
            return True
        if network.limit:
            capacity = np.minimum(np.diff(network.pairs.start), network.limit).astype(float)
            wanted = self._fewest(need[need > 0], np.flatnonzero(need > 0)).sum()
            if wanted * _SAFE > network.selection.most_gain(capacity):
                return True
        pois = np.flatnonzero(need > self._given)
        short = (need - self._given)[pois]
        # Towers come whole, so the fewest that could do bring at least this much.
        short = np.maximum(short, self._fewest(short, pois) * self._weakest[pois])
        return len(pois) > 0 and self._priced_out(pois, short, rounds)

    def _fewest(self, strength: Floats, pois: Ints) -> Floats:
        return np.ceil(strength / self._strongest[pois] * _SAFE)

    def _priced_out(self, pois: Ints, short: Floats, rounds: int) -> bool:
        network, free, (price_pace, share_pace) = self.network, self.network.free, PACES
        parts = network.matrix(network.pairs.strength)[:, pois]
        np.minimum(parts.data / short[parts.indices], 1, out=parts.data)
        room, paid = network.room_after(network.selection.fixed), np.zeros(network.sites)
        prices, share = self.prices[pois], np.where(free, self._share, 0)
        ahead, proven = share, False
        for done in range(rounds):
            if proven or self.control.finished:
                break
            used = np.flatnonzero(ahead)
            met = ahead[used] @ parts[used]
            if done >= rounds // 8 and prices @ met > _AMPLE * prices.sum():
                break
            prices += price_pace * (prices + 1) * (1 - met)
            prices = np.maximum(prices, 0)
            prices /= prices.mean() or 1
            earns = parts @ prices
            least_share = 0.4 * (share.sum() + 1) / max(1, free.sum())
            pace = np.where(free, share_pace * (share + least_share), 0)
            pace /= np.maximum(np.maximum(earns, paid), 1e-9)
            wish = share + pace * earns
            project(network.constraints, room, self._row_prices, wish, pace, paid)
            moved = np.clip(wish - pace * paid, 0, 1)
            ahead, share = 2 * moved - share, moved
            most_earned = self._row_prices @ room + np.maximum(earns - paid, 0) @ free
            proven = most_earned < prices.sum() * _SAFE
        self.prices[pois], self._share = prices, share
        return bool(proven)
