"""For spots that a plan misses, the prospects that come nearest to serving them.

With its own obstacles lifted a witness serves the spot, so what is said of it is true whichever
other mounts were looked at.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.score.prospects import Prospects
from sightplan.camera_plan.supply.privacy import avoids_private
from sightplan.core.arrays import Bools, Ints

OBSTACLES = {
    "no_link": 1.1,
    "forbidden": 1.15,
    "privacy": 1.05,
    "tolerance": 1.2,
    "full": 1.25,
    "dark": 1.3,
    "range": 1.35,
    "detail": 1.4,
    "facing": 1.5,
    "hidden": 1.6,
    "models": 1.7,
    "not_aimed": 1.7,
}
"""How much each counts against a witness. Any two count for more than any one."""

_PAIRS, _FEWEST_MOUNTS, _PAIRS_AT_ONCE = 2_000_000, 4, 500_000
"""So many prospects are weighed in all, from the nearest mounts."""
_MOST_AIMED = 20_000
"""So many are tried against the private zones, the likeliest first."""
_OUT_OF_SIGHT = 0.3
"""More against one so far away that it does not get the least detail in play."""
_AGAINST = pl.sum_horizontal(pl.when(name).then(weight) for name, weight in OBSTACLES.items())
_IS_NEW = pl.col("camera").is_null()


@dataclass(frozen=True)
class Witnesses:
    prospects: Prospects
    coverage: Coverage
    reachable: Bools
    left: tuple[float, float]
    """The money that the plan leaves, and the number of cameras."""

    def of(self, spots: Ints) -> Iterator[tuple[Ints, pl.DataFrame]]:
        """Some of these spots at a time, and their witnesses by rising spot.

        Each has as many as it needs mounts beside the fixed given cameras, or as there are. Where
        nothing stops those, it has more that are `beside_plan`: as many as the plan leaves it
        short of. They are `is_best` if every mount was looked at.
        """
        prospects, models = self.prospects, len(self.prospects.request.lenses)
        most = max(_FEWEST_MOUNTS, _PAIRS // max(1, len(spots) * models))
        each = min(most, len(prospects.supply.mounts)) * models
        for some in np.array_split(spots, 1 + len(spots) * each // _PAIRS_AT_ONCE):
            if len(some):
                prospects.demand.context.advance(np.searchsorted(spots, some[0]) / len(spots))
                found = self._chosen(
                    prospects.near(some, most), _MOST_AIMED * len(some) // len(spots)
                )
                yield some, found.with_columns(is_best=prospects.has_all(most))

    def _chosen(self, options: pl.DataFrame, tries: int) -> pl.DataFrame:
        request, demand = self.prospects.request, self.prospects.demand
        is_tried = pl.col("stands") | (not avoids_private(request, demand))
        options = options.with_row_index().with_columns(privacy=False, is_tried=is_tried)
        while True:
            best = self._best(options)
            if not len(
                untried := best.filter(~pl.col("is_tried")).unique("index", maintain_order=True)
            ):
                return best
            if len(untried) > tries:
                is_barred = (
                    ~pl.col("is_tried") & ~pl.Series(self.reachable[best["spot"]]) & (_AGAINST == 0)
                )
                return best.with_columns(privacy=pl.col("privacy") | is_barred)
            tries -= len(untried)
            would_see, asked = pl.Series(self.prospects.see_private(untried)), untried["index"]
            options = options.with_columns(
                privacy=options["privacy"].clone().scatter(asked, would_see),
                is_tried=options["is_tried"].clone().scatter(asked, True),
            )

    def _best(self, options: pl.DataFrame) -> pl.DataFrame:
        is_faint = pl.col("pixels") < self.prospects.demand.least_detail
        against = (_AGAINST + pl.when(is_faint).then(_OUT_OF_SIGHT).otherwise(0)).round(6)
        shortfall = pl.when("detail").then(-pl.col("pixels")).otherwise(0.0)
        fixed, (money, cameras) = self.prospects.supply.fixed, self.left
        alone = _first(options, fixed, against, shortfall, _IS_NEW, pl.col("alone"))
        free = options.filter(_AGAINST == 0).join(alone.filter(_AGAINST > 0), "spot", "anti")
        fits = _IS_NEW & ~pl.col("taken") & (pl.col("on_top") <= money) & (cameras > 0)
        on_top = _first(free, self.coverage, ~fits, _IS_NEW, pl.col("taken"), pl.col("on_top"))
        both = [alone.with_columns(beside_plan=False), on_top.with_columns(beside_plan=True)]
        return pl.concat(both).sort("spot", maintain_order=True)


def _first(options: pl.DataFrame, have: Coverage, *order: pl.Expr) -> pl.DataFrame:
    """For each spot, on as many other mounts as these cameras leave it short of."""
    options = options.join(have.pairs, ["mount", "spot"], "anti").sort(
        "spot", *order, "length", "index"
    )
    options = options.filter(pl.struct("spot", "mount").is_first_distinct())
    missing = pl.Series((have.demand.views - have.mounts_on)[options["spot"]])
    return options.filter(pl.int_range(pl.len()).over("spot") < missing)
