"""In which phase to buy each camera."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, combinations

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.inputs.request import PHASING_SHARE, Request
from sightplan.camera_plan.solve.wiring import loads_of
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.lists import Lists
from sightplan.solvers.covering import (
    Goal,
    Wiring,
    most_value_in_linked_kits,
    most_value_in_listed_kits,
)
from sightplan.solvers.network.graph import ROOT
from sightplan.solvers.network.solve import first_tree
from sightplan.solvers.network.tree import Record
from sightplan.solvers.selection import most_to_spend

_EVERY_SUBSET_UP_TO, _MOST_KITS = 5, 5000
"""Of so many cameras on a mount, and of more while the kits stay so few."""
_LEAST_SECONDS = 0.3


def phases_of(
    cameras: pl.DataFrame,
    arcs: Ints | None,
    coverage: Coverage,
    gates: pl.DataFrame | None,
    costs: Costs,
    request: Request,
    seconds: float | None = None,
) -> Ints:
    """0 for an existing camera, then from 1. Each phase serves the most that it can add.

    The readers of a cordon's `gates` come before all else. A phase builds the links that its
    cameras need, of these `arcs`. What the last budget does not pay for falls in one more phase.
    Each search has these `seconds`, or else its share of the time limit.
    """
    budgets, demand = request.inputs.phases, coverage.demand
    phase = np.where(cameras["existing"], 0, len(budgets) + 1)
    if seconds is None:
        seconds = max(_LEAST_SECONDS, PHASING_SHARE * request.context.time_limit) / max(
            1, len(budgets)
        )
    turns = [(coverage, np.ones(len(cameras), dtype=bool))]
    if gates is not None and budgets:
        read = gates.drop_nulls("camera")
        reads = np.isin(cameras["unit"], cameras["unit"].gather(read["camera"]))
        value = np.bincount(read["spot"], minlength=len(demand.spots)).astype(float)
        at_gates = replace(coverage, demand=demand.valuing(np.arange(len(value)), value))
        turns.insert(0, (at_gates, reads))
    for number, budget in enumerate(budgets, 1):
        links = 0.0 if arcs is None else costs.of_arcs(arcs, paid_for=cameras)
        if costs.total(cameras) + links <= most_to_spend(budget):
            phase[phase > number] = number
        for valued, own in turns:
            bought = cameras.filter(is_bought := phase <= number)
            money = most_to_spend(budget) - costs.total(bought) - costs.fee_beside(bought)
            if money >= 0 and (waiting := own & ~is_bought).any():
                parts = is_bought, waiting
                phase[_best_part(cameras, arcs, valued, costs, parts, money, seconds, request)] = (
                    number
                )
            if (phase[own] > number).any():
                break
    return phase


def _best_part(
    cameras: pl.DataFrame,
    arcs: Ints | None,
    coverage: Coverage,
    costs: Costs,
    parts: tuple[Bools, Bools],
    money: float,
    seconds: float,
    request: Request,
) -> Ints:
    """Each subset of a mount's cameras is a kit. The heads of one come together.

    The `parts` are the cameras that are bought, and those to choose from.
    """
    bought, may_follow = parts
    have, demand = coverage.among(bought), coverage.demand
    waiting = cameras.with_row_index().filter(may_follow)
    waiting = waiting.group_by("mount", "unit", maintain_order=True).agg("index")
    waiting = waiting.group_by("mount", maintain_order=True).agg("index")
    mounts = waiting["index"].to_list()
    sizes = np.sort([len(own) for own in mounts])
    most = sizes[np.cumsum(2.0 ** sizes.clip(max=60)) <= _MOST_KITS].max(
        initial=_EVERY_SUBSET_UP_TO
    )
    kits = [
        list(chain(*kit))
        for own in mounts
        for kit in (
            _subsets(own)
            if len(own) <= most
            else _likely_subsets(own, coverage, have, costs.camera_costs(cameras))
        )
    ]
    sizes = np.array([len(kit) for kit in kits])
    members = Lists.of_sizes(sizes, np.concatenate(kits).astype(np.int32))
    mount = coverage.mount[members.items[members.start[:-1]]]
    serves = (
        pl.DataFrame({"kit": members.owners, "camera": members.items})
        .join(coverage.pairs.join(have.pairs, ["mount", "spot"], "anti"), "camera")
        .select("kit", "spot")
        .unique()
        .sort("kit", "spot")
    )
    rows = Lists.of_sizes(
        np.bincount(serves["kit"], minlength=len(kits)), serves["spot"].to_numpy().astype(np.int32)
    )
    cost = costs.of_kits(cameras, members, paid_for=cameras.filter(bought))
    missing = demand.views - have.mounts_on
    goal = Goal(demand.value, missing, budget=money)
    solver = partial(most_value_in_listed_kits, rows, mount, cost, goal)
    if arcs is not None:
        wiring = _within(arcs, costs, cameras.filter(bought))
        solver = partial(most_value_in_linked_kits, rows, mount, cost, wiring, goal)
    context, phases = request.context, len(request.inputs.phases)
    chosen: Ints = context.search_aside(
        solver,
        seconds=seconds,
        share=PHASING_SHARE / phases,
        gap=min(context.gap, 1e-3),
    )
    return members.take(chosen).items


def _subsets(units: list[list[int]]) -> Iterator[Sequence[list[int]]]:
    for size in range(1, len(units) + 1):
        yield from combinations(units, size)


def _likely_subsets(
    units: list[list[int]], coverage: Coverage, have: Coverage, prices: Floats
) -> Iterator[Sequence[list[int]]]:
    """Each alone, and then with the others in turn that add the most for their price."""
    pairs = coverage.pairs.filter(pl.col("camera").is_in(list(chain(*units))))
    spots = np.unique(pairs["spot"])
    holds = np.array(
        [np.isin(spots, pairs.filter(pl.col("camera").is_in(own))["spot"]) for own in units]
    )
    value = np.where(have.served, 0.0, coverage.demand.value)[spots]
    price, found = prices[[own[0] for own in units]] + 1e-9, set()
    for first in range(len(units)):
        taken = [first]
        for _ in units:
            found.add(tuple(sorted(taken)))
            gains = holds @ np.where(holds[taken].any(axis=0), 0.0, value) / price
            gains[taken] = -1
            taken.append(int(gains.argmax()))
    return ([units[at] for at in kit] for kit in sorted(found))


def _within(arcs: Ints, costs: Costs, bought: pl.DataFrame) -> Wiring:
    """The final network as all there is to build, with the part that these cameras need."""
    assert costs.links is not None
    links = costs.links
    graph, nodes = links.graph._replace(cost=costs.arc_costs(bought)).only(arcs)
    terminal = np.where(
        np.isin(links.terminal, nodes), np.searchsorted(nodes, links.terminal), ROOT
    )
    load = loads_of(bought, links)[nodes]
    return Wiring(graph, terminal, load, Record.of(first_tree(graph, load, 0)).arcs)
