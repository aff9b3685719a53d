"""The process `resolution-game`: which cameras to run at high resolution, and when."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Annotated, Any

import numpy as np
import polars as pl
from pydantic import BaseModel, Field
from scipy import sparse

from sightplan.core.arrays import Floats, Sparse
from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.core.errors import InvalidInput
from sightplan.core.outputs import Layer, Records, Results
from sightplan.core.process import (
    LayerOutput,
    Link,
    Process,
    SolveInputs,
    SolveOutputs,
    Summary,
    summarise,
)
from sightplan.core.timetable import Slots, Timetable, read_slots
from sightplan.formats.references import Table
from sightplan.processes.members import members
from sightplan.processes.resolution_game import report
from sightplan.solvers.game import unrestricted
from sightplan.solvers.game.payoffs import Fractions, Payoffs
from sightplan.tables.reading import read_table
from sightplan.tables.rows import Rows
from sightplan.tables.spec import Column, TableSpec, table_field

_PATTERNS_LISTED_UP_TO = 500
_LARGEST_PAYOFF = 1e100
_PAYOFFS = {
    "defender_reward": "The defender's utility of an attack here at high resolution.",
    "defender_penalty": "The defender's utility of an attack here at low resolution.",
    "attacker_reward": "The attacker's utility of an attack here at low resolution.",
    "attacker_penalty": "The attacker's utility of an attack here at high resolution.",
}
CAMERAS = TableSpec(
    "cameras",
    (
        Column(
            "value",
            "number",
            "The importance, for the zero-sum game.",
            aliases=("contribution",),
            minimum=0,
        ),
        *(
            Column(name, "number", meaning, minimum=-_LARGEST_PAYOFF, maximum=_LARGEST_PAYOFF)
            for name, meaning in _PAYOFFS.items()
        ),
    ),
)


class Inputs(SolveInputs):
    cameras: Table = table_field(
        CAMERAS, "Each with a `value`, or all four payoffs. A placement job's `sites` will do."
    )
    high_resolution: int = Field(
        ge=0, le=10**9, description="The most cameras at high resolution at once."
    )
    allowed_patterns: list[list[Annotated[str, Field(coerce_numbers_to_str=True)]]] | None = Field(
        None,
        min_length=1,
        description="Lists of ids that may be at high resolution together; any, if left out.",
    )
    timetable: Timetable | None = Field(
        None, description="The slots to draw patterns for; eight hours if left out."
    )


class GameBaselines(BaseModel):
    uniform: float = Field(description="The defender's utility with all patterns equally likely.")
    best_fixed: float = Field(description="The defender's utility with the best single pattern.")


class GameSummary(Summary):
    objective: float = Field(description="The defender's utility.")
    selected: list[str] = Field(description="The cameras that are ever at high resolution.")
    attacker_utility: float
    attacked: str = Field(description="The camera of the attacker's best response.")
    baselines: GameBaselines


class Marginal(BaseModel):
    camera: str
    probability: float


class GamePattern(BaseModel):
    probability: float
    cameras: list[str]


class GameTurn(BaseModel):
    slot: int = Field(description="Numbered from 0.")
    start: str = Field(description="When the slot begins, in ISO 8601.")
    cameras: list[str]


class Outputs(SolveOutputs):
    summary: GameSummary
    sites: LayerOutput = Field(description="Every camera, with its `probability`.")
    marginals: list[Marginal] | Link = Field(description="Time at high resolution.")
    timetable: list[GameTurn] | Link = Field(description="Who is at high resolution in each slot.")
    patterns: list[GamePattern] | Link | None = Field(
        None, description="The mixed strategy; up to 500 cameras, or with `allowed_patterns`."
    )


@dataclass(frozen=True)
class Case:
    cameras: Rows
    payoffs: Payoffs
    count: int
    allowed: Sparse | None
    slots: Slots


def read(inputs: Inputs, context: Context) -> Case:
    cameras = read_table(inputs.cameras, CAMERAS, "/cameras", context)
    count, allowed = min(inputs.high_resolution, len(cameras)), None
    if inputs.allowed_patterns is not None:
        allowed = _read_patterns(inputs.allowed_patterns, cameras.frame["id"], count)
    slots = read_slots(inputs.timetable, count, context)
    return Case(cameras, _read_payoffs(cameras), count, allowed, slots)


def _read_payoffs(cameras: Rows) -> Payoffs:
    general = any(cameras.frame[name].is_not_null().any() for name in _PAYOFFS)
    names = tuple(_PAYOFFS) if general else ("value",)
    columns = {name: cameras.array(name) for name in names}
    for name, column in columns.items():
        for row in np.flatnonzero(np.isnan(column))[:1]:
            advice = f"Give every camera a value, or every camera all of {', '.join(_PAYOFFS)}."
            raise cameras.error(row, name, f"{name} is missing. {advice}")
    if not general:
        return Payoffs.of_values(columns["value"])
    for side in ("defender", "attacker"):
        reward, penalty = f"{side}_reward", f"{side}_penalty"
        for row in np.flatnonzero(columns[penalty] > columns[reward])[:1]:
            message = f"{penalty} is above {reward}. Both are utilities: write a loss as negative."
            raise cameras.error(row, penalty, message)
    return Payoffs.of(np.array([*columns.values()]))


def _read_patterns(patterns: list[list[str]], ids: pl.Series, count: int) -> Sparse:
    row_of = {camera: row for row, camera in enumerate(ids.to_list())}
    rows = []
    for place, pattern in enumerate(patterns):
        pointer, name = f"/allowed_patterns/{place}", f"allowed_patterns, pattern {place}"
        for unknown in [camera for camera in pattern if camera not in row_of][:1]:
            message = f"{name}: {unknown!r} is not in cameras."
            raise InvalidInput.at(f"{pointer}/{pattern.index(unknown)}", message)
        rows.append(sorted({row_of[camera] for camera in pattern}))
        if len(rows[-1]) > count:
            message = f"{name} has {len(rows[-1])} cameras but high_resolution is {count}."
            raise InvalidInput.at(pointer, f"{message} Raise it, or shorten the pattern.")
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.fromiter(chain.from_iterable(rows), dtype=np.int64)
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(rows), len(ids)))


def run(case: Case, context: Context) -> Results:
    search = partial(context.search, maximise=True, reserve=min(1.0, context.time_limit / 5))
    control: Control[Any]
    if case.allowed is None:
        control = search(partial(unrestricted.solve, case.payoffs, case.count))
        comb = unrestricted.Comb.of(exact := control.plan, case.count)
        odds, patterns = comb.probability, comb.patterns
    else:
        from sightplan.solvers.game import restricted

        control = search(partial(restricted.solve, case.payoffs, case.allowed))
        exact = restricted.marginals(case.allowed, control.plan)
        odds, patterns = (control.plan / control.plan.sum()).astype(float), case.allowed.__getitem__
    ids, outcome = case.cameras.frame["id"], case.payoffs.respond(exact)
    marginal, played = _rounded(exact, outcome.camera), np.flatnonzero(odds)
    summary = summarise(control, float(outcome.defender), ids.filter(marginal > 0).to_list())
    summary |= {
        "attacker_utility": float(outcome.attacker),
        "attacked": ids[outcome.camera],
        "baselines": report.baselines(case.payoffs, case.count, case.allowed),
    }
    results: Results = {
        "summary": summary,
        "sites": _sites(case, exact, marginal),
        "marginals": Records(pl.DataFrame({"camera": ids, "probability": marginal})),
    }
    if context.wants("timetable"):
        drawn = patterns(played[case.slots.choose(odds[played], context.seed)])
        turns = {"slot": np.arange(case.slots.count), "start": case.slots.starts()}
        results["timetable"] = Records(pl.DataFrame(turns | {"cameras": members(drawn, ids)}))
    if case.allowed is not None or len(ids) <= _PATTERNS_LISTED_UP_TO:
        rows = pl.DataFrame(
            {"probability": odds[played], "cameras": members(patterns(played), ids)}
        )
        results["patterns"] = Records(
            rows.sort("probability", descending=True, maintain_order=True)
        )
    return results


def _rounded(marginal: Fractions, attacked: int) -> Floats:
    """Rounded down at the attacked camera and up elsewhere, so that it stays the best response."""
    rounded = marginal.floats.copy()
    for camera in np.flatnonzero(marginal.top > 0).tolist():
        top, bottom = rounded[camera].as_integer_ratio()
        excess = top * marginal.bottom[camera] - bottom * marginal.top[camera]
        if excess > 0 if camera == attacked else excess < 0:
            rounded[camera] = math.nextafter(rounded[camera], camera != attacked)
    return rounded


def _sites(case: Case, exact: Fractions, marginal: Floats) -> Layer:
    cameras = case.cameras
    rows = cameras.frame.select("id", *({"value"} & cameras.given)).with_columns(
        probability=pl.Series(marginal),
        defender_utility=pl.Series(case.payoffs.defender(exact).floats),
        attacker_utility=pl.Series(case.payoffs.attacker(exact).floats),
    )
    return Layer(rows, cameras.positions.points(), cameras.positions.georeferenced)


def _warm() -> None:
    patterns = [["station"], ["market"]] * 50
    PROCESS.execute({**PROCESS.example, "allowed_patterns": patterns}, Context())


PROCESS: Process[Inputs, Case] = Process(
    id="resolution-game",
    title="High-resolution rota",
    description="When only some cameras can run at high resolution at once, finds the random "
    "rota that does best against an attacker who knows its odds.",
    inputs=Inputs,
    outputs=Outputs,
    example={
        "cameras": [
            {"id": "station", "x": 70, "y": 30, "value": 10},
            {"id": "market", "x": 55, "y": 70, "value": 8},
            {"id": "bridge", "x": 85, "y": 5, "value": 5},
            {"id": "school", "x": 25, "y": 90, "value": 4},
            {"id": "bank", "x": 20, "y": 55, "value": 2},
            {"id": "park", "x": 35, "y": 10, "value": 1},
        ],
        "high_resolution": 2,
        "timetable": {"start": "2030-01-01T06:00:00Z", "slot_minutes": 15, "slots": 8},
    },
    read=read,
    run=run,
    warm=_warm,
)
