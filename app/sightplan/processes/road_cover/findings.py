"""What `road-cover` found, in a planner's words."""

from __future__ import annotations

from collections.abc import Iterator

from sightplan.writers.report import tables
from sightplan.writers.report.account import Account
from sightplan.writers.report.findings import assumed, price, verdict
from sightplan.writers.report.finished import FinishedJob
from sightplan.writers.report.parts import Findings, Section
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import counted, length_out_of, out_of, share, verb


def findings(job: FinishedJob) -> Findings:
    summary, roads = job.summary, job.rows("roads", "length", "watched_share")
    watched = out_of(summary["watched_roads"], summary["roads"], "road")
    tiles = [
        (f"poles, among {counted(summary['junctions'], 'junction')}", f"{summary['poles']:,}"),
        ("cameras", f"{summary['cameras']:,}"),
        ("of the roads' value is watched", share(summary["watched_value"], summary["total_value"])),
    ]
    if job.georeferenced and "length" in roads.columns and not roads["length"].null_count():
        seen = float((roads["length"] * roads["watched_share"]).sum())
        tiles[-1] = ("of road is watched", length_out_of(seen, float(roads["length"].sum())))
    is_limited = any(job.inputs.get(limit) is not None for limit in ("max_sites", "budget"))
    poles = counted(summary["poles"], "pole")
    return Findings(
        f"{poles} with {counted(summary['cameras'], 'camera')} "
        f"{verb('watch', summary['poles'])} {watched} from end to end{price(job)}.",
        watched if is_limited else poles,
        tiles,
        verdict(job, "within the limits watches {} more" if is_limited else "does it for {} less"),
        assumed(
            job,
            "A camera on a pole looks down one road, and nothing on the road blocks its view.",
            "A pole may stand at any junction that is not forbidden, and costs the same however "
            "many cameras it carries.",
        ),
    )


def sections(job: Subject) -> Iterator[Section]:
    yield from tables.bill(job, "Pole")
    yield from tables.sites(job)
    yield from tables.unreachable(job)


ACCOUNT = Account(findings, ("sites", "roads"), sections)
