"""What `coverage` found, in a planner's words."""

from __future__ import annotations

from collections.abc import Iterator

from sightplan.writers.report import tables
from sightplan.writers.report.account import Account
from sightplan.writers.report.findings import (
    assumed,
    chosen,
    only_candidates,
    pois_seen,
    price,
    verdict,
)
from sightplan.writers.report.finished import FinishedJob
from sightplan.writers.report.parts import Findings, Section
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import share


def findings(job: FinishedJob) -> Findings:
    summary, has_pois = job.summary, bool(job.inputs.get("pois"))
    total = summary["total_value"]
    whole = "the value at stake" if has_pois else "the open ground"
    figure = share(summary["covered_value"], total)
    seen = f"{figure} of {whole}"
    if has_pois and len(pois := job.rows("pois", "value", "covered_by")):
        points = pois_seen(job, "covered_by")
        if pois["value"].n_unique() > 1 and not pois["covered_by"].cast(bool).all():
            seen = f"{points}, with {seen}"
        else:
            figure = seen = points
    tiles = [
        (f"of {whole} is seen", share(summary["covered_value"], total)),
        ("is seen from two sites or more", share(summary["backup_value"], total)),
        ("could be seen with every candidate site", share(summary["reachable_value"], total)),
    ]
    weighs_backup = bool(job.inputs.get("backup_weight"))
    if summary.get("before") is not None and not weighs_backup:
        tiles.insert(1, ("is seen by the existing cameras alone", share(summary["before"], total)))
    claim = "within the limits " + ("does {} better" if weighs_backup else "sees {} more")
    if job.inputs.get("objective") == "min_cost":
        claim = "meets the goal for {} less"
    return Findings(
        f"{chosen(job, 'site', 'see')} {seen}{price(job)}.",
        figure,
        tiles,
        verdict(job, claim),
        assumed(
            job,
            only_candidates(job),
            "A point is either seen or not, and counts with its whole value.",
        ),
    )


def sections(job: Subject) -> Iterator[Section]:
    yield from tables.bill(job, "Camera site")
    yield from tables.sites(job)
    yield from tables.unreachable_pois(job)


ACCOUNT = Account(findings, ("sites", "pois"), sections)
