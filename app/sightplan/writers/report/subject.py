"""A job with its whole results at hand, as the PDF's tables and maps need it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
import shapely

from sightplan.core.crs import LON_LAT, transformer
from sightplan.core.outputs import Layer, Records, Results
from sightplan.geo.crs import is_geographic
from sightplan.writers.report.finished import FinishedJob
from sightplan.writers.report.maps import Atlas, Drawing
from sightplan.writers.report.parts import Map
from sightplan.writers.report.words import position
from sightplan.writers.styles import depth_of, dimension_of, style_of

_MAP_HEIGHT = 156
_LONGEST_ID = 18
_MEASURES = ("contribution", "seen_area", "probability")


Report = Callable[[str], object]
"""Is told each step of making a file."""


def no_report(step: str) -> None:
    """For a file that nobody watches being made."""


@dataclass(frozen=True)
class Subject(FinishedJob):
    results: Results
    crs: str | None = None
    """For positions in print, in place of lon/lat."""
    report: Report = no_report
    volume: int | None = None
    """The part of a long crew's pack that is wanted, in place of the whole."""

    @property
    def summary(self) -> dict[str, Any]:
        summary = self.results["summary"]
        assert isinstance(summary, dict)
        return summary

    @property
    def sizes(self) -> dict[str, int]:
        return {n: len(o.rows) for n, o in self.results.items() if isinstance(o, Layer | Records)}

    @property
    def georeferenced(self) -> bool:
        return any(isinstance(o, Layer) and o.georeferenced for o in self.results.values())

    def rows(self, name: str, *columns: str) -> pl.DataFrame:
        """With no `columns`, all."""
        output = self.results.get(name)
        rows = output.rows if isinstance(output, Layer | Records) else pl.DataFrame()
        return rows.select(c for c in columns if c in rows.columns) if columns else rows

    @cached_property
    def sites(self) -> Layer | None:
        """The most useful first. `label` is the id, or a number where ids are not fit to read."""
        layer = self.results.get("sites")
        if not isinstance(layer, Layer) or not len(rows := layer.rows):
            return None
        order = np.arange(len(rows))
        measure = next((name for name in _MEASURES if name in rows.columns), None)
        if measure and "rank" not in rows.columns:
            order = np.argsort(-rows[measure].cast(pl.Float64).to_numpy(), kind="stable")
        ids = rows["id"].gather(order)
        labels = ids if are_readable(ids) else pl.Series([f"#{n + 1}" for n in range(len(ids))])
        return Layer(
            rows[order].with_columns(label=labels), layer.geometry[order], layer.georeferenced
        )

    @cached_property
    def layers(self) -> dict[str, Layer]:
        """Those with something to draw, lowest first."""
        layers = {name: made for name, made in self.results.items() if isinstance(made, Layer)}
        if sites := self.sites:
            named = sites.rows.with_columns(id="label")
            layers["sites"] = Layer(named, sites.geometry, sites.georeferenced)
        if "views" in layers and 0 < self.count("cameras", "existing") < self.size("cameras"):
            layers["views"] = _marked_existing(layers["views"], self.rows("cameras"))
        return {n: layers[n] for n in sorted(layers, key=depth_of) if dimension_of(layers[n]) >= 0}

    @cached_property
    def atlas(self) -> Atlas:
        return Atlas.around(self.layers)

    @cached_property
    def drawings(self) -> dict[str, Drawing]:
        # Open ground's cells lie under what is seen of it. Mounts add nothing but their links.
        skipped = {"survey"} if self.inputs.get("pois") else {"survey", "pois"}
        skipped |= set() if self.size("links") or self.size("hubs") else {"mounts"}
        skipped |= {"candidates"} if len(self.rows("candidates")) > 2000 else set()
        return {
            name: self.atlas.drawing(layer, style_of(name, layer))
            for name, layer in self.layers.items()
            if name not in skipped
        }

    def overview(self) -> Map | None:
        """Framed on the plan, which may take up only a corner of the place."""
        if not (drawings := list(self.drawings.values())):
            return None
        framing = [drawing for drawing in drawings if not drawing.style.is_backdrop]
        framing += self.drawn("blocks", "roads", "blind_spots")
        shown = np.concatenate([drawing.shapes for drawing in framing or drawings])
        return self.atlas.map(drawings, shown, _MAP_HEIGHT, self.unit)

    def position(self, point: Any) -> str:
        if self.crs is None or self.crs == LON_LAT or point is None:
            return position(point, self.georeferenced)
        x, y = transformer(LON_LAT, self.crs).transform(*point.centroid.coords[0])
        if is_geographic(self.crs):
            return position(shapely.Point(x, y), georeferenced=True)
        return f"E {x:.2f}, N {y:.2f}"

    def drawn(self, *names: str) -> list[Drawing]:
        """Those of these layers that have something to draw."""
        return [self.drawings[name] for name in names if name in self.drawings]


def are_readable(ids: pl.Series) -> bool:
    """Coordinates and long numbers are not fit to stand on a map."""
    return ((ids.str.len_chars() <= _LONGEST_ID) & ~ids.str.contains(r"\d{6}")).all()


def _marked_existing(views: Layer, cameras: pl.DataFrame) -> Layer:
    is_existing = pl.col("camera").is_in(cameras.filter("existing")["id"].implode())
    return replace(views, rows=views.rows.with_columns(existing=is_existing))
