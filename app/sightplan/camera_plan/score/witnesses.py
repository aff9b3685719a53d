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
        short of. They are `is_best` if every mount was looked at, and `is_sure` unless there was
        no time to try them against the private zones.
        """
        prospects, models = self.prospects, len(self.prospects.for_sale)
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
        """Privacy takes long to judge, so that is done only for those that would be chosen, and for
        ever more of their rivals."""
        request, demand = self.prospects.request, self.prospects.demand
        options = options.with_row_index().with_columns(privacy=False, is_sure=True)
        if not avoids_private(request, demand):
            return self._best(options)
        # The search has tried those that nothing else stops.
        spot = options["spot"].to_numpy()
        is_barred = pl.Series(~self.reachable[spot] & (demand.views[spot] == 1)) & (_AGAINST == 0)
        options = options.with_columns(privacy=is_barred, is_sure=pl.col("stands") | is_barred)
        settled, rivals = [], 0
        while True:
            best = self._best(options)
            doubtful = best.filter(~pl.col("is_sure"))
            settled.append(best.join(doubtful, "spot", "anti", maintain_order="left"))
            options = options.join(doubtful, "spot", "semi", maintain_order="left")
            others = options.filter(~pl.col("is_sure")).sort("spot", _AGAINST, "alone", "index")
            asked = [
                doubtful["index"],
                others.filter(pl.int_range(pl.len()).over("spot") < rivals)["index"],
            ]
            is_asked = options["index"].is_in(pl.concat(asked).implode())
            if not len(doubtful) or (tries := tries - int(is_asked.sum())) < 0:
                settled.append(best.join(doubtful, "spot", "semi", maintain_order="left"))
                return pl.concat(settled).sort("spot", maintain_order=True)
            would_see = pl.Series(self.prospects.see_private(options.filter(is_asked)))
            privacy = options["privacy"].clone().scatter(is_asked.arg_true(), would_see)
            options, rivals = (
                options.with_columns(privacy=privacy, is_sure=pl.col("is_sure") | is_asked),
                1 + 3 * rivals,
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
