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
_DATASHEET = (
    *("diagonal_field_of_view", "vertical_pixels", "focal_length", "longest_focal_length"),
    *("zoom", "sensor_width", "sensor_diagonal"),
)
"""The fields that only serve to work out the angles."""
_WIDESCREEN = 9 / 16


def read_catalogue(table: Table | None, context: Context) -> pl.DataFrame:
    """Every field is filled in but `watts` and `bitrate`, and a fixed camera's `presets`."""
    if table is None:
        context.warn(
            "No `models` were given, so generic cameras are used. Their prices are examples: "
            "give your own catalogue before you rely on the bill."
        )
    rows = read_table(
        GENERIC if table is None else table,
        MODELS,
        "/models",
        context.quiet() if table is None else context,
    )
    message = (
        "pixels {} is too few. Give the pixels across the image, such as 2688, not megapixels."
    )
    models = _with_kind(rows, _with_lens(rows)).with_columns(
        pl.col("range").fill_null(_FARTHEST), pl.col("ir_range").fill_null(0.0)
    )
    refuse(rows, models["pixels"] < 64, "pixels", message)
    if not rows.inline and models["price"].sum() and len(free := models.filter(price=0)["id"]):
        rows.origin.warn(f"these cost 0, and so are free. Is their price unknown? {listed(free)}.")
    return models.drop(_DATASHEET)


def _with_lens(rows: Rows) -> pl.DataFrame:
    wide, narrowest = pl.col("field_of_view"), "narrowest_field_of_view"
    models = _with_angles(rows.frame, is_datasheet=not rows.inline)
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
    sources = pl.col("field_of_view", "diagonal_field_of_view", "focal_length").is_null()
    if ids := rows.frame.filter(pl.all_horizontal(sources))["id"].to_list():
        rows.origin.warn(f"field_of_view is worked out from the vertical angle for {listed(ids)}.")
    fixed = rows.frame.filter(pl.col("longest_focal_length").is_null())
    for name in ("focal_length", "sensor_width"):
        if ids := fixed.drop_nulls([name, "field_of_view"])["id"].to_list():
            rows.origin.warn(f"{name} is not used beside a field_of_view: {listed(ids)}.")
    return models


def _with_angles(models: pl.DataFrame, *, is_datasheet: bool) -> pl.DataFrame:
    """The widest, the narrowest and the vertical angle, from whatever a datasheet gives."""
    wide, diagonal = pl.col("field_of_view"), pl.col("diagonal_field_of_view")
    shape = pl.col("vertical_pixels") / pl.col("pixels")
    # 2688 x 1520 is 16:9 to its maker. Heads may be side by side in a panorama's pixels.
    shape = pl.when((shape / _WIDESCREEN - 1).abs() > 0.02).then(shape).otherwise(_WIDESCREEN)
    across = 1 / (1 + shape**2).sqrt()
    is_by_lens = wide.is_null() & diagonal.is_null() & pl.col("focal_length").is_not_null()
    usual = pl.when(is_by_lens).then(pl.lit("rectilinear")).otherwise(pl.lit("equidistant"))
    projection = pl.col("projection").str.strip_chars().str.to_lowercase().fill_null(usual)

    def part(angle: pl.Expr, share: pl.Expr) -> pl.Expr:
        """The angle across this share of the picture."""
        on_plane = 2 * ((angle.radians() / 2).tan() * share).arctan().degrees()
        return (
            pl.when(pl.col("projection") == "rectilinear").then(on_plane).otherwise(angle * share)
        )

    sensor = pl.col("sensor_width").fill_null(pl.col("sensor_diagonal") * across)
    # Either way, the middle of the picture then has the detail that this focal length gives.
    span, is_flat = sensor / pl.col("focal_length"), pl.col("projection") == "rectilinear"
    by_lens = pl.when(is_flat).then(2 * (span / 2).arctan()).otherwise(span).degrees().clip(0, 360)
    by_height = part(pl.col("vertical_field_of_view"), 1 / shape).clip(upper_bound=360)
    zoom = (pl.col("longest_focal_length") / pl.col("focal_length")).fill_null(pl.col("zoom"))
    return (
        models.with_columns(projection=projection)
        .with_columns(
            wide.fill_null(part(diagonal, across))
            .fill_null(by_lens)
            .fill_null(pl.when(is_datasheet).then(by_height))
        )
        .with_columns(
            pl.col("narrowest_field_of_view")
            .fill_null(pl.when(zoom > 1).then(part(wide, 1 / zoom)))
            .fill_null(wide),
            pl.col("vertical_field_of_view").fill_null((wide * shape).clip(upper_bound=90)),
        )
    )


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
