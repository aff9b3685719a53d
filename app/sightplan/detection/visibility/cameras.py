"""The table of cameras: a row a site, with the request's defaults filled in and aims spread out.

Its columns are `id`, `mount`, `x` and `y` on the grid, the site's `cost`, `fixed`, `forbidden` and
`group`, the `CAMERA_COLUMNS`, and `detail_range`: the longest sight line with enough pixels.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import polars as pl

from sightplan.core.errors import InvalidInput
from sightplan.detection.existing import as_sites
from sightplan.detection.visibility.options import (
    CAMERA_COLUMNS,
    CAMERA_SITES,
    GENERATED_RANGE,
    Options,
)
from sightplan.geo.positions import Positions
from sightplan.sight.camera import BANDS, RECTILINEAR, reach, sharpness
from sightplan.tables.rows import Rows

NEEDS_AIM = pl.col("azimuth").is_null() & (pl.col("field_of_view") < 360)

_MOST_AIMS = 24
_TYPES = {"number": pl.Float64, "flag": pl.Boolean, "text": pl.String}


def given_cameras(rows: Rows, positions: Positions, options: Options) -> pl.DataFrame:
    sites = rows.frame.with_columns(mount="id", x=positions.x, y=positions.y)
    return _equipped(sites.with_row_index("row"), options, None, rows.error)


def existing_cameras(
    rows: Rows, positions: Positions, options: Options, *, generated: bool
) -> pl.DataFrame:
    """Beside `generated` sites, they see as far as those do unless they say otherwise."""
    sites = as_sites(rows.frame).with_columns(mount="id", x=positions.x, y=positions.y)
    cameras = _equipped(sites, options, GENERATED_RANGE if generated else None, rows.error)
    for row in cameras.select(NEEDS_AIM.arg_true()).to_series().head(1):
        raise rows.error(row, "azimuth", "its field_of_view is under 360, so it needs an azimuth.")
    return cameras


def generated_cameras(mounts: pl.DataFrame, options: Options) -> pl.DataFrame:
    blanks = (pl.lit(c.default, _TYPES[c.kind]).alias(c.name) for c in CAMERA_SITES.columns)
    pole_height = pl.lit(options.candidates.pole_height, pl.Float64)
    sites = mounts.with_columns(*blanks, mount="id").with_columns(
        height=pl.when(pl.col("mount_type") == "pole").then(pole_height)
    )
    return _equipped(sites, options, GENERATED_RANGE, _default_error)


def generated_range(options: Options) -> float:
    """How far a generated camera sees. This also checks the default camera."""
    mount = pl.DataFrame({"id": [""], "mount_type": [""]})
    return float(generated_cameras(mount, options)["range"][0])


def _default_error(_row: int, field: str, message: str) -> InvalidInput:
    return InvalidInput.at(f"/detection/camera/{field}", f"camera: {message}")


def _equipped(
    sites: pl.DataFrame,
    options: Options,
    last_resort_range: float | None,
    error: Callable[[int, str, str], InvalidInput],
) -> pl.DataFrame:
    defaults = options.camera.model_dump() | {"target_height": options.target_height}
    if isinstance(preset := options.camera.pixel_density, str):
        defaults["pixel_density"] = BANDS[preset]
    cameras = sites.with_columns(
        pl.col(column.name).fill_null(pl.lit(defaults[column.name], pl.Float64))
        for column in CAMERA_COLUMNS
    )
    view, needs_detail = pl.col("field_of_view"), pl.col("pixel_density").is_not_null()
    lens = pl.col("lens_angle").fill_null(pl.when(view.is_between(0.01, 179)).then(view))
    faults = {
        "tilt_min": (pl.col("tilt_min") > pl.col("tilt_max"), "tilt_min is above tilt_max."),
        "pixels": (
            needs_detail & pl.col("pixels").is_null(),
            "pixel_density needs `pixels`, the width of the image, such as 1920.",
        ),
        "lens_angle": (
            needs_detail & lens.is_null(),
            "pixel_density needs `lens_angle`, the degrees across the image, such as 60.",
        ),
    }
    for field, (is_faulty, message) in faults.items():
        for row in cameras.select(is_faulty.arg_true()).to_series().head(1):
            raise (error if sites[field].count() else _default_error)(row, field, message)
    pixels, angle, detail = cameras.select("pixels", lens, "pixel_density").to_numpy().T
    metres = reach(sharpness(pixels, angle, RECTILINEAR), np.inf, detail)
    cameras = cameras.with_columns(detail_range=pl.Series(metres, nan_to_null=True))
    return cameras.with_columns(
        range=pl.min_horizontal("range", "detail_range").fill_null(
            pl.lit(last_resort_range, pl.Float64)
        ),
        azimuth=pl.col("azimuth") % 360,
    )


def with_aims(cameras: pl.DataFrame, aims: int | None) -> pl.DataFrame:
    """A fixed camera with no azimuth becomes a group of sites, one for each direction."""
    if not cameras.select(NEEDS_AIM.any()).item():
        return cameras
    open_aim = cameras.select(NEEDS_AIM).to_series().to_numpy()
    overlapping = np.ceil(720 / cameras["field_of_view"].to_numpy().clip(720 / _MOST_AIMS))
    counts = np.where(open_aim, aims or overlapping, 1).astype(int)
    row = np.repeat(np.arange(len(cameras)), counts)
    turn = np.round(360 * (np.arange(len(row)) - np.searchsorted(row, row)) / counts[row])
    aim = pl.when(NEEDS_AIM).then(pl.Series(turn))
    return cameras[row].with_columns(
        id=pl.concat_str("id", aim.cast(pl.Int64), separator="@", ignore_nulls=True),
        group=pl.coalesce("group", pl.when(NEEDS_AIM).then("mount")),
        azimuth=pl.coalesce("azimuth", aim),
    )


def properties(cameras: pl.DataFrame) -> pl.DataFrame:
    """The columns of a `sites` layer. Read back as `sites`, they give the same cameras."""
    always = {"mount", "height", "azimuth", "field_of_view", "range"}
    names = [
        "mount",
        "mount_type",
        "group",
        *(c.name for c in CAMERA_COLUMNS),
        "private_area",
        "existing",
    ]
    shown = (n for n in names if n in always or (n in cameras and cameras[n].count()))
    return cameras.select(name for name in shown if name != "target_height")
