"""The `detection` input: how likely each site is to detect an event at each POI."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sightplan.core.arrays import Floats
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.schema import Strict
from sightplan.detection.existing import as_sites, existing_spec, with_existing
from sightplan.detection.scene import POIS, SITES, PendingScene, Pois, Scene, Sites
from sightplan.detection.visibility.model import VisibilityDetection
from sightplan.formats.references import Table
from sightplan.geo.distance import INCLUSIVE, Ruler
from sightplan.geo.positions import Positions
from sightplan.tables.alignment import check_alignment
from sightplan.tables.pairs import PAIRS, read_pairs
from sightplan.tables.reading import read_table
from sightplan.tables.rows import Rows
from sightplan.tables.spec import table_field

_UNITS = "Metres, or your own units on a plain plane."


class PairsDetection(Strict):
    """Probabilities, or distances, that you have worked out yourself."""

    model: Literal["pairs"]
    pairs: Table = table_field(PAIRS, "One row a pair, or a matrix. A missing pair is 0.")
    radius: float | None = Field(
        None, ge=0, description="If set, a pair counts when its `distance` is at most this."
    )

    def read(
        self,
        sites: Table | None,
        pois: Table | None,
        context: Context,
        existing: Table | None = None,
    ) -> PendingScene:
        site_rows, poi_rows = _read_tables(sites, pois, existing, self.model, context)
        candidates, targets = Sites.from_rows(site_rows), Pois.from_rows(poi_rows)
        reach = None if self.radius is None else self.radius * INCLUSIVE
        probability = read_pairs(
            self.pairs, candidates.ids, targets.ids, reach, "/detection/pairs", context
        )
        return PendingScene(candidates, lambda: Scene(candidates, targets, probability))


class RadiusDetection(Strict):
    """A site sees everything within a distance."""

    model: Literal["radius"]
    radius: float = Field(ge=0, description=f"How far a site sees, inclusive. {_UNITS}")
    probability: float = Field(1, ge=0, le=1, description="The chance of detection within it.")

    def read(
        self,
        sites: Table | None,
        pois: Table | None,
        context: Context,
        existing: Table | None = None,
    ) -> PendingScene:
        tables = _read_tables(sites, pois, existing, self.model, context)
        chance = partial(np.full_like, fill_value=self.probability)
        return _by_distance(*tables, self.radius, "radius", chance, context)


class InverseSquareDetection(Strict):
    """Detection is certain within a distance, and falls with the square of distance beyond."""

    model: Literal["inverse_square"]
    radius: float = Field(gt=0, description=f"Detection is certain up to here. {_UNITS}")
    max_range: float | None = Field(None, ge=0, description="Nothing is seen beyond this.")

    def read(
        self,
        sites: Table | None,
        pois: Table | None,
        context: Context,
        existing: Table | None = None,
    ) -> PendingScene:
        tables = _read_tables(sites, pois, existing, self.model, context)
        reach = math.inf if self.max_range is None else self.max_range
        return _by_distance(*tables, reach, "max_range", self._chance, context)

    def _chance(self, distances: Floats) -> Floats:
        is_near = distances <= self.radius * INCLUSIVE
        return (self.radius / np.where(is_near, self.radius, distances)) ** 2


Detection = Annotated[
    PairsDetection | RadiusDetection | InverseSquareDetection | VisibilityDetection,
    Field(discriminator="model"),
]


def _read_tables(
    sites: Table | None, pois: Table | None, existing: Table | None, model: str, context: Context
) -> tuple[Rows, Rows]:
    if sites is None or pois is None:
        name = "sites" if sites is None else "pois"
        raise InvalidInput.at(f"/{name}", f"{name} is required with the {model} model.")
    tables = read_table(sites, SITES, "/sites", context), read_table(pois, POIS, "/pois", context)
    check_alignment(*tables)
    if existing is None:
        return tables
    built = read_table(existing, existing_spec(SITES), "/existing", context)
    return _beside(tables[0], built, needs_positions=model != "pairs"), tables[1]


def _beside(sites: Rows, existing: Rows, *, needs_positions: bool) -> Rows:
    Sites.from_rows(sites)
    check_alignment(sites, existing)
    if needs_positions:
        sites.require_positions("detection by distance")
    elif len(existing) and "id" not in existing.given:
        raise existing.origin.error("with the pairs model, each row needs the `id` that pairs use.")
    crs = sites.positions.crs if sites.positions.known.any() else existing.positions.crs
    frames = [
        rows.frame.with_columns(x=at.x, y=at.y)
        for rows in (sites, existing)
        for at in [rows.positions.to(crs)]
    ]
    has_ids = "id" in existing.given
    frame = with_existing(frames[0], as_sites(frames[1]), crs, has_ids=has_ids)
    at = Positions(frame["x"].to_numpy(), frame["y"].to_numpy(), crs)
    if needs_positions and not at.known.all():
        existing.require_positions("detection by distance")
    return Rows(frame, {**sites.columns, "existing": "existing"}, at, None, sites.origin)


def _by_distance(
    site_rows: Rows,
    poi_rows: Rows,
    reach: float,
    setting: str,
    chance: Callable[[Floats], Floats],
    context: Context,
) -> PendingScene:
    """`setting` names the field that sets `reach`."""
    poi_rows = poi_rows.located()
    for rows in (site_rows, poi_rows):
        rows.require_positions("detection by distance")
    sites, pois = Sites.from_rows(site_rows), Pois.from_rows(poi_rows)
    check = partial(
        context.limits.check,
        "max_pairs",
        what="pairs of a site and a POI",
        pointer=f"/detection/{setting}",
        advice=f"Set a smaller {setting}, or give fewer sites or POIs.",
    )
    if math.isinf(reach):
        check(len(sites) * len(pois))

    def build() -> Scene:
        probability = Ruler(sites.positions, pois.positions).within(reach, check)
        probability.data = chance(probability.data)
        probability.eliminate_zeros()
        if not probability.nnz:
            context.warn(f"No site sees any POI. Check {setting}, its units, and the positions.")
        return Scene(sites, pois, probability)

    return PendingScene(sites, build)
