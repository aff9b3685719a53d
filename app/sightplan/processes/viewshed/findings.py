"""What `viewshed` found, in a planner's words."""

from __future__ import annotations

from collections.abc import Iterator

from sightplan.writers.report import tables
from sightplan.writers.report.account import Account
from sightplan.writers.report.findings import assumed, pois_seen
from sightplan.writers.report.finished import FinishedJob
from sightplan.writers.report.parts import Findings, Section, Verdict
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import area, counted, share, verb

_SURVEY = Verdict(
    "A survey.", "It shows what the given cameras see, and chooses nothing.", "scored"
)


def findings(job: FinishedJob) -> Findings:
    summary, count = job.summary, len(job.summary["selected"])
    figure = part = share(summary["seen_cells"], summary["cells"])
    seen = f"{area(summary['seen_area'])}, which is {part} of the area"
    if job.inputs.get("pois") and job.size("pois"):
        figure = pois_seen(job, "seen_by")
        seen = f"{figure}, and {part} of the area"
    tiles = [("is seen", area(summary["seen_area"])), ("of the area, roofs included", part)]
    if private := job.count("sites", "private_area"):
        tiles.append(("with private ground in view", counted(private, "camera")))
    headline = f"{counted(count, 'camera')} {verb('see', count)} {seen}."
    return Findings(headline, figure, tiles, _SURVEY, assumed(job))


def sections(job: Subject) -> Iterator[Section]:
    yield from tables.sites(job)
    yield from tables.unreachable_pois(job)


ACCOUNT = Account(findings, ("sites", "pois"), sections)
