"""What `camera-plan` found, in a planner's words. It reads only the stored results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from sightplan.camera_plan.outputs.pages import prices
from sightplan.writers.report.findings import verdict
from sightplan.writers.report.finished import FinishedJob
from sightplan.writers.report.parts import Facts, Findings, Verdict
from sightplan.writers.report.words import counted, joined, length_out_of, out_of, share, verb


def findings(job: FinishedJob) -> Findings:
    summary = job.summary
    new, old = summary["new_cameras"], summary["existing_cameras"]
    who = counted(new, "new camera")
    if old:
        who = f"{who} and {old:,} existing" if new else counted(old, "existing camera")
    figures, deeds, tiles = list[str](), list[str](), list[tuple[str, str]]()
    is_unsure = bool(summary.get("unknown_aims"))
    if incidents := summary.get("incidents"):
        figure, deed = _of_incidents(incidents)
        figures, deeds = [figure], [deed]
        tiles += _incident_tiles(incidents, bool(old and new))
    if cordon := summary.get("cordon"):
        figure, deed, tile = _of_cordon(cordon, new + old)
        figures, deeds, tiles = [*figures, figure], [*deeds, deed], [*tiles, tile]
    if street := summary["street_length"]:
        seen, before = summary["street_length_seen"], ""
        # A square's metres are only a measure of its worth.
        has_squares = any(summary.get("square_area_by_detail", {}).values())
        figures.append(share(seen, street) if has_squares else length_out_of(seen, street))
        what = "the streets and squares" if has_squares else "street"
        deeds.append(f"{verb('see', new + old)} {figures[-1]} of {what}")
        if old and new and len(streets := job.rows("streets", "served_before", "length")):
            seen_before = float(streets.filter("served_before")["length"].sum())
            before = f", up from {'at best ' if is_unsure else ''}{share(seen_before, street)}"
        tiles.append(
            (f"of {what if has_squares else 'the street'} is seen{before}", share(seen, street))
        )
        if isinstance(job.inputs.get("street_detail"), Mapping):
            tiles += _evidence_tiles(summary["street_length_by_detail"])
    if summary["targets"] or not deeds:
        total = summary["total_value"]
        figures.append(out_of(summary["targets_served"], summary["targets"], "target"))
        deeds.append(f"{verb('serve', new + old)} {figures[-1]}")
        before = f", up from {_before(summary)}" if old and new else ""
        whole = "all value, streets included," if street else "the targets' value"
        tile = f"of {whole} is served{before}", share(summary["covered_value"], total)
        # Incidents have a part of the value, and their share is the forecast's to tell.
        served = (
            f"of {counted(summary['targets'], 'target')} served",
            f"{summary['targets_served']:,}",
        )
        tiles.append(served if incidents else tile)
    tiles += _cost_tiles(job)
    tiles += _aim_tiles(summary)
    if turned := summary["turned_cameras"]:
        tiles.append(("to be turned", counted(turned, "camera")))
    elif not prices.runs(job):
        tiles.append(("to carry the cameras", counted(summary["mounts"], "mount")))
    if job.inputs.get("private_zones") and "cameras" in job.sizes:
        rows = job.rows("cameras", "id", "housing", "private_area").filter(
            pl.col("private_area") > 0
        )
        # As a pattern, since results of earlier releases have no `housing`.
        seeing = rows.select(pl.coalesce(pl.col("^housing$"), "id")).n_unique()
        tiles.append(("with private ground in view", counted(seeing, "camera")))
    cost = f", for {prices.in_words(job)}" if new else ""
    return Findings(
        f"{who} {joined(deeds)}{cost}.{_provisos(summary)}",
        figures[0],
        tiles,
        _verdict(job),
        summary["assumptions"],
        " ".join(filter(None, [_of_revision(summary), prices.caveat(job) if new else ""])),
    )


def _of_revision(summary: Mapping[str, Any]) -> str:
    if not (revision := summary.get("revision")):
        return ""
    mounts = out_of(revision["mounts_kept"], revision["mounts_before"], "mount")
    return f"Of the previous plan, this one keeps {mounts}."


def _of_incidents(incidents: Mapping[str, Any]) -> tuple[str, str]:
    """The figure, and the words round it."""
    what = "the harm of " if incidents["is_weighted"] else ""
    if incidents["expected_share"] is None:
        figure, past = share(incidents["seen_share"]), counted(incidents["used"], "past incident")
        return figure, f"would have seen {figure} of {what}{past}"
    figure = share(incidents["expected_share"])
    ends = _between((incidents["expected_low"], incidents["expected_high"]), 1.0)
    return figure, f"can be expected to see {figure} of {what}future incidents ({ends})"


def _incident_tiles(incidents: Mapping[str, Any], has_gained: bool) -> Facts:
    expected, past = incidents["expected_share"], counted(incidents["used"], "past incident")
    before = f", up from {share(incidents['before_share'])}" if has_gained else ""
    of = "of the harm of" if incidents["is_weighted"] else "of"
    return [
        (
            f"{of} future incidents will be seen",
            "Not known" if expected is None else f"About {share(expected)}",
        ),
        (f"{of} {past} would have been seen{before}", share(incidents["seen_share"])),
    ]


def _of_cordon(cordon: Mapping[str, Any], cameras: int) -> tuple[str, str, tuple[str, str]]:
    """The figure, the words round it, and a tile."""
    if not cordon["closed"]:
        roads = counted(len(cordon["open_roads"]), "road")
        return roads, f"{verb('leave', cameras)} the cordon open on {roads}", ("left open", roads)
    gates = counted(cordon["gates"], "gate")
    unsure = "" if cordon["assured"] else ", but only if aims are exact"
    tile = f"to close the cordon{unsure}", gates
    return gates, f"{verb('close', cameras)} the cordon at {gates}", tile


def _evidence_tiles(lengths: Mapping[str, float]) -> Facts:
    """The bands come by rising detail."""
    names, metres = list(lengths), list(lengths.values())
    return [
        (
            f"of the street, squares apart, is sharp enough to {name} a face",
            share(sum(metres[names.index(name) :]), sum(metres)),
        )
        for name in ("recognise", "identify")
        if sum(metres)
    ]


def _before(summary: Mapping[str, Any]) -> str:
    ends = (summary.get(f"before_{end}", summary["before"]) for end in ("low", "high"))
    return _between(ends, summary["total_value"])


def _between(ends: Iterable[float], total: float) -> str:
    return " to ".join(dict.fromkeys(share(value, total) for value in ends))


def _rests_on_unknown_aims(summary: Mapping[str, Any]) -> bool:
    least = summary["covered_value"] * (1 - 1e-9)
    return bool(summary.get("unknown_aims") and summary["covered_low"] < least)


def _provisos(summary: Mapping[str, Any]) -> str:
    """What the headline would hide. Results of earlier releases lack these figures."""
    said, total, covered = "", summary["total_value"], summary["covered_value"]
    if (incidents := summary.get("incidents")) and incidents["expected_share"] is None:
        said += " That is no forecast: what they will see of future ones cannot be told."
    if past := (summary.get("cordon") or {}).get("ways_past"):
        ways = counted(len(past), "other way")
        said += f" The cordon holds only if {ways} past it, such as service roads, can be barred."
    if (cordon := summary.get("cordon")) and summary["unknown_aims"] and not cordon["assured"]:
        said += " For the cordon, cameras of unknown aim count as if they were aimed as planned."
    if on_tour := summary.get("on_tour_value"):
        said += (
            f" Of that, {share(on_tour, covered)} is seen only on a tour, for "
            f"{share(summary['on_tour_time_share'], 1.0)} of the time on average."
        )
    if masked := summary.get("masked_value"):
        said += f" Privacy masks will hide {share(masked, covered)} of what is seen."
    if _rests_on_unknown_aims(summary):
        said += (
            f" That needs {counted(summary['unknown_aims'], 'camera')} of unknown aim to be aimed "
            f"as planned: if not, {_between((summary['covered_low'], covered), total)} is served."
        )
    return said


def _aim_tiles(summary: Mapping[str, Any]) -> Facts:
    if "assured_value" not in summary or not summary["covered_value"]:
        return []
    errors = "{azimuth:g}° sideways and {tilt:g}° in tilt".format(**summary["tolerance"])
    if _rests_on_unknown_aims(summary):
        errors += ", and unknown ones by any turn"
    kept = share(summary["assured_value"], summary["covered_value"])
    return [(f"of what is seen stays in view if aims are off by {errors}", kept)]


def _cost_tiles(job: FinishedJob) -> Facts:
    summary, budget = job.summary, prices.budget(job)
    limit = f"; the budget is {prices.exact_amount(job, budget)}" if budget else ""
    if not prices.runs(job):
        return [(f"in all{limit}", prices.total(job))]
    return [
        (f"in all over {prices.years(job)}{limit}", prices.round_amount(job, summary["cost"])),
        ("to build", prices.round_amount(job, summary["build_cost"])),
        ("to run, each year", prices.round_amount(job, summary["yearly_cost"])),
    ]


def _verdict(job: FinishedJob) -> Verdict:
    summary = job.summary
    if prices.is_scored(job):
        is_aimed = summary["method"] != "scoring"
        said = "Only aims were chosen" if is_aimed else "It is scored as it stands"
        standing = f" {prices.against_budget(job)}" if summary["new_cameras"] else ""
        meaning = f"{said}, and no other cameras or places were tried.{standing}"
        return Verdict("This plan was given.", meaning, "scored")
    plans = "plan"
    if summary.get("bound_for") == "stepped_aims":
        plans = "plan with stepped zooms and tilts"
    only_closes = summary.get("cordon") and not summary["total_value"]
    if job.inputs.get("objective") == "min_cost" or only_closes:
        return verdict(job, "meets the goal for {} less", plans)
    return verdict(job, "within the limits serves {} more", plans)
