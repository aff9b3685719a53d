"""A plan's figures, from its cameras alone."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import MOUNT_PRICE, PRICE, Costs
from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.score.network import network_of
from sightplan.camera_plan.score.phases import phases_of
from sightplan.camera_plan.solve.search import Solution
from sightplan.camera_plan.supply.supply import Supply
from sightplan.core.arrays import Bools, Ints


@dataclass(frozen=True)
class ScoredPlan:
    cameras: pl.DataFrame
    """With their `id`, `phase`, `contribution`, `turned`, and the `price` that is paid."""
    mounts: pl.DataFrame
    """The used ones, with their `phase`, `cameras`, `camera_ids`, and the `cost` that is paid.

    Relays are among them, with no cameras.
    """
    network: pl.DataFrame | None
    """As `network_of` has it."""
    bill: pl.DataFrame
    coverage: Coverage
    before: Coverage
    """Of the existing cameras, as they stand."""
    turning_gain: float
    reachable: Bools


def score(
    request: Request, demand: Demand, supply: Supply, costs: Costs, solution: Solution
) -> ScoredPlan:
    given, cameras = supply.cameras, solution.cameras
    request.context.message = "Writing the results"
    is_fixed = len(cameras) == len(supply.fixed.mount)
    coverage = supply.fixed if is_fixed else Coverage.of(demand, cameras)
    was = given.select(was_azimuth="azimuth", was_tilt="tilt")
    has_moved = (pl.col("azimuth") != pl.col("was_azimuth")) | (
        pl.col("tilt") != pl.col("was_tilt")
    )
    cameras = cameras.hstack(pl.concat([was, was.clear(len(cameras) - len(was))])).with_columns(
        phase=phases_of(cameras, solution.arcs, coverage, costs, request),
        contribution=coverage.contributions,
        turned=has_moved & pl.col("was_azimuth").is_not_null(),
    )
    before = coverage.among(cameras["existing"].to_numpy())
    turned_value = solution.turned_value or 0.0
    if cameras["turned"].any():
        if request.scores_only:
            # Nothing was bought, so the existing cameras are as well turned as they can be alone.
            turned_value = before.value
        standing = cameras.filter("existing").with_columns(
            pl.when("turned").then(f"was_{name}").otherwise(name).alias(name)
            for name in ("azimuth", "tilt")
        )
        before = Coverage.of(demand, standing)
    order, ids = _numbered(cameras, given["id"])
    cameras = cameras[order].with_columns(PRICE, id=ids)
    coverage, network = coverage.reordered(order), None
    if supply.links and solution.arcs is not None:
        network = network_of(supply.links, solution.arcs, cameras, coverage)
    return ScoredPlan(
        cameras=cameras,
        mounts=_used_mounts(cameras, network, supply),
        network=network,
        bill=costs.bill(cameras, network),
        coverage=coverage,
        before=before,
        turning_gain=max(0.0, turned_value - before.value),
        reachable=solution.reachable | coverage.served,
    )


def _numbered(cameras: pl.DataFrame, given: pl.Series) -> tuple[Ints, pl.Series]:
    """Their order and their ids. New cameras go by phase, then by what their mount adds."""
    worth, taken = pl.col("contribution").sum().over("mount"), set(given)
    new = cameras.with_row_index().slice(len(given)).sort("phase", -worth, "mount", "azimuth")
    names = (name for number in itertools.count(1) if (name := f"C{number}") not in taken)
    ids = pl.Series([*given, *itertools.islice(names, len(new))], dtype=pl.String)
    return np.append(np.arange(len(given)), new["index"]).astype(int), ids


def _used_mounts(
    cameras: pl.DataFrame, network: pl.DataFrame | None, supply: Supply
) -> pl.DataFrame:
    uses = [cameras.select("mount", "phase", "id")]
    if network is not None:
        uses.append(network.filter(pl.col("mount") >= 0).select("mount", "phase"))
    used = (
        pl.concat(uses, how="diagonal_relaxed")
        .group_by("mount", maintain_order=True)
        .agg(
            pl.col("phase").min(),
            cameras=pl.col("id").count().cast(pl.Int64),
            camera_ids=pl.col("id").str.join(", "),
        )
    )
    return supply.mounts[used["mount"]].hstack(used).with_columns(MOUNT_PRICE)
