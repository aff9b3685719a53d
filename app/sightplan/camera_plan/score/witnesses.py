"""For spots that a plan misses, the cameras that come nearest to serving them, and what stops each.

A witness is a model on a mount, or a given camera. With its own obstacles lifted it serves the
spot, so what is said of it is true whichever other mounts were looked at.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.optics import zoomed_in
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.solve.problem import can_aim_past
from sightplan.camera_plan.supply.given import IS_BOUGHT
from sightplan.camera_plan.supply.privacy import avoids_private, overlooked
from sightplan.camera_plan.supply.supply import Supply, turning_lenses
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parts
from sightplan.sight.camera import ANGLE_SLACK, SLACK, Rays, apart, detail_at, in_band, reach
from sightplan.sight.eyes import Eyes
from sightplan.solvers.selection import most_to_spend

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

_PAIRS, _FEWEST_MOUNTS, _SPOTS_AT_ONCE = 2_000_000, 4, 20_000
"""So many pairs of a spot and a camera are weighed, from the nearest mounts."""
_MOST_AIMED = 20_000
"""So many are tried against the private zones, the likeliest first."""
_OUT_OF_SIGHT = 0.3
"""More against one so far away that it does not get the least detail in play."""


@dataclass(frozen=True)
class Witnesses:
    request: Request
    demand: Demand
    supply: Supply
    costs: Costs
    """With the links of the given cameras laid; `later` has those of the plan."""
    later: Costs
    cameras: pl.DataFrame
    """The plan's."""
    coverage: Coverage
    reachable: Bools

    def of(self, spots: Ints) -> pl.DataFrame:
        """For each of these spots, on as many more mounts as it needs, or as there are.

        A row has its `spot`, `mount`, `model` and given `camera`; a flag for each of `OBSTACLES`;
        the line's `length`, how far it is `off` head on, and the `pixels` a metre that it gets; the
        model's `trusted` and `lit` metres; what it costs `alone`, and without a link `unlinked`;
        what it costs `on_top` of the plan, with its `link_on_top`; and whether the plan has `taken`
        the mount's room. It `is_best` if every mount was looked at.
        """
        lenses, places = self._lenses(), self._places()
        new, nearest = (
            places.filter(pl.col("lens").is_null()),
            _PAIRS // max(1, len(spots) * len(self.request.lenses)),
        )
        at = self.demand.spots.select("x", "y").to_numpy()
        trees = [
            (
                rows["index"].to_numpy(),
                KDTree(rows.select("x", "y").to_numpy()),
                min(len(rows), most),
            )
            for rows, most in (
                (new, max(_FEWEST_MOUNTS, nearest)),
                (places.drop_nulls("lens"), max(1, nearest)),
            )
            if len(rows)
        ]
        if not trees or not len(spots):
            return pl.DataFrame(schema={"spot": pl.Int64})
        eyes, found = self.demand.eyes(places), []
        for some in np.array_split(spots, 1 + len(spots) // _SPOTS_AT_ONCE):
            near = [
                rows[tree.query(at[some], np.arange(1, most + 1))[1]] for rows, tree, most in trees
            ]
            place = np.hstack(near)
            lines = self._lines(eyes, some.repeat(place.shape[1]), place.ravel())
            options = self._weighed(
                lines.hstack(places.drop("index", "x", "y", "height")[lines["place"]]), lenses
            )
            found.append(self._best(options, lenses, eyes, _MOST_AIMED * len(some) // len(spots)))
        return pl.concat(found).with_columns(
            is_best=all(most == len(rows) for rows, _, most in trees)
        )

    def _lenses(self) -> pl.DataFrame:
        """The models for sale, and then each given camera, as far as it may be zoomed."""
        request, given = self.request, self.supply.cameras
        own = turning_lenses(self.demand, given.with_columns(turns=True))
        for_sale = request.lenses.with_columns(price=self.costs.camera_costs(request.lenses))
        lenses = pl.concat(
            [for_sale, own.with_columns(price=0.0, turns=given["turns"])], how="diagonal_relaxed"
        )
        trusted = pl.col("model").replace_strict(request.models["id"], request.models["range"])
        return lenses.with_columns(range=trusted, sharp=zoomed_in(lenses).sharpness)

    def _places(self) -> pl.DataFrame:
        """The mounts that could take a new camera, and then each given camera, with its `lens`."""
        supply, costs, given = self.supply, self.costs, self.supply.cameras
        bought = np.bincount(
            self.cameras.filter(IS_BOUGHT, ~pl.col("given"))["mount"], minlength=len(supply.mounts)
        )
        mounts = supply.mounts.with_row_index("mount").with_columns(
            alone=costs.first_use(given),
            unlinked=costs.first_use(given, linked=False),
            on_top=self.later.first_use(self.cameras),
            link_on_top=self.later.first_use(self.cameras)
            - self.later.first_use(self.cameras, linked=False),
            taken=pl.col("room") <= bought,
            no_link=~pl.col("linkable") & ~pl.col("forbidden"),
            full=pl.col("capacity") <= pl.col("held"),
        )
        flags = "taken", "no_link", "full", "forbidden"
        shown = "mount", "x", "y", "height", "alone", "unlinked", "on_top", "link_on_top", *flags
        own = given.select(
            "mount", "x", "y", "height", lens=pl.int_range(pl.len()) + len(self.request.lenses)
        )
        own = own.with_columns(
            **dict.fromkeys(flags, False), alone=0.0, unlinked=0.0, on_top=0.0, link_on_top=0.0
        )
        new = mounts.head(len(supply.candidates.mounts)).select(shown)
        return pl.concat([new, own], how="diagonal_relaxed").with_row_index()

    def _lines(self, eyes: Eyes, spot: Ints, place: Ints) -> pl.DataFrame:
        demand, order = self.demand, np.argsort(place, kind="stable")
        spot, place = spot[order], place[order]
        rays = eyes.rays_to(demand.grid, place, demand.points.points[spot])
        rays, spot, place = rays.take(known := ~np.isnan(rays.length)), spot[known], place[known]
        eye, first = np.unique(place, return_index=True)
        start, hidden = np.append(first, len(spot)), np.ones(len(spot), dtype=bool)
        ends = demand.points.exposed[spot]

        def trace(part: slice) -> None:
            own = np.arange(start[part.start], start[part.stop], dtype=np.int32)
            listed = Lists(start[part.start : part.stop + 1] - start[part.start], own)
            metres = np.maximum.reduceat(rays.length[own], listed.start[:-1]) + 1
            hidden[
                demand.sight.clear(
                    eyes.exposed[eye[part]], metres, ends, listed, indoors=False
                ).items
            ] = False

        if len(eye):
            in_parts(trace, len(eye), 500)
        off = np.maximum(
            apart(rays.bearing + 180, demand.needs.facing[spot]), np.abs(rays.elevation)
        )
        facing = off > demand.needs.max_angle[spot] + ANGLE_SLACK
        return pl.DataFrame(
            {
                "spot": spot,
                "place": place,
                **rays._asdict(),
                "off": off,
                "hidden": hidden,
                "facing": facing,
            }
        )

    def _weighed(self, lines: pl.DataFrame, lenses: pl.DataFrame) -> pl.DataFrame:
        """Each line with each lens that could look along it, but not from a mount that does."""
        demand, for_sale = self.demand, pl.DataFrame({"lens": np.arange(len(self.request.lenses))})
        lines = lines.join(self.coverage.pairs, ["mount", "spot"], "anti", maintain_order="left")
        new = (
            lines.filter(pl.col("lens").is_null())
            .drop("lens")
            .join(for_sale, how="cross", maintain_order="left_right")
        )
        options = pl.concat([new, lines.drop_nulls("lens")], how="diagonal_relaxed")
        lens, spot, length = (options[name].to_numpy() for name in ("lens", "spot", "length"))
        own = lenses.select("model", "price", "range", "ir_range", "sharp", "usable", "row")[lens]
        pixels, trusted = detail_at(own["sharp"].to_numpy(), length), own["range"].to_numpy()
        options = options.with_columns(
            *(pl.col(name) + own["price"] for name in ("alone", "unlinked", "on_top")),
            model=own["model"],
            camera=own["row"],
            pixels=pixels,
            trusted=trusted,
            lit=own["ir_range"],
            detail=pixels * (1 + SLACK) < demand.needs.detail[spot],
            range=length > trusted * (1 + SLACK),
            dark=demand.needs.dark[spot] & (length > own["ir_range"].to_numpy() * (1 + SLACK)),
            tolerance=~own["usable"],
            models=~demand.kinds.served_by(lenses)[lens, demand.kind[spot]],
            not_aimed=self._is_stuck(lenses, lens, options["elevation"].to_numpy()),
            privacy=False,
            is_tried=not avoids_private(self.request, demand),
        )
        return options.filter(pl.col("camera").is_not_null() | ~pl.col("models"))

    def _is_stuck(self, lenses: pl.DataFrame, lens: Ints, elevation: Floats) -> Bools:
        """A given camera that may not turn, or not tip so far."""
        if not len(self.supply.cameras):
            return np.zeros(len(lens), dtype=bool)
        tilt = lenses.select(pl.when(pl.col("azimuth").is_null()).then("tilt"))["tilt"].to_numpy()[
            lens
        ]
        tall = lenses["vertical_field_of_view"].to_numpy()[lens] - 2 * self.demand.tolerance.tilt
        is_past = ~np.isnan(tilt) & ~in_band(elevation, tilt, tall)
        return np.asarray(is_past | ~lenses["turns"].fill_null(True).to_numpy()[lens])

    def _best(
        self, options: pl.DataFrame, lenses: pl.DataFrame, eyes: Eyes, tries: int
    ) -> pl.DataFrame:
        demand, money = self.demand, most_to_spend(self.request.inputs.money)
        left, is_new = money - self.costs.total(self.supply.cameras), pl.col("camera").is_null()
        against = pl.sum_horizontal(
            pl.when(name).then(weight) for name, weight in OBSTACLES.items()
        )
        against += pl.when(pl.col("pixels") < demand.least_detail).then(_OUT_OF_SIGHT).otherwise(0)
        shortfall = pl.when("detail").then(-pl.col("pixels")).otherwise(0.0)
        order = (
            "spot",
            against.round(6),
            pl.col("alone") > left,
            "taken",
            shortfall,
            ~is_new,
            "on_top",
            "length",
        )
        missing, options = (
            pl.Series(demand.views - self.coverage.mounts_on),
            options.with_row_index(),
        )
        while True:
            best = options.sort(*order, "index").unique(
                ["spot", "mount"], keep="first", maintain_order=True
            )
            best = best.filter(pl.int_range(pl.len()).over("spot") < missing.gather(best["spot"]))
            if not len(untried := best.filter(~pl.col("is_tried"))):
                return best
            if len(untried) > tries:
                is_barred = (
                    ~pl.col("is_tried") & ~pl.Series(self.reachable[best["spot"]]) & (against == 0)
                )
                return best.with_columns(privacy=pl.col("privacy") | is_barred)
            tries -= len(untried)
            would_see, asked = ~self._keep_clear(untried, lenses, eyes), untried["index"]
            options = options.with_columns(
                privacy=options["privacy"].clone().scatter(asked, pl.Series(would_see)),
                is_tried=options["is_tried"].clone().scatter(asked, True),
            )

    def _keep_clear(self, options: pl.DataFrame, lenses: pl.DataFrame, eyes: Eyes) -> Bools:
        """Whether each could hold its spot clear of private space, with nothing else in the way."""
        demand, (spot, lens) = self.demand, options.select("spot", "lens").to_numpy().T
        place, of = np.unique(options["place"], return_inverse=True)
        private = overlooked(self.request, demand, eyes.take(place), lenses[np.unique(lens)])
        bearing, elevation, length = options.select(Rays._fields).to_numpy().T
        farthest = reach(
            lenses["sharp"].to_numpy()[lens],
            options["trusted"].to_numpy(),
            demand.needs.detail[spot],
        )
        rays = Rays(bearing, elevation, np.minimum(length, farthest * (1 - SLACK)))
        return np.asarray(
            can_aim_past(demand, private, of, lenses, lens, rays, spot)
            | options["tolerance"].to_numpy()
        )
