"""What each process found, in a planner's words."""

from __future__ import annotations

from collections.abc import Callable

from sightplan.writers.report import camera_plan
from sightplan.writers.report.parts import Findings
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import (
    area,
    counted,
    duration,
    length_out_of,
    money,
    number,
    out_of,
    rounded_up,
    share,
    verb,
)

_NEAR = 0.2


def findings_of(job: Subject) -> Findings:
    return _FINDINGS[job.commission.process](job)


def verdict(job: Subject, claim: str) -> tuple[str, str]:
    """A short verdict, and what it means."""
    summary, terms = job.summary, "Under the assumptions in this report, no plan"
    if job.commission.process == "viewshed":
        return "A survey.", "It shows what the given cameras see, and chooses nothing."
    if summary["status"] == "optimal" and summary["gap"] < 1e-9:
        return "Proven best.", f"{terms} {claim.replace('{} ', '')}."
    gap = rounded_up(summary["gap"])
    if summary.get("complete") is False:
        return "Not proven.", "Some points of the curve may improve if the search gets more time."
    if summary["gap"] > _NEAR:
        return "Not proven best.", f"The search could not rule out a plan that is {gap} better."
    return f"Within {gap} of the best.", f"{terms} {claim.format('over ' + gap)}."


def is_priced(job: Subject) -> bool:
    """A site with no `cost` counts 1."""
    rows = job.rows("sites")
    if "cost" not in rows.columns:
        return False
    new = rows.filter(~rows["existing"]) if "existing" in rows.columns else rows
    return bool((new["cost"] != 1).any())


def _price(job: Subject) -> str:
    return f", for {money(job.summary['cost'])}" if is_priced(job) and "cost" in job.summary else ""


def _chosen(job: Subject, noun: str, action: str) -> str:
    """Such as "3 new sites and 5 existing cameras see"."""
    count, existing = len(job.summary["selected"]), job.count("sites", "existing")
    if not existing:
        return f"{counted(count, noun)} {verb(action, count)}"
    new = counted(len(job.rows("sites")) - existing, f"new {noun}")
    return f"{new} and {counted(existing, 'existing camera')} {action}"


def _pois_seen(job: Subject, column: str) -> str:
    seen, count = job.count("pois", column), len(job.rows("pois"))
    return out_of(seen, count, "point of interest", "points of interest")


def _coverage(job: Subject) -> Findings:
    summary, pois = job.summary, job.rows("pois")
    total, has_pois = summary["total_value"], bool(job.inputs.get("pois"))
    whole = "the value at stake" if has_pois else "the open ground"
    seen = f"{share(summary['covered_value'], total)} of {whole}"
    if has_pois and len(pois):
        says_more = pois["value"].n_unique() > 1 and not pois["covered_by"].cast(bool).all()
        seen = _pois_seen(job, "covered_by") + f", with {seen}" * says_more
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
    return Findings(f"{_chosen(job, 'site', 'see')} {seen}{_price(job)}.", tiles, claim=claim)


def _viewshed(job: Subject) -> Findings:
    summary, count = job.summary, len(job.summary["selected"])
    part = share(summary["seen_cells"], summary["cells"])
    seen = f"{area(summary['seen_area'])}, which is {part} of the area"
    if job.inputs.get("pois") and len(job.rows("pois")):
        seen = f"{_pois_seen(job, 'seen_by')}, and {part} of the area"
    tiles = [("is seen", area(summary["seen_area"])), ("of the area, roofs included", part)]
    if private := job.count("sites", "private_area"):
        tiles.append(("with private ground in view", counted(private, "camera")))
    return Findings(f"{counted(count, 'camera')} {verb('see', count)} {seen}.", tiles)


