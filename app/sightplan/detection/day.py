"""One set of sites and POIs through the periods of a day."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from scipy import sparse

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.detection.scene import Scene


@dataclass(frozen=True)
class Day:
    """`value` and `rate` are arrays of periods by POIs. A job without periods has one."""

    scene: Scene
    """For the sites, the POIs' ids and positions, and the maps."""
    names: pl.Series | None
    part: Floats
    """Each period's share of the time that the periods take together."""
    probability: Sequence[Sparse]
    value: Floats
    rate: Floats

    @classmethod
    def of(cls, scene: Scene) -> Day:
        pois = scene.pois
        return cls(scene, None, np.ones(1), [scene.probability], pois.value[None], pois.rate[None])

    @cached_property
    def stacked(self) -> Sparse:
        """A row for each site and, within it, each period; a column for each period and POI."""
        rows = np.arange(len(self.part) * len(self.scene.sites)).reshape(len(self.part), -1).T
        return sparse.csr_array(sparse.block_diag(self.probability, format="csr"))[rows.ravel()]

    @cached_property
    def reachable(self) -> Bools:
        """Periods by POIs: whether any site sees it then."""
        pois = len(self.scene.pois)
        return np.array(
            [np.bincount(seen.indices, minlength=pois) > 0 for seen in self.probability]
        )

    @cached_property
    def frequency(self) -> Floats:
        """Periods by POIs: the rate of events, times the period's share of the time."""
        return np.asarray(self.rate * self.part[:, None])

    def named(self, period: Ints) -> dict[str, pl.Series]:
        """The column `period`, where the job has periods."""
        return {} if self.names is None else {"period": self.names.gather(period)}
