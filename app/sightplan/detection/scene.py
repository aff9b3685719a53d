"""Sites, POIs and who sees what: all that a siting process needs of any detection model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.core.outputs import Results
from sightplan.geo.positions import Positions
from sightplan.tables.places import POIS, SITES

if TYPE_CHECKING:
    from sightplan.core.runs import Runs
    from sightplan.tables.rows import Rows

__all__ = ["POIS", "SITES", "PendingScene", "Pois", "Scene", "Sites"]


@dataclass(frozen=True)
class Sites:
    ids: pl.Series
    positions: Positions
    cost: Floats
    fixed: Bools
    forbidden: Bools
    group: Ints
    """Groups numbered from 0; -1 for a site in none."""
    properties: pl.DataFrame = field(default_factory=pl.DataFrame)
    """Further columns for the `sites` layer."""

    @property
    def existing(self) -> Bools:
        """Those that are built already: fixed, free, and outside any count."""
        if "existing" not in self.properties:
            return np.zeros(len(self), dtype=bool)
        return np.asarray(self.properties["existing"].to_numpy() & self.fixed)

    @classmethod
    def from_rows(cls, rows: Rows) -> Sites:
        names = rows.frame["group"]
        group = (names.rank("dense").cast(pl.Int64).fill_null(0) - 1).to_numpy().copy()
        fixed, forbidden = rows.array("fixed"), rows.array("forbidden")
        for row in np.flatnonzero(fixed & forbidden)[:1]:
            raise rows.error(row, "forbidden", "a site cannot be both fixed and forbidden.")
        holder: dict[int, int] = {}
        for row in np.flatnonzero(fixed & (group >= 0)).tolist():
            if (other := holder.setdefault(group[row], row)) != row:
                message = (
                    f"this site and {rows.frame['id'][other]!r} are both fixed, but only one "
                    f"site of group {names[row]!r} can be chosen."
                )
                raise rows.error(row, "group", message)
        shown = rows.frame.select(name for name in ("group", "existing") if name in rows.given)
        cost = rows.array("cost")
        return cls(rows.frame["id"], rows.positions, cost, fixed, forbidden, group, shown)

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True)
class Pois:
    value: Floats
    rate: Floats
    name: Callable[[Ints], pl.Series]
    """The ids of some rows. A city has too many cells to name and place them all unasked."""
    place: Callable[[], Positions]

    @classmethod
    def from_rows(cls, rows: Rows) -> Pois:
        value, rate = rows.array("value"), rows.array("rate")
        return cls(value, rate, rows.frame["id"].gather, lambda: rows.positions)

    @cached_property
    def ids(self) -> pl.Series:
        return self.name(np.arange(len(self)))

    @cached_property
    def positions(self) -> Positions:
        return self.place()

    def __len__(self) -> int:
        return len(self.value)


@dataclass(frozen=True)
class Scene:
    sites: Sites
    pois: Pois
    probability: Sparse
    """A float64 CSR array, sites by POIs, with sorted indices and no stored zeros."""
    maps: Callable[[Ints], Results] = lambda chosen: {}
    """The detection model's own outputs for the chosen sites, such as their viewsheds."""
    rise: Callable[[Ints, Ints], Floats] | None = None
    """For sites and POIs, how far each target lies above its lens, where the model knows."""
    runs: Runs | None = None
    """Only where they were asked for: the POIs that each site is sure to see. Then `probability`
    is None."""


@dataclass(frozen=True)
class PendingScene:
    """The checked tables of a scene, before the costly step of finding who sees what."""

    sites: Sites | None
    """None where `build` will generate them."""
    build: Callable[[], Scene]
