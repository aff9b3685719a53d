"""Tables of models and of cameras, as the camera model takes them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import polars as pl

from sightplan.core.arrays import Floats, Ints
from sightplan.sight.camera import (
    PANORAMIC,
    PROJECTIONS,
    Cameras,
    Tolerance,
    least_angles,
    reach,
    sharpness,
    zoomed,
)

AIM = ("azimuth", "tilt", "field_of_view")
ROUNDING = 0.051
"""Degrees or metres that a spreadsheet may lose."""
TOURS = pl.col("other_presets").is_not_null()
"""Else a camera has one view, even if it could turn."""


def numbers(table: pl.DataFrame, *names: str) -> list[Floats]:
    return [table[name].cast(pl.Float64).to_numpy() for name in names]


def projections(table: pl.DataFrame) -> Ints:
    return table["projection"].replace_strict(PROJECTIONS, return_dtype=pl.Int64).to_numpy().copy()


def with_optics(cameras: pl.DataFrame, models: pl.DataFrame) -> pl.DataFrame:
    """Add each model's columns, and `tall`: the vertical angle as the camera is zoomed."""
    optics = models.rename({"id": "model", "field_of_view": "widest"})
    cameras = cameras.join(optics, "model", "left", maintain_order="left")
    return _with_tall(cameras.with_columns(pl.col("field_of_view").fill_null(pl.col("widest"))))


def _with_tall(cameras: pl.DataFrame) -> pl.DataFrame:
    tallest, widest, wide = numbers(cameras, "vertical_field_of_view", "widest", "field_of_view")
    return cameras.with_columns(tall=zoomed(tallest, widest, wide, projections(cameras)))


def presets_text(aims: Iterable[Iterable[float]]) -> str:
    """As `other_presets` has them."""
    said = ("/".join(repr(float(angle)).removesuffix(".0") for angle in aim) for aim in aims)
    return "; ".join(said)


def views_of(cameras: pl.DataFrame) -> pl.DataFrame:
    """A row for each view of a table `with_optics`, with the row of its `camera`.

    Its `preset` counts from 1 on a tour, and is 0 for a fixed view. An angle that cannot be read is
    null.
    """
    views = cameras.with_columns(camera=pl.int_range(pl.len()), preset=TOURS.cast(pl.Int64))
    if not views["other_presets"].count():
        return views
    text = pl.col("other_presets")
    others = views.filter(TOURS).with_columns(text.str.strip_chars("; ").str.split(";"))
    angles = text.str.splitn("/", len(AIM)).struct
    others = others.explode("other_presets", empty_as_null=True).with_columns(
        *(
            angles[place].str.strip_chars().cast(pl.Float64, strict=False).alias(name)
            for place, name in enumerate(AIM)
        ),
        preset=2 + pl.int_range(pl.len()).over("camera"),
    )
    return pl.concat([views, _with_tall(others)]).sort("camera", "preset")


def as_cameras(cameras: pl.DataFrame) -> Cameras:
    """A table `with_optics`. A camera on a tour is at its first preset."""
    pixels, by_day, by_ir, azimuth, tilt, wide, tall = numbers(
        cameras, "pixels", "range", "ir_range", *AIM, "tall"
    )
    sharp = sharpness(pixels, wide, projections(cameras))
    return Cameras(sharp, by_day, np.minimum(by_day, by_ir), azimuth, tilt, wide, tall)


def zoomed_in(models: pl.DataFrame) -> Cameras:
    """Each model at its narrowest angle, where it reaches furthest."""
    narrowest = pl.col("narrowest_field_of_view")
    return as_cameras(models.with_columns(field_of_view=narrowest, azimuth=0.0, tilt=0.0, tall=0.0))


def within(models: pl.DataFrame, tolerance: Tolerance) -> pl.DataFrame:
    """Zoomed no further than leaves a picture that can hold a target through the tolerance.

    A model whose widest picture is too small is not `usable`, and has no range.
    """
    widest, tallest, narrowest = numbers(
        models, "field_of_view", "vertical_field_of_view", "narrowest_field_of_view"
    )
    across, up = least_angles(tolerance)
    tall = np.where(np.maximum(narrowest, tallest) < PANORAMIC, up, 2 * tolerance.tilt)
    least = np.maximum(across, zoomed(widest, tallest, tall, projections(models)))
    return models.with_columns(
        narrowest_field_of_view=(np.ceil(least * 100) / 100).clip(narrowest, widest),
        usable=least <= widest,
    ).with_columns(range=pl.when("usable").then("range").otherwise(0.0))


def best_reach(models: pl.DataFrame, detail: Floats, *, dark: bool = False) -> Floats:
    """The longest line at which any of the models gives each of these details."""
    cameras, (details, which) = zoomed_in(models), np.unique(detail, return_inverse=True)
    # By falling sharpness, only one that is trusted further than all before it can be the best.
    order = np.argsort(-cameras.sharpness)
    trusted = np.maximum.accumulate((cameras.dark_range if dark else cameras.range)[order])
    trusted, first = np.unique(trusted, return_index=True)
    each = reach(cameras.sharpness[order[first]], trusted, details[:, None])
    metres: Floats = each.max(axis=1, initial=0)[which]
    return metres
