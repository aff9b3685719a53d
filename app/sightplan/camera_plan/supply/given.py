"""The cameras that a request gives, each on a mount.

A table of cameras has `id`, `mount` (a row of the mounts), `x`, `y`, `height`, `model`, `azimuth`,
`tilt`, `field_of_view`, `other_presets`, `existing` and `given`. Each `head` has a row, counted
from 1; those of one camera share a `unit`, which its `housing` names. Given ones also have `turns`,
if the plan may aim them, and `zooms`, if it may zoom them too. An existing one whose aim is not
known has the `standing_tilt` at which it is taken to be, and is `adrift` unless a crew may turn it.
"""

from __future__ import annotations

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.optics import with_optics
from sightplan.camera_plan.inputs.schema import CameraPlanInputs
from sightplan.camera_plan.inputs.tables import MOUNT_HEIGHT, TARGET_HEIGHT, refuse
from sightplan.camera_plan.supply.housings import in_housings
from sightplan.core.arrays import Bools, Floats
from sightplan.formats.source import listed
from sightplan.tables.rows import Rows

COLUMNS = {
    "id": pl.String,
    "mount": pl.Int64,
    **dict.fromkeys(("x", "y", "height"), pl.Float64),
    "model": pl.String,
    **dict.fromkeys(("azimuth", "tilt", "field_of_view", "standing_tilt"), pl.Float64),
    **dict.fromkeys(("other_presets", "housing"), pl.String),
    **dict.fromkeys(("unit", "head"), pl.Int64),
    **dict.fromkeys(("existing", "given", "turns", "zooms", "adrift"), pl.Boolean),
}
NO_CAMERAS = pl.DataFrame(schema=COLUMNS)
IS_CAMERA = pl.col("head") == 1
"""The rows that count, for money and for room."""
IS_BOUGHT = IS_CAMERA & ~pl.col("existing")
OWN_MOUNT = "own"
"""The type of the mount that a camera with only a position stands on."""

SAME_POINT = 0.25
_BRACKET_REACH, _LOWEST_WALL = 1.5, 2.5


