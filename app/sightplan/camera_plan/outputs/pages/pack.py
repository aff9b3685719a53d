"""The crew's pack: the schedules, the bill, a list for the survey, and a sheet for each mount."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import polars as pl
import shapely

from sightplan.camera_plan.outputs.pages import bill, cabling, prices, questions, schedules, sheets
from sightplan.core.errors import InvalidInput
from sightplan.writers.report import grounds
from sightplan.writers.report.parts import Booklet, Section, Table
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import area, counted, number, share

_MOST_TARGETS = 40
SHEETS_A_VOLUME = 250
"""A city's whole pack takes minutes and is too large to send, so its sheets also come in parts."""


def pack(job: Subject) -> Booklet:
    names, title = cabling.short_names(job), job.summary.get("title") or job.commission.scenario
    rows = sheets.mounts_with_sheets(job)
    volumes = math.ceil(len(rows) / SHEETS_A_VOLUME) if len(rows) > SHEETS_A_VOLUME else 0
    if job.volume is not None:
        return _volume(job, job.volume, volumes, title or "Camera plan", names, rows)
    pages = list(sheets.sheets(job, names, rows))
    return Booklet(
        "Crew's pack",
        title or "Camera plan",
        cabling.mount_map(job, names),
        [*_sections(job, names), *grounds.sections(job, job.summary["assumptions"])],
        notes=[*_contents(job, len(rows), volumes), *_notes(job, bool(names), len(pages))],
        sheets=pages,
    )


def _volume(
    job: Subject, volume: int, volumes: int, title: str, names: dict[str, str], rows: list[int]
) -> Booklet:
    if not 1 <= volume <= volumes:
        message = f"Only a pack of over {SHEETS_A_VOLUME} sheets has volumes. Leave `volume` out."
        if volumes:
            message = f"volume: this pack has volumes 1 to {volumes}."
        raise InvalidInput.in_request("/volume", message)
    own = rows[(volume - 1) * SHEETS_A_VOLUME : volume * SHEETS_A_VOLUME]
    pages = list(sheets.sheets(job, names, own))
    contents = f"This file has the sheets from {pages[0].title} to {pages[-1].title}."
    notes = [contents, *_notes(job, bool(names), len(pages))]
    return Booklet(
        f"Crew's pack, volume {volume} of {volumes}", title, None, [], notes=notes, sheets=pages
    )


def _contents(job: Subject, count: int, volumes: int) -> Iterator[str]:
    cameras = job.summary["new_cameras"]
    said = f"There {'is' if cameras == 1 else 'are'} {counted(cameras, 'camera')} to fit."
    then = ", and then a sheet for each mount" if count else ""
    yield f"{said} The schedules and the list for the survey come first{then}."
    if volumes:
        yield (
            f"This file has all {count:,} sheets. For {SHEETS_A_VOLUME} at a time, export the pack "
            f"with a volume from 1 to {volumes}."
        )


def _notes(job: Subject, is_renamed: bool, count: int) -> Iterator[str]:
    summary = job.summary
    if prices.is_scored(job):
        yield "This plan was given, and is scored as it stands."
    if is_renamed:
        yield "A mount goes by the name of its first camera. Its sheet has its full id."
    yield (
        "Heights are from the ground to the lens. Aims are degrees clockwise from true north, "
        "which "
        "a compass does not show: aim by the point that the sheet names."
    )
    if tolerance := summary.get("tolerance"):
        yield "Aim to within {azimuth:g}° sideways and {tilt:g}° in tilt.".format(**tolerance)
    if job.crs:
        yield f"Positions are in {job.crs}."
    if count and sheets.has_sketches(job):
        yield "A sketch shows only the map's buildings and street centre lines, and no trees."


def _sections(job: Subject, names: dict[str, str]) -> Iterator[Section]:
    yield from schedules.sections(job, names)
    if job.count("cameras", "private_area"):
        yield _private_views(job.rows("cameras").filter(pl.col("private_area") > 0))
    if len(masks := job.rows("masks")):
        yield _masks(masks)
    yield from cabling.sections(job)
    yield from bill.sections(job)
    if len(phases := job.summary["phases"]) > 1:
        yield _phases(job, phases)
    if (cordon := job.summary.get("cordon")) and len(gates := job.rows("gates")):
        yield questions.gates(cordon, gates)
    if len(targets := job.rows("targets")):
        yield _targets(targets)
    mounts = job.rows("mounts")
    if "contribution" in mounts and len(mounts) > 1 and job.summary["covered_value"]:
        yield questions.failures(mounts, job.summary["covered_value"])


def _masks(masks: pl.DataFrame) -> Section:
    rows = []
    for mask in masks.to_dicts():
        preset = f", preset {mask['preset']}" if mask["preset"] else ""
        rings = (
            ", ".join(f"{100 * x:.3g}/{100 * y:.3g}" for x, y in ring.coords[:-1])
            for ring in shapely.get_rings(shapely.from_wkt(mask["outline"]))
        )
        rows.append((mask["camera"] + preset, str(mask["mask"]), "; but not within ".join(rings)))
    text = (
        "Each corner is in % of the picture, from its left and from its top. Set them once the "
        "camera is aimed, and check them in the live picture, as a wide lens bends straight lines."
    )
    return Section("Privacy masks", text, Table(("Camera", ">Mask", "Corners"), rows))


def _private_views(seeing: pl.DataFrame) -> Section:
    views = [
        (c["id"], c["place"], "existing" if c["existing"] else "new", area(c["private_area"]))
        for c in seeing.sort("private_area", descending=True).to_dicts()
    ]
    text = "These cameras see into private zones. Mask that part of the picture, or turn them."
    return Section("Private ground in view", text, Table(("Camera", "Place", "", ">Area"), views))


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


def _outcome(target: dict[str, Any]) -> str:
    if not target["served"]:
        return f"Not served. {target['reason'] or ''}"
    time, crosses = target.get("time_share", 1.0), target.get("crosses")
    said = "Served." if time == 1 else f"Served on a tour, for {share(time, 1.0)} of the time."
    return f"{said} It is seen across a {crosses}, where traffic may block it." if crosses else said


def _targets(targets: pl.DataFrame) -> Section:
    ordered = targets.sort("served", "value", descending=[False, True], maintain_order=True)
    rows = [
        (
            target["id"],
            f"{number(target['detail'])} px/m",
            f"{math.floor(target['achieved'] + 1e-6):,} px/m" if target["achieved"] else "",
            _outcome(target),
        )
        for target in ordered.head(_MOST_TARGETS).to_dicts()
    ]
    cut = f"The first {_MOST_TARGETS} of {len(targets):,}, unserved first; the workbook has all."
    table = Table(("Target", ">Needs", ">Gets", "Result"), rows)
    return Section("Targets", cut if len(targets) > _MOST_TARGETS else "", table)
