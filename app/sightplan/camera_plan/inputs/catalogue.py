"""The camera models that a plan may buy, and the optics that they give a camera."""

from __future__ import annotations

import numpy as np
import polars as pl

from sightplan.camera_plan.inputs.tables import MODELS, refuse
from sightplan.core.arrays import Floats
from sightplan.core.context import Context
from sightplan.formats.references import Table
from sightplan.formats.source import listed
from sightplan.sight.camera import Cameras, reach, sharpness
from sightplan.tables.reading import read_table
from sightplan.tables.rows import Rows

_ANGLES = ("field_of_view", "vertical_field_of_view", "narrowest_field_of_view")
_COLUMNS = ("id", "price", "pixels", *_ANGLES, "range", "ir_range", "watts", "bitrate")
GENERIC = [
    dict(zip(_COLUMNS, row, strict=True))
    for row in (
        ("dome-4mp", 450, 2688, 103, 56, None, None, 30, 7, 4),
        ("zoom-8mp", 950, 3840, 105, 57, 45, 150, 50, 13, 8),
        ("plate-4mp", 1500, 2688, 42, 24, 15, 150, 80, 17, 6),
        ("all-round-20mp", 2400, 10368, 360, 70, None, None, 30, 25, 20),
    )
]
_FARTHEST = 10_000.0
_ROUNDING = 0.051


def read_catalogue(table: Table | None, context: Context) -> pl.DataFrame:
    """Every angle is filled in, and `range` and `ir_range` too."""
    if table is None:
        context.warn(
            "No `models` were given, so generic cameras are used. Their prices are examples: "
            "give your own catalogue before you rely on the bill."
        )
    rows = read_table(GENERIC if table is None else table, MODELS, "/models", context)
    by_lens = 2 * (pl.col("sensor_width") / (2 * pl.col("focal_length"))).arctan().degrees()
    wide = pl.col("field_of_view")
    models = rows.frame.with_columns(wide.fill_null(by_lens)).with_columns(
        pl.col("vertical_field_of_view").fill_null((wide * 9 / 16).clip(upper_bound=90)),
        pl.col("narrowest_field_of_view").fill_null(wide),
        pl.col("range").fill_null(_FARTHEST),
        pl.col("ir_range").fill_null(0.0),
    )
    message = "it has no field_of_view. Give that, or focal_length with sensor_width."
    refuse(rows, models["field_of_view"].is_null(), "field_of_view", message)
    narrowest = "narrowest_field_of_view"
    message = f"{narrowest} {{}} is wider than field_of_view."
    refuse(rows, models[narrowest] > models["field_of_view"], narrowest, message)
    message = (
        "pixels {} is too few. Give the pixels across the image, such as 2688, not megapixels."
    )
    refuse(rows, models["pixels"] < 64, "pixels", message)
    return models.drop("focal_length", "sensor_width")


def with_optics(cameras: pl.DataFrame, models: pl.DataFrame) -> pl.DataFrame:
    """Add each model's columns, and `tall`: the vertical angle as the camera is zoomed."""
    optics = models.rename({"id": "model", "field_of_view": "widest"})
    cameras = cameras.join(optics, "model", "left", maintain_order="left")
    wide = pl.col("field_of_view").fill_null(pl.col("widest"))
    return cameras.with_columns(
        wide, tall=pl.col("vertical_field_of_view") * wide / pl.col("widest")
    )


def check_cameras(rows: Rows, models: pl.DataFrame) -> None:
    frame = rows.frame
    message = f"model {{}} is not among the models, {listed(models['id'])}."
    refuse(rows, ~frame["model"].is_in(models["id"].implode()), "model", message)
    nowhere = frame["mount"].is_null() & pl.Series(~rows.positions.known)
    refuse(rows, nowhere, "mount", "it has neither a position nor a mount. Give one.")
    lens = with_optics(frame, models)
    beyond = lens["field_of_view"] > lens["widest"] + _ROUNDING
    beyond |= lens["field_of_view"] < lens["narrowest_field_of_view"] - _ROUNDING
    message = (
        "field_of_view {} is outside what its model can zoom to. Leave it out, or mend the model."
    )
    refuse(rows, beyond, "field_of_view", message)


def as_cameras(cameras: pl.DataFrame) -> Cameras:
    """A table `with_optics`, as the camera model takes it."""
    pixels, by_day, by_ir, azimuth, tilt, wide, tall = (
        cameras[name].to_numpy()
        for name in ("pixels", "range", "ir_range", "azimuth", "tilt", "field_of_view", "tall")
    )
    sharp = sharpness(pixels, wide)
    return Cameras(sharp, by_day, np.minimum(by_day, by_ir), azimuth, tilt, wide, tall)


def zoomed_in(models: pl.DataFrame) -> Cameras:
    """Each model at its narrowest angle, where it reaches furthest."""
    narrowest = pl.col("narrowest_field_of_view")
    return as_cameras(models.with_columns(field_of_view=narrowest, azimuth=0.0, tilt=0.0, tall=0.0))


def best_reach(models: pl.DataFrame, detail: Floats, *, dark: bool = False) -> Floats:
    """The longest line at which any of the models gives each of these details."""
    cameras, (details, which) = zoomed_in(models), np.unique(detail, return_inverse=True)
    each = reach(cameras.sharpness, cameras.dark_range if dark else cameras.range, details[:, None])
    metres: Floats = each.max(axis=1, initial=0)[which]
    return metres
