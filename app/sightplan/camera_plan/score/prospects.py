"""The cameras that might serve some spots, with all that stops each and what it would cost.

A prospect is a model on a mount, or a given camera, and a spot.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.optics import TOURS, as_cameras, zoomed_in
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.solve.problem import can_aim_past
from sightplan.camera_plan.supply.given import IS_BOUGHT
from sightplan.camera_plan.supply.privacy import avoids_private, to_avoid
from sightplan.camera_plan.supply.supply import Supply, turning_lenses
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parts
from sightplan.sight.camera import ANGLE_SLACK, SLACK, Rays, apart, detail_at, in_band, reach
from sightplan.sight.eyes import Eyes
from sightplan.solvers.covering import unmatched

_EYES_AT_ONCE = 500


@dataclass(frozen=True)
class Prospects:
    request: Request
    demand: Demand
    supply: Supply
    first: Costs
    """With the links of the given cameras laid; `later` has those of the plan."""
    later: Costs
    cameras: pl.DataFrame
    """The plan's."""

    def near(self, spots: Ints, most: int) -> pl.DataFrame:
        """From the nearest so many mounts, and as many given cameras.

        A row has its `spot`, `mount`, `model` and given `camera`, and a flag for each obstacle but
        privacy. It has the line's `length`, how far that is `off` head on, and the `pixels` a metre
        that it gets; and the model's `trusted` and `lit` metres. It costs so much `alone`, of which
        `link_alone` is its link, and likewise `on_top` of the plan, which may have `taken` the
        mount's room. It `stands` if it is a given camera that is aimed at the spot already.
        """
        at, near = self.demand.spots.select("x", "y").to_numpy()[spots], []
        for rows, tree in self._trees:
            near.append(rows[tree.query(at, np.arange(1, min(most, len(rows)) + 1))[1]])
        place = np.hstack([np.empty((len(spots), 0), np.int64), *near])
        lines = self._lines(spots.repeat(place.shape[1]), place.ravel())
        lines = lines.hstack(self._places.drop("x", "y", "height")[lines["place"]])
        for_sale = pl.DataFrame({"lens": self.for_sale})
        new = (
            lines.filter(pl.col("lens").is_null())
            .drop("lens")
            .join(for_sale, how="cross", maintain_order="left_right")
        )
        found = self._priced(
            self._through_lenses(pl.concat([new, lines.drop_nulls("lens")], how="diagonal_relaxed"))
        )
        return found.filter(pl.col("camera").is_not_null() | ~pl.col("models"))

    @cached_property
    def for_sale(self) -> Ints:
        """The rows of the catalogue that reach further, or serve more, than any that is no dearer.
        Among private zones, one that does neither may still be the one that sees least of them."""
        demand, lenses = self.demand, self._lenses.head(len(self.request.lenses))
        if avoids_private(self.request, demand):
            return np.arange(len(lenses))
        lit = pl.col("ir_range") if demand.needs.dark.any() else pl.lit(0.0)
        own = lenses.select("sharp", "range", "usable", lit, -pl.col("bitrate").fill_null(0))
        marks = np.column_stack([own.cast(pl.Float64).to_numpy(), demand.kinds.served_by(lenses)])
        order = np.argsort(lenses["price"].to_numpy(), kind="stable")
        return np.sort(order[unmatched(marks[order])])

    def has_all(self, most: int) -> bool:
        return all(len(rows) <= most for rows, _ in self._trees)

    def see_private(self, prospects: pl.DataFrame) -> Bools:
        """Whether each would, even with nothing else in the way."""
        demand, lenses, (spot, lens) = (
            self.demand,
            self._lenses,
            prospects.select("spot", "lens").to_numpy().T,
        )
        place, of = np.unique(prospects["place"], return_inverse=True)
        private = to_avoid(self.request, demand, self._eyes.take(place), lenses[np.unique(lens)])
        bearing, elevation, length = prospects.select(Rays._fields).to_numpy().T
        sharp, trusted = lenses.select("sharp", "range").to_numpy()[lens].T
        farthest = reach(sharp, trusted, demand.needs.detail[spot]) * (1 - SLACK)
        rays = Rays(bearing, elevation, np.minimum(length, farthest))
        is_clear = can_aim_past(demand, private, of, lenses, lens, rays, spot)
        return np.asarray(~is_clear & ~prospects["tolerance"].to_numpy())

    @cached_property
    def _lenses(self) -> pl.DataFrame:
        """The models for sale, and then each given camera, as far as it may be zoomed."""
        request, given = self.request, self.supply.cameras
        own = turning_lenses(self.demand, given.with_columns(turns=True))
        own = own.with_columns(price=0.0, turns=given["turns"])
        for_sale = request.lenses.with_columns(price=self.first.camera_costs(request.lenses))
        lenses = pl.concat([for_sale, own], how="diagonal_relaxed")
        trusted = pl.col("model").replace_strict(request.models["id"], request.models["range"])
        return lenses.with_columns(range=trusted, sharp=zoomed_in(lenses).sharpness)

    @cached_property
    def _places(self) -> pl.DataFrame:
        """The mounts that could take a new camera, and then each given camera, with its `lens`."""
        supply, where = self.supply, ("mount", "x", "y", "height")
        bought = self.cameras.filter(IS_BOUGHT, ~pl.col("given"))["mount"]
        mounts = supply.mounts.with_row_index("mount").select(
            *where,
            "forbidden",
            taken=pl.col("room") <= np.bincount(bought, minlength=len(supply.mounts)),
            full=pl.col("capacity") <= pl.col("held"),
        )
        own = supply.cameras.select(*where, lens=pl.int_range(pl.len()) + len(self.request.lenses))
        own = own.with_columns(forbidden=False, taken=False, full=False)
        return pl.concat([mounts.head(len(supply.candidates.mounts)), own], how="diagonal_relaxed")

    @cached_property
    def _eyes(self) -> Eyes:
        return self.demand.eyes(self._places)

    @cached_property
    def _trees(self) -> list[tuple[Ints, KDTree]]:
        is_mount, at = (
            self._places["lens"].is_null().to_numpy(),
            self._places.select("x", "y").to_numpy(),
        )
        return [
            (np.flatnonzero(own), KDTree(at[own])) for own in (is_mount, ~is_mount) if own.any()
        ]

    @cached_property
    def _links(self) -> tuple[Floats, Floats, Ints]:
        """What a link adds alone, and on top, by kind of load and mount; and each lens's kind."""
        bitrate = self._lenses["bitrate"].fill_null(0.0).to_numpy()
        limits = np.unique(self.supply.links.graph.limit) if self.supply.links else np.empty(0)
        # Those that fit the same links are alike.
        _, first, kind = np.unique(
            np.searchsorted(limits, bitrate), return_index=True, return_inverse=True
        )
        alone, on_top = (
            np.array([costs.link_costs(paid_for, load) for load in bitrate[first]])
            for costs, paid_for in ((self.first, self.supply.cameras), (self.later, self.cameras))
        )
        return alone, on_top, kind

    def _lines(self, spot: Ints, place: Ints) -> pl.DataFrame:
        demand, eyes, order = self.demand, self._eyes, np.argsort(place, kind="stable")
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
            seen = demand.sight.clear(eyes.exposed[eye[part]], metres, ends, listed, indoors=False)
            hidden[seen.items] = False

        if len(eye):
            in_parts(trace, len(eye), _EYES_AT_ONCE)
        needs = demand.needs.take(spot)
        off = np.maximum(apart(rays.bearing + 180, needs.facing), np.abs(rays.elevation))
        flags = {"hidden": hidden, "facing": off > needs.max_angle + ANGLE_SLACK}
        return pl.DataFrame({"spot": spot, "place": place, **rays._asdict(), "off": off, **flags})

    def _through_lenses(self, lines: pl.DataFrame) -> pl.DataFrame:
        demand, lenses = self.demand, self._lenses
        lens, spot, length = (lines[name].to_numpy() for name in ("lens", "spot", "length"))
        own = lenses.select("model", "range", "ir_range", "sharp", "usable", "row")[lens]
        sharp, stands, is_stuck = self._as_given(lines, own["sharp"].to_numpy(writable=True))
        pixels = detail_at(sharp, length)
        trusted, lit = own["range"].to_numpy(), own["ir_range"].to_numpy()
        return lines.with_columns(
            model=own["model"],
            camera=own["row"],
            pixels=pixels,
            trusted=trusted,
            lit=lit,
            stands=stands,
            detail=pixels * (1 + SLACK) < demand.needs.detail[spot],
            range=length > trusted * (1 + SLACK),
            dark=demand.needs.dark[spot] & (length > lit * (1 + SLACK)),
            tolerance=~own["usable"].to_numpy() & ~stands,
            models=~demand.kinds.served_by(lenses)[lens, demand.kind[spot]],
            not_aimed=is_stuck & ~stands,
        )

    def _as_given(self, lines: pl.DataFrame, sharp: Floats) -> tuple[Floats, Bools, Bools]:
        """The sharpness of each; whether it is a fixed camera that holds its ray as it stands; and
        whether it may not be turned, or not be tipped so far."""
        given, demand = self.supply.cameras, self.demand
        stands, is_stuck = np.zeros((2, len(lines)), dtype=bool)
        row = lines["lens"].to_numpy() - len(self.request.lenses)
        if not len(own := np.flatnonzero(row >= 0)):
            return sharp, stands, is_stuck
        row, rays = row[own], Rays(*lines.select(Rays._fields).to_numpy()[own].T)
        cameras, is_fixed = as_cameras(given).take(row), ~given["turns"].to_numpy()[row]
        is_still = is_fixed & ~given.select(TOURS).to_series().to_numpy()[row]
        stands[own] = is_still & cameras.hold(rays, demand.tolerance)
        sharp[own] = np.where(stands[own], cameras.sharpness, sharp[own])
        tallest = self._lenses["vertical_field_of_view"].to_numpy()[lines["lens"].to_numpy()[own]]
        is_past = ~in_band(rays.elevation, cameras.tilt, tallest - 2 * demand.tolerance.tilt)
        is_stuck[own] = is_fixed | (np.isnan(cameras.azimuth) & ~np.isnan(cameras.tilt) & is_past)
        return sharp, stands, is_stuck

    def _priced(self, prospects: pl.DataFrame) -> pl.DataFrame:
        lens, mount = prospects.select("lens", "mount").to_numpy().astype(np.int64).T
        *links, kind = self._links
        is_new, price = lens < len(self.request.lenses), self._lenses["price"].to_numpy()[lens]
        columns = {"no_link": is_new & np.isinf(links[0][kind[lens], mount])}
        for name, costs, paid_for, link in zip(
            ("alone", "on_top"),
            (self.first, self.later),
            (self.supply.cameras, self.cameras),
            links,
            strict=True,
        ):
            linked = np.nan_to_num(link[kind[lens], mount], posinf=0.0)
            whole = price + costs.mount_costs(paid_for)[mount] + costs.fee_beside(paid_for) + linked
            columns |= {
                name: np.where(is_new, whole, 0.0),
                f"link_{name}": np.where(is_new, linked, 0.0),
            }
        return prospects.with_columns(**columns)
