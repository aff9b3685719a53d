"""A coverage problem in runs, and what its fixed sites leave to be earned."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.parallel import end_to_end, in_parts
from sightplan.core.runs import Runs
from sightplan.solvers.covering.city.patches import merged, summed
from sightplan.solvers.covering.sites.problem import Problem
from sightplan.solvers.selection import Selection

_MANY_PAIRS, _MANY_SITES, _VAST = 10_000_000, 5000, 5
_UNITS = 2**28
"""In the dearest POI."""


class Stakes(NamedTuple):
    """What each POI can still earn beside the fixed sites: concave, and rounded up to whole units.

    `second` is empty where there is no backup.
    """

    first: Ints
    second: Ints


@dataclass(frozen=True)
class City:
    sees: Runs
    value: Floats
    selection: Selection

    @cached_property
    def sizes(self) -> Ints:
        return self.sees.sizes

    @cached_property
    def fixed(self) -> Ints:
        return np.flatnonzero(self.selection.fixed)

    @cached_property
    def unit(self) -> float:
        return float(self.value.max()) / _UNITS or 1.0

    @property
    def handling(self) -> int:
        """Roughly the steps of work in a few passes over it."""
        return 1_000_000 + 20 * (len(self.sees.spans) + len(self.value))

    @property
    def is_large(self) -> bool:
        """One plan is found sooner from a shortlist than with every pair listed."""
        return len(self.selection) > _MANY_SITES and self.sizes.sum() > _MANY_PAIRS

    @property
    def is_vast(self) -> bool:
        """Even the plans of two or three sites are too many to try."""
        return self.is_large and self.sizes.sum() > _VAST * _MANY_PAIRS

    def in_patches(self, sites: Ints | None = None) -> City:
        """These sites, or all, with the POIs that they cannot tell apart as one."""
        patch, sees = merged(self.sees if sites is None else self.sees.take(sites), len(self.value))
        rules = self.selection if sites is None else self.selection.take(sites)
        return City(sees, summed(patch, self.value), rules)

    def listed(self) -> Problem:
        return Problem(self.sees.matrix(len(self.value), bool), self.value, self.selection)

    def seen_value(self, sites: Ints) -> tuple[float, float]:
        """What these sites see once or more, and twice or more."""
        once, twice = self.sees.take(sites).seen_sums(self.value).tolist()
        return once, twice

    def worth(self, sites: Ints, backup_weight: float) -> float:
        once, twice = self.seen_value(sites)
        return (1 - backup_weight) * once + backup_weight * twice

    def stakes(self, backup_weight: float) -> Stakes:
        seen = self.sees.take(self.fixed).counts(len(self.value))

        def in_units(unseen: float, seen_once: float) -> Ints:
            shares = np.array([unseen, seen_once, 0]) / self.unit

            def rounded(part: slice) -> Ints:
                units = shares.take(seen[part], mode="clip") * self.value[part]
                return np.asarray(np.ceil(units, out=units), np.int32)

            return end_to_end(in_parts(rounded, len(seen)))

        first = in_units(max(1 - backup_weight, 0.5), backup_weight)
        return Stakes(first, in_units(min(backup_weight, 0.5), 0) if backup_weight else first[:0])
