"""A plan's figures, from its cameras alone."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import MOUNT_PRICE, PRICE, Costs, total_of
from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.score.budgets import other_budgets
from sightplan.camera_plan.score.forecast import Forecast, forecast_of
from sightplan.camera_plan.score.gates import gates_of, lines_to
from sightplan.camera_plan.score.network import network_of
from sightplan.camera_plan.score.numbering import earlier_rows, numbered
from sightplan.camera_plan.score.phases import phases_of
from sightplan.camera_plan.score.privacy import Overlooking, overlooking
from sightplan.camera_plan.score.proof import proof_of
from sightplan.camera_plan.score.tours import presets_of, time_shares
from sightplan.camera_plan.score.unknown import worst_value
from sightplan.camera_plan.solve.best import Solution
from sightplan.camera_plan.solve.cameras import SETTINGS
from sightplan.camera_plan.supply.given import IS_CAMERA
from sightplan.camera_plan.supply.supply import Supply
from sightplan.core.arrays import Bools, Floats, Ints

_WELL_ASSURED = 0.9


@dataclass(frozen=True)
class ScoredPlan:
    cameras: pl.DataFrame
    """With their `id`, `phase`, `contribution`, `turned`, the `price` that is paid and their part
    of the `whole_cost`. Beside a previous plan, each has its `earlier` row there, or -1."""
    mounts: pl.DataFrame
    """The used ones, with their `phase`, `cameras`, `camera_ids`, `contribution`, and the `cost`
    that is paid. Relays are among them, with no cameras.
    """
    network: pl.DataFrame | None
    """As `network_of` has it."""
    bill: pl.DataFrame
    coverage: Coverage
    before: Coverage
    """Of the existing cameras, as they stand."""
    before_range: tuple[float, float]
    """The value of that, with those whose aim is not known at their worst and at their best."""
    covered_low: float
    """The plan's, with the cameras that are adrift at their worst."""
    assured: Coverage
    presets: pl.DataFrame
    """As `presets_of` has them."""
    time_share: Floats
    """Of each spot."""
    turning_gain: float
    reachable: Bools
    lines: pl.DataFrame
    """As `lines_to` has them."""
    gates: pl.DataFrame | None
    """As `gates_of` has them."""
    forecast: Forecast | None
    budgets: pl.DataFrame | None
    """As `other_budgets` has them."""
    overlooking: Overlooking
    proof: dict[str, Any]
    """As `proof_of` has it."""


