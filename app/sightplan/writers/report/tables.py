"""The bill and the tables of the processes that choose sites."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import polars as pl

from sightplan.writers.report.findings import is_priced
from sightplan.writers.report.parts import Section, Table
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import area, bearing, money, number, position, share, some

MOST_ROWS = 150
_MOST_STEPS, _MOST_PRICES = 25, 12

_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "name": ("Road", str),
    "facing": ("Traffic heads", bearing),
    "height": (">Height", lambda metres: f"{number(metres)} m"),
    "azimuth": ("Aim", bearing),
    "cameras": (">Cameras", number),
    "pois_watched": (">Points watched", number),
    "vehicles": (">Vehicles", number),
    "seen_area": (">Sees", area),
    "private_area": (">Private ground", area),
    "probability": (">High resolution", share),
    "cost": (">Cost", money),
}


class Loss(NamedTuple):
    """How a table puts what would be lost without a site, its `contribution`."""

    header: str
    meaning: str
    said: Callable[[float], str]


def first_of(rows: pl.DataFrame) -> str:
    """A sentence, if a table is cut."""
    cut = f" These are the first {MOST_ROWS} of {len(rows):,}; the workbook has all."
    return cut if len(rows) > MOST_ROWS else ""


def bill(
    job: Subject, item: str, *, built: str = "existing", cameras_each: int = 0
) -> Iterator[Section]:
    """An `item` for each site that is not `built`. The total is the summary's, if it has one."""
    if not job.sites:
        return
    rows = job.sites.rows
    new = rows.filter(~pl.col(built)) if built in rows.columns else rows
    count = job.summary.get("cameras") or len(new) * cameras_each
    cameras = [("Camera", f"{count:,}")] if count else []
    if not is_priced(job):
        text = "No prices were given, so this counts what to buy."
        yield Section(
            "Bill", text, Table(("Item", ">Quantity"), [(item, f"{len(new):,}"), *cameras])
        )
        return
    total = money(job.summary["cost"]) if "cost" in job.summary else ""
    prices = new.group_by("cost").len().sort("cost").rows()
    lines: list[tuple[str, ...]] = [
        (item, f"{n:,}", money(cost), money(n * cost)) for cost, n in prices
    ]
    if len(lines) > _MOST_PRICES:
        lines = [(item, f"{len(new):,}", "by site", total)]
    lines += [(*line, "not priced", "") for line in cameras]
    head = ("Item", ">Quantity", ">Unit price", ">Total")
    yield Section("Bill", table=Table(head, lines, ("Total", "", "", total) if total else ()))


def sites(job: Subject, loss: Loss | None = None) -> Iterator[Section]:
    if not (sites := job.sites):
        return
    rows, columns = sites.rows.head(MOST_ROWS), {"Site": list(sites.rows["label"][:MOST_ROWS])}
    if any(places := [position(at, sites.georeferenced) for at in sites.geometry[:MOST_ROWS]]):
        columns["Position"] = places
    if (rows["id"] != rows["label"]).any():
        columns["Id"] = list(rows["id"])
    for name, (title, said) in _COLUMNS.items():
        is_telling = name in rows.columns and any(rows[name]) and (name != "cost" or is_priced(job))
        if is_telling:
            columns[title] = ["" if value is None else said(value) for value in rows[name]]
    text = ""
    if "probability" in rows.columns:
        text = "The share of the time that each has high resolution."
    if "contribution" in rows.columns:
        title, text, said = loss or _share_lost(job)
        columns[title] = ["" if value is None else said(value) for value in rows["contribution"]]
    table = Table(list(columns), list(zip(*columns.values(), strict=True)))
    title = "Chosen sites" if "contribution" in rows.columns else "Cameras"
    yield Section(title, (text + first_of(sites.rows)).strip(), table)


def _share_lost(job: Subject) -> Loss:
    whole = job.summary.get("total_value") or job.summary["objective"]
    of = "the whole" if "total_value" in job.summary else "the plan's result"
    text = f"“Only this site” is the share of {of} that would be lost without the site."
    return Loss(">Only this site", text, lambda value: share(value, whole))


def curve(steps: pl.DataFrame, first: str, second: str) -> Section:
    """`steps` has a count of sites and two shares. A few rows show, the last among them."""
    shown = steps.rows()[:: -math.ceil(len(steps) / _MOST_STEPS)][::-1]
    rows = [(f"{sites:,}", share(seen), share(other)) for sites, seen, other in shown]
    head, bars = (">Sites", f">{first}", f">{second}"), [seen for _, seen, _ in shown]
    return Section("What one more site buys", table=Table(head, rows, bars=bars))


def unreachable(job: Subject) -> Iterator[Section]:
    if missed := job.summary.get("unreachable_count"):
        yield Section("What no site can see", f"{some(job.summary['unreachable'], missed, 40)}.")


def unreachable_pois(job: Subject) -> Iterator[Section]:
    """Without `pois` they are cells of ground, whose ids say nothing."""
    if job.inputs.get("pois"):
        yield from unreachable(job)
