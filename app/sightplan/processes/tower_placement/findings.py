"""What `tower-placement` found, in a planner's words. `tower-schedule` says much the same."""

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
from sightplan.writers.report.words import number

AVERTS = tables.Loss(
    ">Averts", "“Averts” is how much the damage would rise without the tower.", number
)


def damage_left(job: FinishedJob, usual_objective: str, *assumptions: str) -> Findings:
    summary = job.summary
    worst, expected = number(summary["worst_damage"]), number(summary["expected_damage"])
    if job.inputs.get("objective", usual_objective) == "worst_case":
        figure, left = f"damage of {worst}", f"a damage of {worst} at the worst point"
    else:
        figure, left = f"damage of {expected}", f"an expected damage of {expected}"
    if job.size("pois"):
        towers = f"{chosen(job, 'tower', 'watch')} {pois_seen(job, 'probability')}, leaving"
    else:
        towers = chosen(job, "tower", "leave")
    tiles = [("damage at the worst point", worst), ("expected damage, over all points", expected)]
    if summary.get("before") is not None:
        tiles.append(("with the existing cameras alone", number(summary["before"])))
    elif job.size("pois") and not job.inputs.get("periods"):
        most = max(job.rows("pois", "value")["value"])
        tiles.insert(1, ("at the worst point, with no cameras", number(most)))
    return Findings(
        f"{towers} {left}{price(job)}.",
        figure,
        tiles,
        verdict(job, "within the limits leaves {} less damage"),
        assumed(job, only_candidates(job), *assumptions),
        "The damage at a point is its value times the chance that an event there goes undetected. "
        "The expected damage adds these up, by how often events happen. Lower is better.",
    )


def findings(job: FinishedJob) -> Findings:
    return damage_left(job, "expected", "Towers detect an event independently of each other.")


def sections(job: Subject) -> Iterator[Section]:
    yield from tables.bill(job, "Tower")
    yield from tables.sites(job, AVERTS)
    yield from tables.unreachable_pois(job)


ACCOUNT = Account(findings, ("sites", "pois"), sections)
