"""`road-cover`: the fewest poles that watch every street, or the most street for a budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal, cast

import numpy as np
import polars as pl
from pydantic import BaseModel, Field, StringConstraints

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.outputs import Results
from sightplan.core.process import (
    LayerOutput,
    Process,
    SolveInputs,
    SolveOutputs,
    Summary,
    summarise,
)
from sightplan.formats.references import Table
from sightplan.formats.source import quote
from sightplan.geo.roads.network import RoadNetwork, merge_intersections
from sightplan.geo.roads.spans import Spans, find_mid_block
from sightplan.processes.road_cover.report import RoadCase
from sightplan.processes.siting import check_fixed
from sightplan.tables.reading import read_table
from sightplan.tables.roads.edges import places_in
from sightplan.tables.roads.junctions import Marks, mark_existing, mark_junctions
from sightplan.tables.roads.network import read_network
from sightplan.tables.roads.options import RoadOptions
from sightplan.tables.roads.table import EXISTING, JUNCTIONS, ROADS
from sightplan.tables.spec import table_field

_REPORT_SECONDS_A_ROAD = 1e-6
_REPORT_SECONDS_A_DRAWN_ROAD = 4e-6
_REPORT_SECONDS_A_MID_BLOCK_POLE = 5e-6
_PLACED_FOR_STATUS = 10_000

Highway = Annotated[str, StringConstraints(pattern="^[a-z_]+$")]


class Inputs(SolveInputs):
    roads: Table = table_field(
        ROADS, "Centre lines, an OSM extract (.osm or .pbf), GraphML, or an edge list."
    )
    max_sites: int | None = Field(
        None, ge=0, le=10**9, description="At most this many poles, to watch the most road value."
    )
    budget: float | None = Field(
        None, ge=0, description="At most this cost, to watch the most road value."
    )
    camera_range: float | None = Field(
        None,
        ge=1e-9,
        description="How far along a road a camera sees, in metres. With it, poles may also stand "
        "mid-block. Without it, a camera sees to the next junction.",
    )
    method: Literal["exact", "greedy", "weighted_greedy"] = Field(
        "exact", description="`exact` finds the best plan; the others are the paper's methods."
    )
    junctions: Table | None = table_field(
        JUNCTIONS,
        "Costs and marks for some junctions, each known by its id or else by its position. For an "
        "edge list it may also give their positions.",
        None,
    )
    existing: Table | None = table_field(
        EXISTING, "Poles that stand already. Each is fixed at its junction, at no cost.", None
    )
    fixed_sites: list[str] = Field(
        default_factory=list, description="Ids of junctions or mid-block poles that must be built."
    )
    forbidden_sites: list[str] = Field(
        default_factory=list,
        description="Ids of junctions that cannot have a pole. The id of a mid-block pole closes "
        "its road to all that are not fixed.",
    )
    pole_cost: float = Field(
        1, ge=0, le=1e30, description="What a pole costs where `junctions` does not say."
    )
    highways: list[Highway] = Field(
        ["drivable"],
        min_length=1,
        description="The OSM highway classes to keep, such as `service` or `footway`. `drivable` "
        "stands for motorway down to living_street, and `all` for every class.",
    )
    merge_distance: float = Field(
        0,
        ge=0,
        description="Junctions joined by a road of at most this many metres are one intersection.",
    )
    snap_tolerance: float | None = Field(
        None, ge=0, le=1000, description="Centre lines that end this near each other meet (1 m)."
    )
    join_crossings: bool = Field(
        False, description="Centre lines that cross meet, even where they share no vertex."
    )
    match_distance: float = Field(
        30, ge=0, description="How many metres a given position may lie from its junction."
    )


class RoadBaselines(BaseModel):
    """The objective that each of the paper's methods reaches; null if time ran out first."""

    greedy: float | None
    weighted_greedy: float | None


class RoadSummary(Summary):
    """`objective` is the poles' cost or, with `max_sites` or `budget`, the watched value."""

    junctions: int
    roads: int
    cameras: int
    poles: int = Field(description="Fixed and mid-block poles included.")
    mid_block_poles: int
    cost: float
    watched_roads: int = Field(description="Roads that are watched from end to end.")
    watched_value: float
    total_value: float
    unreachable: list[str] = Field(description="The first 1,000 roads that no plan can watch.")
    unreachable_count: int
    topology: dict[str, int] = Field(description="What was joined, merged or dropped, by kind.")
    baselines: RoadBaselines | None = Field(None, description="With the `exact` method.")


