"""The camera models that a plan may buy."""

from __future__ import annotations

import polars as pl

from sightplan.camera_plan.inputs.tables import MODELS, PRESETS, refuse
from sightplan.core.context import Context
from sightplan.formats.references import Table
from sightplan.formats.source import listed
from sightplan.sight.camera import PANORAMIC, PROJECTIONS
from sightplan.tables.reading import read_table
from sightplan.tables.rows import Rows

_ANGLES = ("field_of_view", "vertical_field_of_view", "narrowest_field_of_view")
_COLUMNS = ("id", "price", "pixels", *_ANGLES, "range", "ir_range", "watts", "bitrate")
GENERIC = [
    dict(zip(_COLUMNS, row, strict=True)) | kind
    for row, kind in (
        (("dome-4mp", 450, 2688, 103, 56, None, None, 30, 7, 4), {}),
        (("zoom-8mp", 950, 3840, 105, 57, 45, 150, 50, 13, 8), {}),
        (("plate-4mp", 1500, 2688, 42, 24, 15, 150, 80, 17, 6), {"reads_plates": True}),
        (("all-round-20mp", 2400, 10368, 360, 70, None, None, 30, 25, 20), {}),
        (("four-head-16mp", 2200, 2688, 103, 56, None, None, 30, 25, 16), {"heads": 4}),
        (("ptz-4mp", 3400, 2560, 60, 34, 6, 150, 80, 30, 6), {"ptz": True}),
    )
]
_FARTHEST = 10_000.0


def read_catalogue(table: Table | None, context: Context) -> pl.DataFrame:
    """Every field is filled in but `watts` and `bitrate`, and a fixed camera's `presets`."""
    if table is None:
        context.warn(
            "No `models` were given, so generic cameras are used. Their prices are examples: "
            "give your own catalogue before you rely on the bill."
        )
    rows = read_table(GENERIC if table is None else table, MODELS, "/models", context)
    message = (
        "pixels {} is too few. Give the pixels across the image, such as 2688, not megapixels."
    )
    models = _with_kind(rows, _with_lens(rows)).with_columns(
        pl.col("range").fill_null(_FARTHEST), pl.col("ir_range").fill_null(0.0)
    )
    refuse(rows, models["pixels"] < 64, "pixels", message)
    return models.drop("focal_length", "sensor_width")


def _with_lens(rows: Rows) -> pl.DataFrame:
    by_lens = 2 * (pl.col("sensor_width") / (2 * pl.col("focal_length"))).arctan().degrees()
    wide, narrowest = pl.col("field_of_view"), "narrowest_field_of_view"
    usual = pl.when(wide.is_null()).then(pl.lit("rectilinear")).otherwise(pl.lit("equidistant"))
    models = rows.frame.with_columns(
        wide.fill_null(by_lens),
        pl.col("projection").str.strip_chars().str.to_lowercase().fill_null(usual),
    ).with_columns(pl.col(narrowest).fill_null(wide))
    message = "it has no field_of_view. Give that, or focal_length with sensor_width."
    refuse(rows, models["field_of_view"].is_null(), "field_of_view", message)
    message = f"{narrowest} {{}} is wider than field_of_view."
    refuse(rows, models[narrowest] > models["field_of_view"], narrowest, message)
    message = f"projection {{}} is not known. Give one of {listed(PROJECTIONS)}."
    refuse(rows, ~models["projection"].is_in(list(PROJECTIONS)), "projection", message)
    is_flat = pl.col("projection") == "rectilinear"
    is_too_wide = is_flat & (pl.max_horizontal(wide, "vertical_field_of_view") >= PANORAMIC)
    message = "a rectilinear lens sees less than 180 degrees. Make its projection equidistant."
    refuse(rows, models.select(is_too_wide).to_series(), "projection", message)
    for name in ("focal_length", "sensor_width"):
        if ids := rows.frame.drop_nulls([name, "field_of_view"])["id"].to_list():
            rows.origin.warn(f"{name} is not used beside a field_of_view: {listed(ids)}.")
    usual = (wide * 9 / 16).clip(upper_bound=90)
    return models.with_columns(pl.col("vertical_field_of_view").fill_null(usual))


def _with_kind(rows: Rows, models: pl.DataFrame) -> pl.DataFrame:
    for name in ("heads", "presets"):
        refuse(rows, models[name] % 1 != 0, name, f"{name} {{}} must be a whole number.")
    models = models.with_columns(
        pl.col("heads").fill_null(1).cast(pl.Int64), pl.col("reads_plates", "ptz").fill_null(False)
    )
    message = "it has several heads and is ptz. List its heads and its turning part as two models."
    refuse(rows, models["ptz"] & (models["heads"] > 1), "heads", message)
    if ids := models.filter(~pl.col("ptz"), pl.col("presets") > 1)["id"].to_list():
        rows.origin.warn(f"presets is not used unless ptz is true: {listed(ids)}.")
    presets = pl.when("ptz").then(pl.col("presets").fill_null(PRESETS))
    return models.with_columns(presets=presets.cast(pl.Int64))
