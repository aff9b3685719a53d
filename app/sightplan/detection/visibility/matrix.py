"""From a brief to the scene that siting processes solve."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from sightplan.city.layers import building_layer
from sightplan.city.mounts.generator import generate_mounts
from sightplan.city.mounts.roofs import along_roads, on_roofs
from sightplan.core.arrays import Floats, Ints, Sparse
from sightplan.core.context import Context, Sampler
from sightplan.core.errors import InvalidInput
from sightplan.core.kernels import kernel
from sightplan.core.outputs import Results
from sightplan.core.runs import Runs
from sightplan.detection.existing import with_existing
from sightplan.detection.scene import Scene, Sites
from sightplan.detection.visibility.brief import Brief
from sightplan.detection.visibility.cameras import generated_cameras, properties, with_aims
from sightplan.detection.visibility.maps import count_raster, outline_layers, zone_layers
from sightplan.detection.visibility.sightings import check_pairs
from sightplan.detection.visibility.watch import Watch
from sightplan.sight.sightlines import CellTargets, PointTargets

_MOUNTS_SHARE = 0.2
"""Of the time left."""


def build_scene(
    brief: Brief,
    pinned: Sequence[str],
    banned: Sequence[str],
    context: Context,
    *,
    sure_from: float | None,
) -> Scene:
    """`pinned` and `banned` are the ids that the request fixes and forbids.

    Given `sure_from`, and cells for POIs, `Scene.runs` has the pairs of that probability or more.
    """
    watch, options, step = Watch(brief, context), brief.options, context.message
    pois, targets = watch.given_pois(brief.pois) if brief.pois else watch.ground_pois()
    sampler = Sampler(context, None if pinned or banned else _MOUNTS_SHARE)
    cameras = _generate(watch, sampler) if brief.cameras is None else brief.cameras
    context.message = step
    cameras = with_aims(cameras, options.candidates.aims)
    if brief.existing is not None:
        has_ids = brief.existing_has_ids
        cameras = with_existing(cameras, brief.existing, brief.grid.crs, has_ids=has_ids)
    cameras = cameras.with_columns(forbidden=pl.col("forbidden") | pl.col("mount").is_in(banned))
    named = pl.col("fixed") | pl.col("id").is_in([*pinned, *banned]) | pl.col("mount").is_in(banned)
    offered, needed = len(cameras), cameras.select(named).to_series().to_numpy()
    in_runs = sure_from is not None and brief.pois is None
    aimed = _with_sure_range(cameras, sure_from or 0.0) if in_runs else cameras
    is_cut = not aimed["range"].equals(cameras["range"])
    traced, sightings = watch.trace_in_time(aimed, targets, needed, as_pairs=not in_runs)
    if len(cameras := cameras[traced]) < offered or not sampler.is_whole:
        context.unproven_value = float(pois.value.sum())
    if brief.cameras is None:
        useful = np.flatnonzero(cameras.select(named | pl.Series(sightings.sizes > 0)).to_series())
        if not len(useful):
            message = "No generated site sees any POI. Check the camera's range and tilt, and area."
            raise InvalidInput.at("/detection/camera", message)
        cameras, sightings = cameras[useful], sightings.among(useful)
    elif not sightings.sizes.any():
        context.warn("No site sees any POI. Check the camera's range, aim and tilt.")
    cameras = _keep_private(watch, watch.with_private_area(cameras), pinned)

    def maps(chosen: Ints) -> Results:
        drawn = zone_layers(watch, cameras[chosen])
        if context.wants("buildings"):
            drawn |= building_layer(brief.survey, brief.grid)
        if not context.wants("count", "viewsheds", "blind_spots"):
            return drawn
        cells = watch.study_area.watched
        if brief.pois or is_cut:
            seen = watch.trace(cameras[chosen], watch.open_cells)
        else:
            seen = sightings.take(chosen)
        ids = cameras["id"].gather(chosen)
        return {
            "count": count_raster(brief.grid, cells, seen.counts(cells.size)),
            **outline_layers(watch, cells, ids, seen),
            **drawn,
        }

    def rise(site: Ints, poi: Ints) -> Floats:
        x, y, height, target = cameras["x", "y", "height", "target_height"][site].to_numpy().T
        lens = watch.landscape.stand(x, y, edge_is_roof=True)[:, 2] + height
        return np.asarray(targets.points_of(poi)[:, 2] + target - lens)

    sites = Sites(
        ids=cameras["id"],
        positions=watch.positions(cameras),
        cost=cameras["cost"].to_numpy(writable=True),
        fixed=cameras["fixed"].to_numpy(writable=True),
        forbidden=cameras["forbidden"].to_numpy(writable=True),
        group=(cameras["group"].rank("dense").cast(pl.Int64).fill_null(0) - 1).to_numpy(
            writable=True
        ),
        properties=properties(cameras),
    )
    if in_runs:
        return Scene(sites, pois, None, maps, rise, sightings)
    return Scene(sites, pois, probabilities(watch, cameras, targets, sightings), maps, rise)


def _with_sure_range(cameras: pl.DataFrame, least: float) -> pl.DataFrame:
    """Each range cut to where the probability of detection falls below `least`."""
    full = pl.col("full_detail_range")
    sure = full / math.sqrt(least * (1 - 1e-12)) if least else pl.when(full == 0).then(0.0)
    return cameras.with_columns(range=pl.min_horizontal("range", sure))


def probabilities(
    watch: Watch, cameras: pl.DataFrame, targets: PointTargets | CellTargets, sightings: Runs
) -> Sparse:
    """Cameras by targets: 1 if seen, falling with distance squared past `full_detail_range`."""
    grid = watch.brief.grid
    check_pairs(watch.context, grid, int(sightings.sizes.sum()))
    matrix = sightings.matrix(len(targets), float)
    if cameras["full_detail_range"].count():
        at = np.column_stack(grid.in_metres(*targets.points_of(np.arange(len(targets))).T[:2]))
        lenses = (
            cameras["x", "y", "full_detail_range"]
            .fill_null(np.inf)
            .to_numpy(order="c", writable=True)
        )
        _fade(
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int32, copy=False),
            matrix.data,
            lenses,
            at,
        )
        matrix.eliminate_zeros()
    return matrix


@kernel
def _fade(start: Ints, seen: Ints, chances: Floats, lenses: Floats, at: Floats) -> None:
    """A lens is a row (x, y, full_detail_range)."""
    for camera in range(len(lenses)):
        x, y, full = lenses[camera, 0], lenses[camera, 1], lenses[camera, 2]
        for pair in range(start[camera], start[camera + 1]):
            squared = (at[seen[pair], 0] - x) ** 2 + (at[seen[pair], 1] - y) ** 2
            if squared > (full + 1e-6) ** 2:
                chances[pair] = full**2 / squared


def _generate(watch: Watch, sampler: Sampler) -> pl.DataFrame:
    options, watch.context.message = watch.brief.options, "Finding mounts"
    landscape, spacing = watch.landscape, options.candidates.spacing
    placements = [on_roofs(landscape, spacing)] if options.candidates.roofs else []
    placements.append(along_roads(landscape, watch.brief.roads, spacing))
    mounts = generate_mounts(placements, sampler).sort(pl.col("type") == "pole", "x", "y")
    mounts = mounts.rename({"type": "mount_type"})
    if not sampler.is_whole:
        watch.context.warn(
            "Time ran out before every roof was searched for sites, so the plan uses a part of the "
            "city. Raise time_limit, or give an area."
        )
    x, y = mounts["x"].to_numpy(), mounts["y"].to_numpy()
    mounts = mounts.filter(~watch.in_private(x, y) & watch.brief.grid.locate(x, y)[2])
    if mounts.is_empty():
        raise InvalidInput.at(
            "/sites",
            "There is no roof or road near the area, outside private zones, to put a camera on. "
            "Give `sites`, or `candidates.roads` for poles.",
        )
    return generated_cameras(mounts, options)


def _keep_private(watch: Watch, cameras: pl.DataFrame, pinned: Sequence[str]) -> pl.DataFrame:
    """Forbid the cameras that stand in a private zone and, if asked, those that see into one."""
    options = watch.brief.options
    inside = pl.Series(watch.in_private(cameras["x"].to_numpy(), cameras["y"].to_numpy()))
    barred = inside | ((cameras["private_area"] > 0) & options.forbid_private_views)
    if "existing" in cameras:
        barred, inside = (marks & ~cameras["existing"] for marks in (barred, inside))
    for row in (barred & (cameras["fixed"] | cameras["id"].is_in(pinned))).arg_true().head(1):
        fault = "stands in a private zone" if inside[row] else "sees into a private zone"
        message = f"Site {cameras['id'][row]!r} is fixed but {fault}. Unfix it, or change the zone."
        raise InvalidInput.at(options.pointer("private_zones"), message)
    if inside.any():
        watch.context.warn(f"{inside.sum():,} site(s) stand in a private zone and are forbidden.")
    return cameras.with_columns(forbidden=cameras["forbidden"] | barred)
