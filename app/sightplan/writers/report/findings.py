"""The phrases that the processes' findings share."""

from __future__ import annotations

from sightplan.writers.report.finished import FinishedJob
from sightplan.writers.report.parts import Verdict
from sightplan.writers.report.words import counted, money, out_of, rounded_up, share, verb

_NEAR = 0.2


def verdict(job: FinishedJob, claim: str, plans: str = "plan") -> Verdict:
    """`claim` is what no other plan does, with a place for a share: "sees {} more".

    The bound may be for only some `plans`, and then none is called the best of all.
    """
    summary, terms = job.summary, f"Under the stated assumptions, no {plans}"
    is_proven, gap = summary["status"] == "optimal", rounded_up(summary["gap"])
    if is_proven and summary["gap"] < 1e-9:
        title = "Proven best." if plans == "plan" else "Best of the aims tried."
        return Verdict(title, f"{terms} {claim.replace('{} ', '')}.", "proven")
    if summary.get("complete") is False:
        doubt = "Some points of the curve may improve if the search gets more time."
        return Verdict("Not proven.", doubt, "open")
    if summary["gap"] > _NEAR:
        doubt = f"The search could not rule out a plan that is {gap} better."
        return Verdict("Not proven best.", doubt, "open")
    meaning = f"{terms} {claim.format('over ' + gap)}."
    return Verdict(f"Within {gap} of the best.", meaning, "proven" if is_proven else "open")


def is_priced(job: FinishedJob) -> bool:
    """A site with no `cost` counts 1."""
    rows = job.rows("sites", "cost", "existing")
    if "cost" not in rows.columns:
        return False
    new = rows.filter(~rows["existing"]) if "existing" in rows.columns else rows
    return bool((new["cost"] != 1).any())


def price(job: FinishedJob) -> str:
    return f", for {money(job.summary['cost'])}" if is_priced(job) and "cost" in job.summary else ""


def chosen(job: FinishedJob, noun: str, action: str) -> str:
    """Such as "3 new sites and 5 existing cameras see"."""
    count, existing = len(job.summary["selected"]), job.count("sites", "existing")
    if not existing:
        return f"{counted(count, noun)} {verb(action, count)}"
    new = counted(job.size("sites") - existing, f"new {noun}")
    return f"{new} and {counted(existing, 'existing camera')} {action}"


def pois_seen(job: FinishedJob, column: str) -> str:
    seen, count = job.count("pois", column), job.size("pois")
    return out_of(seen, count, "point of interest", "points of interest")


def only_candidates(job: FinishedJob) -> str:
    count = job.size("candidates")
    sites = counted(count, "candidate site") if count else "candidate sites"
    return (
        f"Only the {sites} may be used, though a better place may lie between them. "
        "Consent, power and network are not checked."
    )


def assumed(job: FinishedJob, *own: str) -> list[str]:
    """A process's `own` assumptions, with those of its detection model."""
    return [*_of_detection(job), *own, "The values, costs and limits are as they were given."]


def _of_detection(job: FinishedJob) -> list[str]:
    model = job.detection.get("model")
    within = f"within {job.detection.get('radius')} {job.unit}"
    if model == "radius":
        chance = share(float(job.detection.get("probability", 1)))
        return [f"A site detects {chance} of the events {within}, whatever stands in between."]
    if model == "inverse_square":
        return [
            f"A site detects every event {within}. Beyond, the chance falls with the square of the "
            "distance. Nothing blocks the view."
        ]
    if model == "visibility":
        return [
            "A camera sees what lies within its range and angles, along a clear line of sight.",
            "Vehicles, signs and whatever else is not in the data hide nothing. It is day, and the "
            "air is clear.",
        ]
    if model == "pairs":
        return ["What each site sees was given as a table, and is taken as true."]
    return []
