"""What `traffic-placement` found, in a planner's words."""

from __future__ import annotations

from collections.abc import Iterator

from sightplan.writers.report import tables
from sightplan.writers.report.account import Account
from sightplan.writers.report.findings import assumed, verdict
from sightplan.writers.report.finished import FinishedJob
from sightplan.writers.report.parts import Findings, Section
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import counted, duration, number, share, verb

_ONLY_SEEN_HERE = tables.Loss(
    ">Only this site", "“Only this site” is the vehicles that no other site sees.", number
)


def findings(job: FinishedJob) -> Findings:
    summary, count = job.summary, len(job.summary["selected"])
    seen, matching = share(summary["ucr"]), summary.get("matching")
    tiles = [
        (f"of the vehicles are seen, in {duration(summary['span'])}", seen),
        ("of all driving time is in view", share(summary["vcr"])),
        ("in view, for the average vehicle", duration(summary["vit"]["mean"])),
        ("cameras passed by the average vehicle", number(round(summary["vuh"]["mean"], 1))),
    ]
    if matching:
        tiles.append(("of the fixes were matched to roads", share(matching["share"])))
    return Findings(
        f"{counted(count, 'plate reader' if matching else 'site')} {verb('see', count)} {seen} of "
        f"{counted(summary['vehicles'], 'vehicle')} at least once.",
        seen,
        tiles,
        verdict(job, "does {} better by the chosen strategy"),
        assumed(
            job,
            "The vehicles in the traces stand for all traffic, and will drive as they did.",
            "A camera sees every vehicle that passes its site.",
        ),
    )


def sections(job: Subject) -> Iterator[Section]:
    yield from tables.bill(job, "Camera site", built="fixed")
    if len(points := job.rows("curve", "sites", "ucr", "vcr")):
        yield tables.curve(points, "Vehicles seen", "Driving time in view")
    covers_all = job.inputs.get("strategy") == "cover_all"
    yield from tables.sites(job, _ONLY_SEEN_HERE if covers_all else None)


ACCOUNT = Account(findings, (), sections)