def place_cameras(
    rows: Rows, models: pl.DataFrame, mounts: pl.DataFrame, demand: Demand, inputs: CameraPlanInputs
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The cameras, and the mounts with one more for each position that only cameras name."""
    known, at = rows.positions.known, demand.place.survey.frame.known_points(rows)
    message = "it lies far from the rest of the data. Check `crs`, and that longitude comes first."
    refuse(rows, pl.Series(known & ~np.isfinite(at).all(axis=1)), "mount", message)
    numbered = mounts.select(mount="id").with_row_index()
    named = rows.frame.select("mount").join(numbered, "mount", "left", maintain_order="left")[
        "index"
    ]
    refuse(rows, named.is_null() & pl.Series(~known), "mount", "mount {} is not one of the mounts.")
    mount = named.cast(pl.Int64).fill_null(-1).to_numpy().copy()
    points = mounts.select("x", "y").to_numpy()
    at[~known] = points[mount[~known]]
    # A camera that has been moved off its mount stands where it is now.
    on = np.flatnonzero(mount >= 0)
    mount[on[np.hypot(*(at[on] - points[mount[on]]).T) > SAME_POINT]] = -1
    metres, nearest = KDTree(points, balanced_tree=False).query(at, distance_upper_bound=SAME_POINT)
    mount = np.where((mount < 0) & (metres < np.inf), nearest, mount)

    loose = np.flatnonzero(mount < 0)
    _, first, point = np.unique(at[loose].round(2), axis=0, return_index=True, return_inverse=True)
    mount[loose], first = len(mounts) + point.ravel(), loose[first]
    is_new = np.bincount(point.ravel(), rows.frame["existing"].to_numpy()[loose], len(first)) == 0
    own = own_mounts(rows.frame[first], at[first], is_new, demand, inputs)
    frame = rows.frame.with_columns(pl.col("model").fill_null(models["id"][0]), mount=mount)
    cameras = in_housings(rows, frame, models)
    held = np.bincount(cameras.filter(IS_CAMERA)["mount"], minlength=len(mounts))[len(mounts) :]
    own = own.with_columns(capacity=pl.Series(held), forbidden=False)
    mounts, mount = pl.concat([mounts, own.select(mounts.columns)]), cameras["mount"].to_numpy()
    _warn_of_defaults(rows, models)
    cameras = cameras.with_columns(
        pl.col("height").fill_null(mounts["height"].gather(mount)),
        x=mounts["x"].gather(mount),
        y=mounts["y"].gather(mount),
        zooms=pl.col("field_of_view").is_null() & pl.col("azimuth").is_null() & ~pl.col("existing"),
    )
    cameras = with_optics(cameras, models)
    is_round, is_free = pl.col("field_of_view") >= 360, pl.col("reaim").fill_null(inputs.reaim)
    cameras = cameras.with_columns(
        azimuth=pl.col("azimuth").fill_null(pl.when(is_round).then(0.0)) % 360
    )
    is_aimed = pl.col("azimuth").is_not_null()
    _warn_of_unaimed(rows, cameras.filter(~is_aimed))
    is_unknown = (~is_aimed | (~pl.col("aim_known") & ~is_round)) & pl.col("existing")
    level = (-pl.col("tall") / 2).clip(lower_bound=-90)
    cameras = cameras.with_columns(
        tilt=pl.when(is_aimed).then(pl.col("tilt").fill_null(level)).when(~is_free).then("tilt"),
        turns=is_free | ~is_aimed,
        zooms=pl.col("zooms") | (pl.col("ptz") & is_free),
        given=True,
        standing_tilt=pl.when(is_unknown).then(pl.col("tilt").fill_null(level)),
        adrift=is_unknown & ~is_free,
    )
    _check_room(rows, cameras, mounts)
    _warn_of_blind(rows, cameras, demand)
    _warn_of_skyward(rows, cameras, demand)
    return cameras.select(*COLUMNS), mounts


def own_mounts(
    cameras: pl.DataFrame, at: Floats, is_new: Bools, demand: Demand, inputs: CameraPlanInputs
) -> pl.DataFrame:
    """Beside generated mounts, a new camera pays for a bracket on a building, or else a pole."""
    landscape, on_building = demand.sight.landscape, np.zeros(len(at), dtype=bool)
    point, prism = landscape.outlines.near(at, _BRACKET_REACH)
    on_building[point[landscape.solid[prism] & ~(landscape.heights[prism] < _LOWEST_WALL)]] = True
    types, found = inputs.mount_types, []
    for name, height, is_on, pays in zip(
        cameras["id"], cameras["height"], on_building, is_new, strict=True
    ):
        kind, terms = ("facade", types.facade) if is_on and types.facade else ("pole", types.pole)
        if terms is None or not pays or inputs.mounts is not None:
            found.append((f"at {name}", OWN_MOUNT, MOUNT_HEIGHT if height is None else height, 0.0))
        else:
            found.append(
                (f"at {name}", kind, terms.height if height is None else height, terms.cost)
            )
    schema = {"id": pl.String, "type": pl.String, "height": pl.Float64, "cost": pl.Float64}
    own = pl.DataFrame(found, schema, orient="row")
    return own.with_columns(x=at[:, 0], y=at[:, 1])


def _warn_of_unaimed(rows: Rows, unaimed: pl.DataFrame) -> None:
    if not len(unaimed):
        return
    said = (
        f"{len(unaimed):,} row(s) have no azimuth, so the plan aims them: {listed(unaimed['id'])}."
    )
    if unaimed["existing"].any():
        said += " As they stand, the existing cameras serve between before_low and before_high."
    rows.origin.warn(said)


def _warn_of_blind(rows: Rows, cameras: pl.DataFrame, demand: Demand) -> None:
    for fault, which in demand.blind(cameras).items():
        rows.origin.warn(f"{which.sum():,} row(s) {fault}: {listed(cameras['id'].filter(which))}.")


def _warn_of_skyward(rows: Rows, cameras: pl.DataFrame, demand: Demand) -> None:
    """A tilt that was counted down from level leaves all the ground out of view."""
    survey, highest = demand.place.survey, demand.overlay.targets["height"].max()
    is_up = (pl.col("tilt") > pl.col("tall") / 2) & (pl.col("height") > (highest or TARGET_HEIGHT))
    if not (survey.has_terrain or survey.has_surface) and len(ids := cameras.filter(is_up)["id"]):
        rows.origin.warn(
            f"{len(ids):,} row(s) look up so far that they see no ground: {listed(ids)}. A tilt "
            "below level is negative."
        )


def _warn_of_defaults(rows: Rows, models: pl.DataFrame) -> None:
    if (count := rows.frame["model"].null_count()) and len(models) > 1:
        rows.origin.warn(
            f"{count:,} row(s) have no model, and are taken to be {models['id'][0]!r}."
        )


def _check_room(rows: Rows, cameras: pl.DataFrame, mounts: pl.DataFrame) -> None:
    """What is built already stands, whatever the mount allows."""
    cameras = cameras.filter(IS_CAMERA)
    mount, is_new = mounts[cameras["mount"]], ~cameras["existing"]
    before = pl.col("existing").sum().over("mount") + (~pl.col("existing")).cum_sum().over("mount")
    faults = {
        "it is new, but its mount is forbidden.": mount["forbidden"],
        "its mount is full. Raise the mount's capacity, or move a camera.": (
            cameras.select(before).to_series() > mount["capacity"]
        ),
    }
    for message, is_faulty in faults.items():
        for row in cameras.filter(is_new & is_faulty)["unit"].head(1):
            raise rows.error(row, "mount", message)
