"""What `resolution-game` found, in a planner's words."""

from __future__ import annotations

from sightplan.writers.report import tables
from sightplan.writers.report.account import Account
from sightplan.writers.report.findings import assumed, verdict
from sightplan.writers.report.finished import FinishedJob
from sightplan.writers.report.parts import Findings
from sightplan.writers.report.words import counted, number


def findings(job: FinishedJob) -> Findings:
    summary = job.summary
    count = job.size("sites") or len(summary["selected"])
    utility, baselines = number(summary["objective"]), summary["baselines"]
    return Findings(
        f"A random rota for {counted(count, 'camera')} scores {utility}, "
        f"against {number(baselines['uniform'])} with even turns.",
        f"scores {utility}",
        [
            ("with this rota", utility),
            ("with even turns", number(baselines["uniform"])),
            ("with the best fixed choice", number(baselines["best_fixed"])),
        ],
        verdict(job, "does {} better"),
        assumed(
            job,
            "An attack is caught only where the camera is at high resolution just then.",
            "The attacker knows the odds but not the timetable, and strikes at one camera.",
        ),
        "The score, or utility, is what the city gains on average when an attacker who knows the "
        "odds strikes where it suits them best. Higher is better, and below 0 it is a loss.",
    )


ACCOUNT = Account(findings, (), tables.sites)
