"""The paper's sections on money: to build, to run, by phase, and for other budgets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sightplan.camera_plan.outputs.pages import bill, prices
from sightplan.writers.report.parts import Section, Table
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import length, share, shortened

_MOST_EXTRAS, _MOST_PHASES = 8, 6
_KINDS = {
    "camera": "Cameras",
    "mount": "Poles and brackets",
    "cable": "Trenches and cable",
    "link": "Fibre, radio and mobile links",
    "hub": "Network hubs",
}


def sections(job: Subject) -> Iterator[Section]:
    if job.summary["new_cameras"]:
        yield _cost(job)
    if len(phases := job.summary["phases"]) > 1:
        yield _phases(job, phases)
    if job.summary["total_value"] and not prices.is_scored(job):
        yield _other_budgets(job)


def _cost(job: Subject) -> Section:
    summary = job.summary
    text = f"The plan costs {prices.in_words(job)}."
    if prices.budget(job):
        text += f" {prices.against_budget(job)}"
    if prices.runs(job):
        text += " The yearly cost goes on for as long as the cameras do."
    remark = f"{prices.caveat(job)} Figures are rounded; the crew's pack has the bill in full."
    if not (lines := job.rows("bill").to_dicts()):
        return Section("What it costs", text, remark=remark.strip())
    sums: dict[str, list[float]] = {}
    extras = sorted(
        (line for line in lines if line["kind"] == "extra"), key=lambda line: -line["total"]
    )
    named = list(dict.fromkeys(map(bill.item, extras)))
    named = named if len(named) <= _MOST_EXTRAS else named[: _MOST_EXTRAS - 1]
    for line in [*(line for line in lines if line["kind"] != "extra"), *extras]:
        item = shortened(bill.item(line)) if bill.item(line) in named else "All else"
        own = sums.setdefault(_KINDS.get(line["kind"], item), [0.0, 0.0])
        own[0] += line["total"] if line.get("yearly") is None else 0.0
        own[1] += line.get("yearly") or 0.0
    counts = {"Cameras": f"{summary['new_cameras']:,}"}
    counts["Trenches and cable"] = length(summary.get("cable_length", 0))
    counts["Poles and brackets"] = (
        f"{sum(one['quantity'] for one in lines if one['kind'] == 'mount'):,.0f}"
    )
    columns = 2 if prices.runs(job) else 1
    rows = [
        (f"{name} ({counts[name]})" if name in counts else name, *_amounts(job, *amounts[:columns]))
        for name, amounts in sorted(sums.items(), key=lambda pair: pair[0] == "All else")
    ]
    whole = summary.get("build_cost", summary["cost"]), summary.get("yearly_cost", 0.0)
    head = ("For", ">To build", ">To run, each year")[: 1 + columns]
    table = Table(head, rows, ("In all", *_amounts(job, *whole[:columns])))
    return Section("What it costs", text, table, remark=remark.strip())


def _amounts(job: Subject, *values: float) -> list[str]:
    return [prices.round_amount(job, value) if value else "" for value in values]


def _measure(job: Subject) -> tuple[str, float]:
    """A column's head, and the value that is all. What a plan sees of past incidents flatters it,
    so there it is only compared."""
    if job.summary.get("incidents"):
        return ">Seen, against the whole plan", job.summary["covered_value"] or 1
    return ">Share seen", job.summary["total_value"] or 1


def _phases(job: Subject, phases: list[dict[str, Any]]) -> Section:
    """The later ones of many share a row."""
    groups = [[phase] for phase in phases[: _MOST_PHASES - 1]] + [phases[_MOST_PHASES - 1 :]]
    names = ("build_cost", "yearly_cost") if prices.runs(job) else ("cost",)
    (said, whole), rows, bars = _measure(job), [], []
    for group in filter(None, groups):
        bars.append(group[-1]["covered_value"] / whole)
        number = " to ".join(dict.fromkeys(str(group[end]["phase"]) for end in (0, -1)))
        amounts = _amounts(job, *(sum(phase[name] for phase in group) for name in names))
        rows.append((number, amounts[0] or "Nothing", *amounts[1:], share(bars[-1])))
    head = ("Phase", *(">To build", ">Adds, each year")[: len(names)], said)
    return Section(
        "In phases",
        "Each share is as it stands by the end of its phase.",
        Table(head, rows, bars=bars),
    )


def _other_budgets(job: Subject) -> Section:
    summary, title = job.summary, "What a smaller or larger budget would buy"
    budgets = job.rows("budgets").to_dicts()
    most = share(summary["reachable_value"], summary["total_value"])
    is_full = summary["covered_value"] >= summary["reachable_value"] * (1 - 1e-9)
    limit = f"With these mounts and models, no budget would see more than {most} of what was asked."
    if is_full:
        limit = (
            "A larger budget would see no more: this plan sees all that these mounts and models "
            "can."
        )
    elif summary["reachable_value"] >= summary["total_value"] * (1 - 1e-9):
        limit = "All that was asked is within reach of these mounts and models."
    if len(budgets) < 2:
        return Section(title, limit if is_full else f"Other budgets were not tried. {limit}")
    years = f", over {prices.years(job)}" if prices.runs(job) and summary["years"] else ""
    columns = {
        f"Budget{years}": [prices.round_amount(job, row["budget"]) for row in budgets],
        "": ["This plan" if row["plan"] == "this" else "" for row in budgets],
        ">New cameras": [f"{row['new_cameras']:,}" for row in budgets],
    }
    if prices.runs(job):
        columns[">To run, each year"] = _amounts(job, *(row["yearly_cost"] for row in budgets))
    if summary["street_length"] and not any(summary["square_area_by_detail"].values()):
        columns[">Street seen"] = [length(row["street_length_seen"]) for row in budgets]
    if summary["targets"]:
        columns[">Targets seen"] = [f"{row['targets_served']:,}" for row in budgets]
    said, whole = _measure(job)
    columns[said] = [share(row["covered_value"], whole) for row in budgets]
    top = max(whole, *(row["covered_value"] for row in budgets))
    bars = [row["covered_value"] / top for row in budgets]
    table = Table(list(columns), list(zip(*columns.values(), strict=True)), bars=bars)
    remark = (
        "For other budgets these figures are the least to expect: they take a part of this plan, "
        "or add to it. Planned anew, the same money may see clearly more."
    )
    return Section(title, limit, table, remark=remark)
