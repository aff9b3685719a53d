"""The one generator of mounts: it searches, ranks, thins out and names what placements offer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from sightplan.core.arrays import Bools, Floats
from sightplan.core.context import Sampler
from sightplan.geo.thinning import thinned


@dataclass(frozen=True)
class Placement:
    """One way to place mounts. `search` gives the `offered` points in one of the city's `parts`."""

    parts: Sequence[Any]
    search: Callable[[Any], pl.DataFrame]
    gives_way_to: str | None = None
    """A type whose mounts leave no need for one of these within half of its `apart`."""


def offered(
    kind: str | pl.Series, points: Floats, apart: Floats | float, *ranks: Floats | Bools
) -> pl.DataFrame:
    """Points of a type. Of two that are closer than `apart`, that of the lower `ranks` is kept."""
    table = pl.DataFrame(
        {"x": points[:, 0], "y": points[:, 1], "apart": np.full(len(points), apart)}
    )
    ranked = (pl.Series(f"rank {place}", rank) for place, rank in enumerate(ranks))
    return table.with_columns(*ranked, type=pl.lit(kind, pl.String))


def generate_mounts(placements: Sequence[Placement], sampler: Sampler) -> pl.DataFrame:
    """`id`, `type`, `x` and `y`. An id is the type and the position to the metre, so it names the
    same spot in every run."""
    found = [_thinned(pl.concat(sampler(one.search, one.parts))) for one in placements]
    nothing = offered("", np.empty((0, 2)), 0.0)
    every, kept = pl.concat([nothing, *found]), [nothing]
    for placement, mounts in zip(placements, found, strict=True):
        if placement.gives_way_to and len(others := every.filter(type=placement.gives_way_to)):
            apart, index = mounts["apart"].to_numpy(), KDTree(others["x", "y"].to_numpy())
            metres = index.query(mounts["x", "y"].to_numpy(), 1, 0, 2, apart.max(initial=0))[0]
            mounts = mounts.filter(metres > apart / 2)
        kept.append(mounts)
    position = (pl.col("x", "y") + 0.5).floor().cast(pl.Int64)
    name = pl.concat_str("type", position, separator="-").alias("id")
    return pl.concat(kept).select(name, "type", "x", "y")


def _thinned(points: pl.DataFrame) -> pl.DataFrame:
    if ranks := [name for name in points.columns if name.startswith("rank")]:
        points = points.sort(ranks, maintain_order=True).drop(ranks)
    at = points["x", "y"].to_numpy(order="c", writable=True)
    return points.filter(thinned(at, points["apart"].to_numpy()))
