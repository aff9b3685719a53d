"""The bill and the tables of the processes that choose sites."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import polars as pl

from sightplan.writers.report.findings import is_priced
from sightplan.writers.report.parts import Section, Table
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import area, bearing, money, number, position, share, some

MOST_ROWS = 150
_MOST_STEPS = 25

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
_TOWERS = ("tower-placement", "tower-schedule")


def sections(job: Subject) -> Iterator[Section]:
    if job.commission.process not in ("viewshed", "resolution-game") and job.sites:
        yield _bill(job, job.sites.rows)
    yield from _curve(job)
    yield from _sites(job)
    yield from _allocation(job)
    if missed := job.summary.get("unreachable_count"):
        names = job.summary["unreachable"]
        if job.inputs.get("pois") or job.commission.process == "road-cover":
            yield Section("What no site can see", f"{some(names, missed, 40)}.")


def first_of(rows: pl.DataFrame) -> str:
    """A sentence, if a table is cut."""
    cut = f" These are the first {MOST_ROWS} of {len(rows):,}; the workbook has all."
    return cut * (len(rows) > MOST_ROWS)


def _bill(job: Subject, sites: pl.DataFrame) -> Section:
    process = job.commission.process
    item = "Tower" if process in _TOWERS else "Pole" if process == "road-cover" else "Camera site"
    built = "fixed" if process == "traffic-placement" else "existing"
    new = sites.filter(~pl.col(built)) if built in sites.columns else sites
    cameras = job.summary.get("cameras") or len(new) * int(job.inputs.get("cameras_per_tower") or 0)
    if not is_priced(job):
        rows = [(item, f"{len(new):,}"), *[("Camera", f"{cameras:,}")] * bool(cameras)]
        text = "No prices were given, so this counts what to buy."
        return Section("Bill", text, Table(("Item", ">Quantity"), rows))
    lines = new.group_by("cost").len().sort("cost").rows()
    priced = [(item, f"{n:,}", money(cost), money(n * cost)) for cost, n in lines]
    if len(lines) > 12:
        priced = [(item, f"{len(new):,}", "by site", money(math.fsum(new["cost"])))]
    priced += [("Camera", f"{cameras:,}", "not priced", "")] * bool(cameras)
    total = ("Total", "", "", money(math.fsum(new["cost"])))
    return Section(
        "Bill", table=Table(("Item", ">Quantity", ">Unit price", ">Total"), priced, total)
    )


def _sites(job: Subject) -> Iterator[Section]:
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
    text = "The share of the time that each has high resolution." * ("probability" in rows.columns)
    if "contribution" in rows.columns:
        title, text, said = _loss(job)
        columns[title] = ["" if value is None else said(value) for value in rows["contribution"]]
    table = Table(list(columns), list(zip(*columns.values(), strict=True)))
    title = "Chosen sites" if "contribution" in rows.columns else "Cameras"
    yield Section(title, (text + first_of(sites.rows)).strip(), table)


def _loss(job: Subject) -> tuple[str, str, Callable[[float], str]]:
    """The header, the meaning and the wording of a site's `contribution`."""
    if job.commission.process in _TOWERS:
        return ">Averts", "“Averts” is how much the damage would rise without the tower.", number
    if job.inputs.get("strategy") == "cover_all":
        return (
            ">Only this site",
            "“Only this site” is the vehicles that no other site sees.",
            number,
        )
    whole = job.summary.get("total_value") or job.summary["objective"]
    of = "the whole" if "total_value" in job.summary else "the plan's result"
    text = f"“Only this site” is the share of {of} that would be lost without the site."
    return ">Only this site", text, lambda value: share(value, whole)


def _curve(job: Subject) -> Iterator[Section]:
    """At most `_MOST_STEPS` points, the last among them."""
    points, total = job.rows("points"), job.summary.get("total_value")
    if len(points):
        head = (">Sites", ">Seen", ">Seen twice")
        steps = points.select("sites", pl.col("covered_value", "backup_value") / (total or 1))
    elif len(points := job.rows("curve")):
        head = (">Sites", ">Vehicles seen", ">Driving time in view")
        steps = points.select("sites", "ucr", "vcr")
    else:
        return
    shown = steps.rows()[:: -math.ceil(len(steps) / _MOST_STEPS)][::-1]
    rows = [(f"{sites:,}", share(seen), share(other)) for sites, seen, other in shown]
    is_front = job.inputs.get("curve") == "backup"
    title = "Seeing more, or seeing twice" if is_front else "What one more site buys"
    yield Section(title, table=Table(head, rows, bars=[seen for _, seen, _ in shown]))


def _allocation(job: Subject) -> Iterator[Section]:
    if not len(shares := job.rows("allocation")):
        return
    keys = [name for name in ("period", "site", "camera") if name in shares.columns]
    cameras = (
        shares.sort("share", descending=True, maintain_order=True)
        .group_by(keys)
        .agg("poi", "share")
        .sort(keys)
        .with_columns((pl.col("camera") + 1).cast(pl.String))
    )
    rows = [
        (*names, some([f"{p} ({share(s)})" for p, s in zip(pois, parts, strict=True)], len(pois)))
        for *names, pois, parts in cameras.head(MOST_ROWS).rows()
    ]
    head = [*(key.replace("site", "tower").title() for key in keys), "Share of its time"]
    text = "The timetable is drawn at random from these shares, and is not printed: keep it secret."
    yield Section("What each camera watches", text + first_of(cameras), Table(head, rows))