def _towers(job: Subject) -> Findings:
    summary, is_schedule = job.summary, job.commission.process == "tower-schedule"
    is_worst = job.inputs.get("objective", "worst_case" if is_schedule else "") == "worst_case"
    worst, expected = number(summary["worst_damage"]), number(summary["expected_damage"])
    left = (
        f"a damage of {worst} at the worst point"
        if is_worst
        else f"an expected damage of {expected}"
    )
    if len(job.rows("pois")):
        towers = f"{_chosen(job, 'tower', 'watch')} {_pois_seen(job, 'probability')}, leaving"
    else:
        towers = _chosen(job, "tower", "leave")
    tiles = [("damage at the worst point", worst), ("expected damage, over all points", expected)]
    if summary.get("before") is not None:
        tiles.append(("with the existing cameras alone", number(summary["before"])))
    elif len(pois := job.rows("pois")) and not job.inputs.get("periods"):
        tiles.insert(1, ("at the worst point, with no cameras", number(max(pois["value"]))))
    if summary.get("damage_with_turning") is not None:
        tiles.append(("once the time to turn is counted", number(summary["damage_with_turning"])))
    elif is_schedule:
        tiles.append(("cameras turn between two slots", number(round(summary["mean_switches"], 1))))
    return Findings(
        f"{towers} {left}{_price(job)}.",
        tiles,
        "The damage at a point is its value times the chance that an event there goes undetected. "
        "The expected damage adds these up, by how often events happen.",
        "within the limits leaves {} less damage",
    )


def _road_cover(job: Subject) -> Findings:
    summary, roads = job.summary, job.rows("roads")
    watched = out_of(summary["watched_roads"], summary["roads"], "road")
    tiles = [
        (f"poles, among {counted(summary['junctions'], 'junction')}", f"{summary['poles']:,}"),
        ("cameras", f"{summary['cameras']:,}"),
        ("of the roads' value is watched", share(summary["watched_value"], summary["total_value"])),
    ]
    if job.unit == "m" and "length" in roads.columns and not roads["length"].null_count():
        seen = float((roads["length"] * roads["watched_share"]).sum())
        tiles[-1] = ("of road is watched", length_out_of(seen, float(roads["length"].sum())))
    is_limited = any(job.inputs.get(limit) is not None for limit in ("max_sites", "budget"))
    return Findings(
        f"{counted(summary['poles'], 'pole')} with {counted(summary['cameras'], 'camera')} "
        f"{verb('watch', summary['poles'])} {watched} from end to end{_price(job)}.",
        tiles,
        claim="within the limits watches {} more" if is_limited else "does it for {} less",
    )


def _traffic(job: Subject) -> Findings:
    summary, count = job.summary, len(job.summary["selected"])
    return Findings(
        f"{counted(count, 'site')} {verb('see', count)} {share(summary['ucr'])} of "
        f"{counted(summary['vehicles'], 'vehicle')} at least once.",
        [
            (f"of the vehicles are seen, in {duration(summary['span'])}", share(summary["ucr"])),
            ("of all driving time is in view", share(summary["vcr"])),
            ("in view, for the average vehicle", duration(summary["vit"]["mean"])),
            ("cameras passed by the average vehicle", number(round(summary["vuh"]["mean"], 1))),
        ],
        claim="does {} better by the chosen strategy",
    )


def _game(job: Subject) -> Findings:
    summary = job.summary
    count = len(job.rows("sites")) or len(summary["selected"])
    utility, baselines = number(summary["objective"]), summary["baselines"]
    return Findings(
        f"A random rota for {counted(count, 'camera')} scores {utility}, "
        f"against {number(baselines['uniform'])} with even turns.",
        [
            ("with this rota", utility),
            ("with even turns", number(baselines["uniform"])),
            ("with the best fixed choice", number(baselines["best_fixed"])),
        ],
        "The score, or utility, is what the city gains on average when an attacker who knows the "
        "odds strikes where it suits them best. Higher is better, and below 0 it is a loss.",
    )


_FINDINGS: dict[str, Callable[[Subject], Findings]] = {
    "camera-plan": camera_plan.findings,
    "coverage": _coverage,
    "coverage-tradeoff": _coverage,
    "viewshed": _viewshed,
    "tower-placement": _towers,
    "tower-schedule": _towers,
    "road-cover": _road_cover,
    "traffic-placement": _traffic,
    "resolution-game": _game,
}
