"""The PDF's sections and the workbook's first sheets, in order, with the smaller tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import polars as pl

from sightplan.camera_plan.outputs.pages import bill, cabling, prices
from sightplan.camera_plan.outputs.pages.sheets import tilt_in_words
from sightplan.writers.report.parts import Section, Table
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import area, bearing, number, share

_MOST_TARGETS = 40


def worksheets(job: Subject) -> dict[str, pl.DataFrame]:
    if not prices.is_whole(job):
        return {}
    return {"whole cost": bill.worksheet(job), **cabling.worksheets(job)}


def sections(job: Subject) -> Iterator[Section]:
    yield from bill.sections(job)
    if len(phases := job.summary["phases"]) > 1:
        yield _phases(job, phases)
    yield from cabling.sections(job)
    if len(targets := job.rows("targets")):
        yield _targets(targets)
    if job.count("cameras", "turned"):
        turned = job.rows("cameras").filter("turned").select("id", "place", "azimuth", "tilt")
        aims = [
            (id, place, bearing(to), tilt_in_words(tilt)) for id, place, to, tilt in turned.rows()
        ]
        yield Section("Cameras to turn", table=Table(("Camera", "Place", "New aim", "Tilt"), aims))
    if job.count("cameras", "private_area"):
        seeing = job.rows("cameras").filter(pl.col("private_area") > 0)
        views = [
            (c["id"], c["place"], "existing" if c["existing"] else "new", area(c["private_area"]))
            for c in seeing.sort("private_area", descending=True).to_dicts()
        ]
        text = "These cameras see into private zones. Mask that part of the picture, or turn them."
        yield Section(
            "Private ground in view", text, Table(("Camera", "Place", "", ">Area"), views)
        )


def _phases(job: Subject, phases: list[dict[str, Any]]) -> Section:
    """What the last of the given budgets does not pay for falls in a phase that has none."""
    total, budgets = job.summary["total_value"], dict(enumerate(job.inputs.get("phases") or (), 1))
    rows = [
        (
            str(phase["phase"]),
            prices.amount(job, phase["cost"]),
            prices.amount(job, float(budgets[phase["phase"]])) if phase["phase"] in budgets else "",
            share(phase["covered_value"], total),
        )
        for phase in phases
    ]
    bars = [phase["covered_value"] / (total or 1) for phase in phases]
    head = ("Phase", ">Cost", ">Budget by its end", ">Value served")
    if not prices.runs(job):
        return Section("Phases", table=Table(head, rows, bars=bars))
    apart = [[prices.amount(job, one[n]) for n in ("build_cost", "yearly_cost")] for one in phases]
    rows_apart = [(row[0], *two, *row[1:]) for row, two in zip(rows, apart, strict=True)]
    table = Table((head[0], ">To build", ">Each year", *head[1:]), rows_apart, bars=bars)
    return Section(
        "Phases", f"Each phase's cost includes its {prices.years(job)} of running.", table
    )


def _targets(targets: pl.DataFrame) -> Section:
    ordered = targets.sort("served", "value", descending=[False, True], maintain_order=True)
    rows = [
        (
            target["id"],
            f"{number(target['detail'])} px/m",
            f"{math.floor(target['achieved'] + 1e-6):,} px/m" if target["achieved"] else "",
            "Served." if target["served"] else f"Not served. {target['reason'] or ''}",
        )
        for target in ordered.head(_MOST_TARGETS).to_dicts()
    ]
    cut = f"The first {_MOST_TARGETS} of {len(targets):,}, unserved first; the workbook has all."
    table = Table(("Target", ">Needs", ">Gets", "Result"), rows)
    return Section("Targets", cut if len(targets) > _MOST_TARGETS else "", table)
