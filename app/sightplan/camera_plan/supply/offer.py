"""The mounts on offer, as a revision amends them: added, corrected by a survey, or struck out."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely
from scipy.spatial import KDTree

from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.inputs.tables import MOUNT_CAPACITY, MOUNT_HEIGHT, checked_mounts, refuse
from sightplan.camera_plan.supply.given import SAME_POINT, own_mounts
from sightplan.camera_plan.supply.places import in_town
from sightplan.city.shapes import NO_SHAPES, touching
from sightplan.core.arrays import Shapes
from sightplan.core.errors import InvalidInput
from sightplan.formats.source import listed
from sightplan.tables.rows import Rows

MOUNT_COLUMNS = pl.Schema(
    {"id": pl.String(), "type": pl.String()}
    | dict.fromkeys(("x", "y", "height", "cost"), pl.Float64())
    | {"capacity": pl.Int64(), "forbidden": pl.Boolean()}
)
AMENDING = ("extra_mounts", "forbidden_areas", "survey", "previous")
"""The inputs that may be files."""

_ON_A_WALL = 1.5
_TERMS = ("height", "cost", "capacity")


def checked_sites(mounts: pl.DataFrame, name: str, demand: Demand) -> pl.DataFrame:
    """Mounts that the input of this `name` places. Those in a private zone are forbidden."""
    private = touching(mounts.select("x", "y").to_numpy(), demand.private_zones)
    faults = demand.blind(mounts)
    faults["stand in a private zone, and are forbidden"] = private
    for fault, which in faults.items():
        if which.any():
            ids = listed(mounts["id"].filter(which))
            demand.context.warn(f"{name}: {which.sum():,} row(s) {fault}: {ids}.")
    mounts = mounts.with_columns(pl.col("forbidden") | pl.Series(private))
    return mounts.select(*MOUNT_COLUMNS).cast(MOUNT_COLUMNS)


@dataclass(frozen=True)
class Amendments:
    """Each table has an `x` and a `y`, which are NaN where it gives no position."""

    request: Request
    demand: Demand
    extra: pl.DataFrame | None
    survey: pl.DataFrame | None
    previous: pl.DataFrame | None
    areas: Shapes

    @classmethod
    def of(cls, request: Request, demand: Demand) -> Amendments:
        tables, city, areas = request.revision, demand.place.survey, NO_SHAPES
        if region := request.inputs.forbidden_areas:
            areas = city.frame.region(region, city.limit, "/forbidden_areas", demand.context)
        extra, survey, previous = (
            in_town(rows, demand) if rows else None
            for rows in (tables.extra_mounts, tables.survey, tables.previous)
        )
        return cls(request, demand, extra, survey, previous, areas)

    @property
    def digest(self) -> str:
        """Empty if nothing is amended."""
        tables = self.extra, self.survey, self.previous
        texts = [table.write_csv() for table in tables if table is not None]
        texts += [*self.request.inputs.forbidden_mounts, *shapely.to_wkt(self.areas, -1)]
        if self.previous is not None:
            texts.append(str(self.request.scores_only))
        return hashlib.sha256(repr(texts).encode()).hexdigest() if texts else ""

    def applied(self, mounts: pl.DataFrame) -> pl.DataFrame:
        """Those that there are keep their rows, and any others follow."""
        tables = self.request.revision
        if tables.extra_mounts and self.extra is not None:
            mounts = self._with_extra(mounts, tables.extra_mounts, self.extra)
        if self.previous is not None and not self.request.scores_only:
            mounts = self._with_previous(mounts, self.previous)
        if tables.survey and self.survey is not None:
            mounts = self._as_surveyed(mounts, tables.survey, self.survey)
        return self._struck_out(mounts)

    def refuse_new_cameras(self, rows: Rows, cameras: pl.DataFrame) -> None:
        """Given ones may stand off the mounts."""
        inside = pl.Series(touching(cameras.select("x", "y").to_numpy(), self.areas))
        for row in cameras.filter(inside & ~pl.col("existing"))["unit"].head(1):
            raise rows.error(row, None, "it is new, but stands in one of forbidden_areas.")

    def _by_type(self, term: str, kind: pl.Expr) -> pl.Expr:
        """Null for a type that is not generated."""
        types = self.request.inputs.mount_types
        each = {name: float(getattr(terms, term)) for name, terms in types if terms}
        return kind.replace_strict(each, default=None, return_dtype=pl.Float64)

    def _on_terms(self, rows: Rows, table: pl.DataFrame, name: str) -> pl.DataFrame:
        """What a row leaves blank is as for a generated mount of its type, if there is one."""
        table = table.with_columns(
            pl.col(term).fill_null(self._by_type(term, pl.col("type"))) for term in _TERMS
        )
        if len(free := table.filter(pl.col("cost").is_null(), ~pl.col("forbidden"))["id"]):
            rows.origin.warn(
                f"{len(free):,} new mount(s) have no cost, and are free: {listed(free)}."
            )
        usual = {"height": MOUNT_HEIGHT, "cost": 0.0, "capacity": MOUNT_CAPACITY, "type": "mount"}
        table = table.with_columns(pl.col(term).fill_null(value) for term, value in usual.items())
        return checked_sites(table, name, self.demand)

    def _with_extra(self, mounts: pl.DataFrame, rows: Rows, extra: pl.DataFrame) -> pl.DataFrame:
        checked_mounts(rows)
        if "id" not in rows.given:
            extra = extra.with_columns(id="extra-" + pl.col("id"))
        message = "id {} is that of another mount. Rename it, or correct that one in a `survey`."
        refuse(rows, extra["id"].is_in(mounts["id"].implode()), "id", message)
        return pl.concat([mounts, self._on_terms(rows, extra, "extra_mounts")])

    def _with_previous(self, mounts: pl.DataFrame, cameras: pl.DataFrame) -> pl.DataFrame:
        """Where mounts are generated depends on the question, and a plan edited by hand has its
        own. An earlier plan's stay on offer, as long as their type does."""
        inputs = self.request.inputs
        cameras = cameras.filter(~pl.col("existing"), pl.col("x").is_not_nan())
        if inputs.mounts is not None or not len(cameras):
            return mounts
        known = pl.col("mount").is_in(mounts["id"].implode())
        at = cameras.select("x", "y").to_numpy()
        is_apart = KDTree(mounts.select("x", "y").to_numpy()).query(at)[0] > SAME_POINT
        is_named = (known & pl.col("mount").is_in(self.placed_ids.implode())).fill_null(False)
        cameras = cameras.filter(pl.Series(is_apart) & ~is_named)
        cameras = cameras.filter(pl.struct(pl.col("x", "y").round(2)).is_first_distinct())
        at = cameras.select("x", "y").to_numpy()
        own = own_mounts(cameras, at, np.ones(len(at), dtype=bool), self.demand, inputs)
        # A camera that was dragged off its mount may still name it.
        is_its = ~known & pl.col("mount").is_first_distinct()
        own = own.with_columns(
            id=cameras.select(pl.when(is_its).then("mount")).to_series().fill_null(own["id"]),
            type=cameras["mount_type"].fill_null(own["type"]),
            forbidden=False,
        )
        terms = [{"type": kind, **vars(terms)} for kind, terms in inputs.mount_types if terms]
        if not terms:
            return mounts
        own = own.drop("cost").join(
            pl.DataFrame(terms).drop("height"), "type", maintain_order="left"
        )
        return pl.concat([mounts, checked_sites(own, "previous", self.demand)])

    @property
    def placed_ids(self) -> pl.Series:
        """The mounts whose place the survey states."""
        if self.survey is None:
            return pl.Series(dtype=pl.String)
        return self.survey.filter(pl.col("x").is_not_nan())["id"]

    def _as_surveyed(self, mounts: pl.DataFrame, rows: Rows, survey: pl.DataFrame) -> pl.DataFrame:
        refuse(rows, survey["capacity"] % 1 != 0, "capacity", "capacity {} must be a whole number.")
        is_new = ~survey["id"].is_in(mounts["id"].implode())
        message = "id {} matches no mount. Check it, or give a position to add one."
        refuse(rows, is_new & survey["x"].is_nan(), "id", message)
        for row, name, *at in (
            survey.with_row_index().filter(is_new)["index", "id", "x", "y"].rows()
        ):
            is_there = (pl.col("x") - at[0]) ** 2 + (pl.col("y") - at[1]) ** 2 <= SAME_POINT**2
            if len(there := mounts.filter(is_there, ~pl.col("id").is_in(survey["id"].implode()))):
                message = f"id {name!r} matches no mount, but it is where {listed(there['id'])} is."
                raise rows.error(row, "id", f"{message} Give it that id.")
        survey = survey.with_columns(forbidden=pl.col("usable").eq_missing(False))
        both = mounts.join(survey, "id", "left", suffix="_found", maintain_order="left")
        metres = (
            (pl.col("x_found") - pl.col("x")) ** 2 + (pl.col("y_found") - pl.col("y")) ** 2
        ) ** 0.5
        other = pl.when(pl.col("type_found") != pl.col("type")).then("type_found")
        both = both.with_columns(moved=(metres.fill_nan(0) > SAME_POINT).fill_null(False))
        both = both.with_columns(
            *(pl.when("moved").then(f"{axis}_found").otherwise(axis).alias(axis) for axis in "xy"),
            *(pl.coalesce(f"{n}_found", self._by_type(n, other), n).alias(n) for n in _TERMS),
            pl.coalesce("type_found", "type").alias("type"),
            pl.col("forbidden") | pl.col("forbidden_found").fill_null(False),
        )
        if len(moved := both.filter("moved")):
            rows.origin.warn(
                f"{len(moved):,} mount(s) are moved to its position: {listed(moved['id'])}."
            )
            barred = checked_sites(moved, "survey", self.demand).filter("forbidden")["id"]
            both = both.with_columns(pl.col("forbidden") | pl.col("id").is_in(barred.implode()))
        self._warn_of_low_walls(rows, both.filter(pl.col("height_found") > 0, type="facade"))
        added = self._on_terms(rows, survey.filter(is_new), "survey")
        return pl.concat([both.select(*MOUNT_COLUMNS).cast(MOUNT_COLUMNS), added])

    def _warn_of_low_walls(self, rows: Rows, brackets: pl.DataFrame) -> None:
        landscape, tops = self.demand.sight.landscape, np.full(len(brackets), np.nan)
        bracket, prism = landscape.outlines.near(brackets.select("x", "y").to_numpy(), _ON_A_WALL)
        np.fmax.at(tops, bracket, landscape.heights[prism])
        if len(ids := brackets["id"].filter(brackets["height"].to_numpy() > tops)):
            rows.origin.warn(f"These are now higher than the map has their wall: {listed(ids)}.")

    def _struck_out(self, mounts: pl.DataFrame) -> pl.DataFrame:
        ids = pl.Series(self.request.inputs.forbidden_mounts, dtype=pl.String).str.strip_chars()
        known = mounts["id"]
        if self.previous is not None:
            known = pl.concat([known, self.previous["mount"].drop_nulls()])
        if len(unknown := (~ids.is_in(known.implode())).arg_true()):
            message = (
                f"forbidden_mounts: no mount has the id {listed(ids.gather(unknown))}. Take ids "
                "from the output `mounts` or `candidates`, of a plan for the same map and question."
            )
            raise InvalidInput.at(f"/forbidden_mounts/{unknown[0]}", message)
        inside = touching(mounts.select("x", "y").to_numpy(), self.areas)
        if len(self.areas) and not inside.any():
            self.demand.context.warn("forbidden_areas holds no mount. Check its coordinates.")
        is_struck = pl.col("id").is_in(ids.implode()) | pl.Series(inside)
        return mounts.with_columns(pl.col("forbidden") | is_struck)