class Outputs(SolveOutputs):
    summary: RoadSummary
    sites: LayerOutput = Field(description="The poles, with their `cameras` and `contribution`.")
    cameras: LayerOutput = Field(description="Each camera's `site`, `road`, `azimuth` and `range`.")
    roads: LayerOutput = Field(description="Every road, and whether it is `watched`.")
    candidates: LayerOutput = Field(description="Every junction, and whether it was `selected`.")


@dataclass(frozen=True)
class RoadRequest:
    case: RoadCase
    inputs: Inputs


def read(inputs: Inputs, context: Context) -> RoadRequest:
    network, marks = _read_marked_network(inputs, context)
    ids = network.junction_ids
    number: Ints = np.arange(len(ids))
    if inputs.merge_distance:
        _require_lengths(network, "merge_distance")
        network, number = merge_intersections(network, inputs.merge_distance)
        marks = Marks.none(len(network.junction_ids)).add(number, marks)
    if inputs.camera_range is not None:
        _require_lengths(network, "camera_range")
    junctions = len(network.junction_ids)
    pinned, banned = _listed(inputs, ids, number, junctions)
    # Mid-block poles are known only now, and can be pinned and banned like any other.
    forbidden = (marks.forbidden | banned) & ~pinned
    listed = pl.Series([*inputs.fixed_sites, *inputs.forbidden_sites], dtype=pl.String)
    others = listed.filter(~listed.is_in(ids.implode())).to_list()
    named = find_mid_block(network, inputs.camera_range, forbidden, others)
    size = junctions + len(named.ids)
    ids, number = pl.concat([ids, named.ids]), np.r_[number, junctions:size]
    is_fixed = _listed(inputs, ids, number, size, complete=True)[0][junctions:]
    is_open = np.full(len(network.start), inputs.camera_range is not None)
    is_open[named.road[~is_fixed]] = False
    spans, more = Spans.cut(network, inputs.camera_range, named.take(is_fixed)), (0, is_fixed.sum())
    context.limits.check(
        "max_rows",
        float(np.ceil(np.maximum(0, spans.ranges / 2 - 1)).sum()),
        what="mid-block poles",
        pointer="/camera_range",
        advice="Check that camera_range is in the unit of the roads' lengths.",
    )
    case = RoadCase(
        spans,
        _values(network, context),
        is_open,
        np.nan_to_num(np.pad(marks.cost, more, constant_values=np.nan), nan=inputs.pole_cost),
        np.pad((marks.fixed | pinned) & ~banned, more, constant_values=True),
        np.pad(forbidden, more),
    )
    check_fixed(case.cost[case.fixed], ("max_sites", inputs.max_sites), inputs.budget)
    return RoadRequest(case, inputs)


def _read_marked_network(inputs: Inputs, context: Context) -> tuple[RoadNetwork, Marks]:
    options = RoadOptions(inputs.highways, inputs.snap_tolerance, inputs.join_crossings)
    network = read_network(inputs.roads, options, "/roads", context)
    marks = Marks.none(len(network.junction_ids))
    if inputs.junctions is not None:
        rows = read_table(inputs.junctions, JUNCTIONS, "/junctions", context)
        network, marks = mark_junctions(network, rows, inputs.match_distance)
    if inputs.existing is not None:
        rows = read_table(inputs.existing, EXISTING, "/existing", context)
        marks = mark_existing(network, marks, rows, inputs.match_distance)
    return network, marks


def _require_lengths(network: RoadNetwork, name: str) -> None:
    for road in network.roads["id"].filter(network.roads["length"].is_null())[:1]:
        message = (
            f"{name} needs the roads' lengths, but road {quote(road)} has none. Give a length for "
            "each road, or positions in junctions."
        )
        raise InvalidInput.at(f"/{name}", message)


def _listed(
    inputs: Inputs, ids: pl.Series, number: Ints, size: int, *, complete: bool = False
) -> tuple[Bools, Bools]:
    """The places in `fixed_sites` and in `forbidden_sites`. `number` is the place of each id."""
    pinned, banned = np.zeros((2, size), dtype=bool)
    for name, marked in ("fixed_sites", pinned), ("forbidden_sites", banned):
        if not (sites := getattr(inputs, name)):
            continue
        found = places_in(ids, pl.Series(sites, dtype=pl.String))
        for item in np.flatnonzero(complete & (found < 0))[:1]:
            message = (
                f"{name}: {quote(sites[item])} is not a junction or a mid-block pole. "
                "Take ids from `candidates` or `sites`."
            )
            raise InvalidInput.at(f"/{name}/{item}", message)
        marked[number[found[found >= 0]]] = True
    for site in ids.filter((pinned & banned)[number])[:1]:
        raise InvalidInput.at("/fixed_sites", f"Site {quote(site)} is both fixed and forbidden.")
    return pinned, banned