def score(
    request: Request, demand: Demand, supply: Supply, costs: Costs, solution: Solution
) -> ScoredPlan:
    given, cameras = supply.cameras, solution.cameras
    is_fixed = len(cameras) == len(supply.fixed.mount)
    coverage = supply.fixed if is_fixed else Coverage.of(demand, cameras)
    was = given.select(pl.col(*SETTINGS, "tall").name.prefix("was_"))
    has_moved = pl.any_horizontal(
        pl.col(name).ne_missing(pl.col(f"was_{name}")) for name in SETTINGS
    )
    assured, gates, forecast = _assured(coverage, cameras, request), None, None
    lines = lines_to(coverage, assured, cameras)
    if demand.cordon:
        gates = gates_of(demand.cordon, coverage, lines)
    phase = phases_of(cameras, solution.arcs, coverage, gates, costs, request)
    _warn_of_empty_phases(phase, request)
    budgets = other_budgets(request, supply, costs, solution, coverage, gates)
    cameras = cameras.hstack(pl.concat([was, was.clear(len(cameras) - len(was))])).with_columns(
        phase=phase,
        contribution=coverage.contributions,
        turned=has_moved & pl.col("was_azimuth").is_not_null(),
    )
    before, standing = coverage.among(cameras["existing"].to_numpy()), cameras
    turned_value = before.value if solution.turned_value is None else solution.turned_value
    if cameras["turned"].any():
        standing = cameras.filter("existing").with_columns(
            pl.when("turned").then(f"was_{name}").otherwise(name).alias(name)
            for name in (*SETTINGS, "tall")
        )
        before = Coverage.of(demand, standing)
    before_low = worst_value(before, standing, standing["standing_tilt"].is_not_null().to_numpy())
    before_high = max(before.value, solution.best_standing_value)
    if demand.incidents:
        built = standing.filter("existing")
        forecast = forecast_of(demand.incidents, coverage, cameras, built, solution.trial)
        if not request.inputs.tolerance and assured.value < _WELL_ASSURED * coverage.value:
            request.context.warn(
                f"Only {assured.value / coverage.value:.0%} of what is served holds through the "
                "usual errors of aim. Give a `tolerance`, such as {}, to plan for those."
            )
    if supply.previous:
        cameras = cameras.with_columns(earlier=earlier_rows(supply.previous, cameras, coverage))
    order, cameras = numbered(cameras, len(given), supply.previous)
    coverage, network = coverage.reordered(order), None
    if supply.links and solution.arcs is not None:
        network = network_of(supply.links, solution.arcs, cameras, coverage)
    cameras = cameras.with_columns(PRICE, whole_cost=costs.by_camera(cameras, network))
    presets, bill = presets_of(cameras, coverage), costs.bill(cameras, network)
    renumbered = pl.lit(pl.Series(np.argsort(order))).gather("camera").alias("camera")
    return ScoredPlan(
        cameras=cameras,
        mounts=_used_mounts(cameras, network, coverage, supply),
        network=network,
        bill=bill,
        coverage=coverage,
        before=before,
        before_range=(before_low, before_high),
        covered_low=worst_value(coverage, cameras, cameras["adrift"].to_numpy()),
        assured=assured.reordered(order),
        presets=presets,
        time_share=time_shares(coverage, presets),
        turning_gain=max(0.0, turned_value - before_high),
        reachable=solution.reachable | coverage.served,
        lines=lines.with_columns(renumbered),
        gates=None if gates is None else gates.with_columns(renumbered),
        forecast=forecast,
        budgets=budgets,
        proof=proof_of(request, solution, cameras, coverage, total_of(bill)),
        overlooking=overlooking(request, cameras, coverage),
    )


def _warn_of_empty_phases(phase: Ints, request: Request) -> None:
    last = phase.max(initial=0)
    for number in sorted(set(range(1, len(request.inputs.phases) + 1)) - set(phase.tolist())):
        cause = "nothing of the plan is left to buy"
        if number < last:
            cause = "its budget reaches no further part of the plan that would serve more"
        request.context.warn(f"Phase {number} buys nothing: {cause}.")


def _assured(coverage: Coverage, cameras: pl.DataFrame, request: Request) -> Coverage:
    """A camera that is adrift may be off by any azimuth."""
    tolerance, adrift = request.inputs.assured, cameras["adrift"].to_numpy()
    if not request.inputs.tolerance:
        coverage = coverage.through(cameras, tolerance)
    if not adrift.any():
        return coverage
    standing = cameras.with_columns(tilt=pl.coalesce("standing_tilt", "tilt"))
    anyhow = coverage.among(adrift).through(standing, tolerance._replace(azimuth=180.0))
    return replace(
        coverage, glimpses=pl.concat([coverage.among(~adrift).glimpses, anyhow.glimpses])
    )


def _used_mounts(
    cameras: pl.DataFrame, network: pl.DataFrame | None, coverage: Coverage, supply: Supply
) -> pl.DataFrame:
    """A mount that fails takes with it those that it relays."""
    lost = coverage.mount_contributions(len(supply.mounts))
    uses = [cameras.select("mount", "phase", "id", is_camera=IS_CAMERA)]
    if network is not None:
        linked = network.filter(pl.col("mount") >= 0)
        uses.append(linked.select("mount", "phase"))
        lost[linked["mount"]] = linked["lost_value"]
    used = (
        pl.concat(uses, how="diagonal_relaxed")
        .group_by("mount", maintain_order=True)
        .agg(
            pl.col("phase").min(),
            cameras=pl.col("is_camera").sum().cast(pl.Int64),
            camera_ids=pl.col("id").str.join(", "),
        )
    )
    return (
        supply.mounts[used["mount"]]
        .hstack(used)
        .with_columns(MOUNT_PRICE, contribution=lost[used["mount"]])
    )
