"""What `coverage-tradeoff` found: a plan of `coverage`, and the curve."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from sightplan.processes.coverage import findings as coverage
from sightplan.writers.report import tables
from sightplan.writers.report.parts import Section
from sightplan.writers.report.subject import Subject


def sections(job: Subject) -> Iterator[Section]:
    yield from tables.bill(job, "Camera site")
    if len(points := job.rows("points")):
        shares = pl.col("covered_value", "backup_value") / (job.summary["total_value"] or 1)
        curve = tables.curve(points.select("sites", shares), "Seen", "Seen twice")
        is_front = job.inputs.get("curve") == "backup"
        yield replace(curve, title="Seeing more, or seeing twice") if is_front else curve
    yield from tables.sites(job)
    yield from tables.unreachable_pois(job)


ACCOUNT = replace(coverage.ACCOUNT, sections=sections)