def _values(network: RoadNetwork, context: Context) -> Floats:
    values = network.roads.get_column("value", default=network.roads["length"])
    if not (unknown := values.null_count()):
        return np.array(values.to_numpy(), dtype=float)
    if unknown < len(values):
        context.warn(f"roads: {unknown:,} road(s) have no length, so every road is worth 1.")
    return np.ones(len(values))


def run(request: RoadRequest, context: Context) -> Results:
    from sightplan.solvers.road_cover.problem import RoadProblem
    from sightplan.solvers.road_cover.solve import solve
    from sightplan.solvers.road_cover.spans import SpanValues

    inputs, spans = request.inputs, request.case.spans
    value, is_open = request.case.value[spans.road] * spans.share, request.case.open[spans.road]
    problem = RoadProblem(
        spans.start,
        spans.end,
        SpanValues(value, spans.need, spans.reach, is_open),
        request.case.cost,
        request.case.fixed,
        request.case.forbidden,
        inputs.pole_cost,
        inputs.max_sites,
        inputs.budget,
    )

    def built(plan: Bools) -> tuple[RoadCase, Bools]:
        return request.case.with_mid_block(plan, problem.mid_block(plan), inputs.pole_cost)

    def selected(plan: Bools) -> Sequence[str]:
        case, poles = built(plan)
        # Not a list, which each look at the job's status would build only to find it too long.
        return cast(Sequence[str], case.spans.place_ids.filter(poles))

    plans: dict[str, Bools] = {}
    a_road = _REPORT_SECONDS_A_ROAD if spans.network.paths is None else _REPORT_SECONDS_A_DRAWN_ROAD
    mid_block = int((spans.need[is_open] // 2).sum())
    control = context.search(
        partial(solve, problem, inputs.method, plans),
        maximise=problem.limited,
        selected=selected if mid_block <= _PLACED_FOR_STATUS else None,
        reserve=0.03 + a_road * len(value) + _REPORT_SECONDS_A_MID_BLOCK_POLE * mid_block,
    )
    case, poles = built(control.plan)
    figures = case.figures(poles)
    objective = figures["watched_value" if problem.limited else "cost"]
    summary = summarise(control, objective, case.spans.place_ids.filter(poles).to_list()) | figures
    if inputs.method == "exact":
        summary["baselines"] = {
            name: problem.objective(plans[name]) if name in plans else None
            for name in RoadBaselines.model_fields
        }
    if count := summary["unreachable_count"]:
        context.warn(f"{count:,} road(s) cannot be watched, because their poles are forbidden.")
    return {"summary": summary, **case.layers(poles)}


def _warm() -> None:
    from sightplan.solvers.road_cover.solve import warm

    warm()


_STREETS = {
    "Quay Street": [(0, 0), (1, 0), (2, 0), (3, 0)],
    "Market Street": [(0, 1), (1, 1), (2, 1), (3, 1)],
    "Hill Road": [(0, 2), (1, 2), (2, 2), (3, 2)],
    "Mill Lane": [(1, 0), (1, 1), (1, 2)],
    "Church Lane": [(2, 0), (2, 1), (2, 2)],
    "The Cut": [(1, 0), (2, 1)],
}

PROCESS = Process(
    id="road-cover",
    title="Road cover",
    description="The fewest poles at junctions that watch every street, with one aimed camera for "
    "each; or, within a budget, the poles that watch the most.",
    inputs=Inputs,
    outputs=Outputs,
    example={
        "roads": {
            "type": "FeatureCollection",
            "features": [
                {
                    "type": "Feature",
                    "properties": {"id": name},
                    "geometry": {
                        "type": "LineString",
                        "coordinates": [[(-1680 + x) / 500, (47750 + y) / 1000] for x, y in points],
                    },
                }
                for name, points in _STREETS.items()
            ],
        }
    },
    read=read,
    run=run,
    warm=_warm,
)
