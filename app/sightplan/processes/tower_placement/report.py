"""A placement's figures, recomputed from who watches what, by multiplying out the misses."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.detection.scene import Scene
from sightplan.processes.siting import reachable


@dataclass(frozen=True)
class WatchedPairs:
    """The chosen sites, and an entry for each POI that one of them (`tower`, from 0) watches."""

    scene: Scene
    chosen: Ints
    tower: Ints
    poi: Ints
    probability: Floats

    @classmethod
    def of(cls, scene: Scene, chosen: Ints, pairs: Ints | None) -> WatchedPairs:
        """`chosen` is sorted. `pairs` are places in the scene's matrix; None for all they see."""
        matrix = scene.probability
        if pairs is None:
            seen = matrix[chosen].tocoo()
            return cls(scene, chosen, seen.row, seen.col, seen.data)
        tower = np.searchsorted(matrix.indptr[chosen + 1], pairs, side="right")
        return cls(scene, chosen, tower, matrix.indices[pairs], matrix.data[pairs])

    @cached_property
    def miss(self) -> Floats:
        """Each POI's chance that an event goes undetected."""
        return self._product(1 - self.probability)

    @cached_property
    def damage(self) -> Floats:
        return self.scene.pois.value * self.miss

    @cached_property
    def worst_reachable(self) -> float:
        """The most damage at a POI that some site can see."""
        return float(self.damage[reachable(self.scene.probability)].max(initial=0.0))

    def figures(self) -> dict[str, float]:
        return {
            "expected_damage": float(self.scene.pois.rate @ self.damage),
            "worst_damage": float(self.damage.max()),
            "worst_reachable_damage": self.worst_reachable,
            "cost": float(self.scene.sites.cost[self.chosen].sum()),
        }

    def losses(self) -> tuple[Floats, Floats]:
        """How far the worst reachable and the expected damage would rise without each tower."""
        sure = self.probability == 1
        own_miss = np.where(sure, 1, 1 - self.probability)
        sure_towers = np.bincount(self.poi[sure], minlength=len(self.miss))[self.poi]
        another_is_sure = sure_towers > np.where(sure, 1, 0)
        others_miss = np.where(another_is_sure, 0, self._product(own_miss)[self.poi] / own_miss)
        without = self.scene.pois.value[self.poi] * others_miss
        averted = without * self.probability * self.scene.pois.rate[self.poi]
        worst, expected = np.zeros((2, len(self.chosen)))
        np.maximum.at(worst, self.tower, without - self.worst_reachable)
        np.add.at(expected, self.tower, averted)
        return worst, expected

    def _product(self, factors: Floats) -> Floats:
        product = np.ones(len(self.scene.pois))
        np.multiply.at(product, self.poi, factors)
        return product
