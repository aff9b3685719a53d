"""What `tower-schedule` found, in a planner's words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from sightplan.processes.tower_placement.findings import AVERTS, damage_left
from sightplan.writers.report import tables
from sightplan.writers.report.account import Account
from sightplan.writers.report.finished import FinishedJob
from sightplan.writers.report.parts import Findings, Section, Table
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import number, share, some


def findings(job: FinishedJob) -> Findings:
    found = damage_left(
        job,
        "worst_case",
        "Each camera watches one point at a time, and follows a timetable that is drawn at random.",
        "An attacker may know how the cameras share out their time, but not the timetable.",
    )
    tile = ("cameras turn between two slots", number(round(job.summary["mean_switches"], 1)))
    if (turning := job.summary.get("damage_with_turning")) is not None:
        tile = ("once the time to turn is counted", number(turning))
    return replace(found, tiles=[*found.tiles, tile])


def sections(job: Subject) -> Iterator[Section]:
    yield from tables.bill(job, "Tower", cameras_each=int(job.inputs.get("cameras_per_tower") or 0))
    yield from tables.sites(job, AVERTS)
    yield from _allocation(job)
    yield from tables.unreachable_pois(job)


def _allocation(job: Subject) -> Iterator[Section]:
    if not len(shares := job.rows("allocation")):
        return
    keys = [name for name in ("period", "site", "camera") if name in shares.columns]
    cameras = (
        shares.sort("share", descending=True, maintain_order=True)
        .group_by(keys)
        .agg("poi", "share")
        .sort(keys)
        .with_columns((pl.col("camera") + 1).cast(pl.String))
    )
    rows = [
        (*names, some([f"{p} ({share(s)})" for p, s in zip(pois, parts, strict=True)], len(pois)))
        for *names, pois, parts in cameras.head(tables.MOST_ROWS).rows()
    ]
    head = [*(key.replace("site", "tower").title() for key in keys), "Share of its time"]
    text = "The timetable is drawn at random from these shares, and is not printed: keep it secret."
    yield Section("What each camera watches", text + tables.first_of(cameras), Table(head, rows))


ACCOUNT = Account(findings, ("sites", "pois"), sections)
