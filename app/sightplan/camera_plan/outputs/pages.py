"""The PDF's pages for `camera-plan`: its bill, its tables, and a sheet for each camera."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from sightplan.core.outputs import Layer
from sightplan.sight.camera import BANDS
from sightplan.writers.report.maps import Drawing
from sightplan.writers.report.parts import Facts, Map, Section, Sheet, Table
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import (
    area,
    bearing,
    length,
    money,
    number,
    position,
    share,
    some,
)
from sightplan.writers.themes import GREY, INK, ORANGE, PALE, Look, Style

_MOST_TARGETS = 40
_MOUNTS = {"pole": "New pole", "facade": "Wall", "lamp_post": "Lamp post"}
_SHEET_MAP_HEIGHT = 132
_STREETS = Style((Look("Street", PALE, size=0.5),))
_THIS = Style((Look("This camera", ORANGE, size=2.8, outline=INK),))
_OTHERS = Style((Look("Other camera", GREY, size=1.4),))


def sections(job: Subject) -> Iterator[Section]:
    if len(bill := job.rows("bill")):
        yield _bill(job, bill)
    if len(phases := job.summary["phases"]) > 1:
        yield _phases(job, phases)
    if len(targets := job.rows("targets")):
        yield _targets(targets)
    if job.count("cameras", "turned"):
        turned = job.rows("cameras").filter("turned").select("id", "place", "azimuth", "tilt")
        aims = [(id, place, bearing(to), _tilt(tilt)) for id, place, to, tilt in turned.rows()]
        yield Section("Cameras to turn", table=Table(("Camera", "Place", "New aim", "Tilt"), aims))
    if job.count("cameras", "private_area"):
        seeing = job.rows("cameras").filter(pl.col("private_area") > 0)
        views = [
            (c["id"], c["place"], "existing" if c["existing"] else "new", area(c["private_area"]))
            for c in seeing.sort("private_area", descending=True).to_dicts()
        ]
        text = "These cameras see into private zones. Mask that part of the picture, or turn them."
        yield Section(
            "Private ground in view", text, Table(("Camera", "Place", "", ">Area"), views)
        )


def _phases(job: Subject, phases: list[dict[str, Any]]) -> Section:
    """What the last of the given budgets does not pay for falls in a phase that has none."""
    total, budgets = job.summary["total_value"], dict(enumerate(job.inputs.get("phases") or (), 1))
    rows = [
        (
            str(phase["phase"]),
            money(phase["cost"]),
            money(float(budgets[phase["phase"]])) if phase["phase"] in budgets else "",
            share(phase["covered_value"], total),
        )
        for phase in phases
    ]
    bars = [phase["covered_value"] / (total or 1) for phase in phases]
    head = ("Phase", ">Cost", ">Budget by its end", ">Value served")
    return Section("Phases", table=Table(head, rows, bars=bars))


def _bill(job: Subject, bill: pl.DataFrame) -> Section:
    summary = job.summary
    first = 0 if len(summary["phases"]) > 1 else 1
    rows = [
        (
            str(line["phase"]),
            f"Camera: {line['item']}" if line["kind"] == "camera" else line["item"].capitalize(),
            f"{line['quantity']:,}",
            money(line["unit_price"]),
            money(line["total"]),
        )[first:]
        for line in bill.to_dicts()
    ]
    head = ("Phase", "Item", ">Quantity", ">Unit price", ">Total")[first:]
    total = ("Total", *[""] * (len(head) - 2), money(summary["cost"]))
    needs = [f"{number(summary['watts'])} W of power"] if summary["watts"] else []
    if summary["bitrate"]:
        days, stored = float(job.inputs.get("retention_days", 30)), summary["storage_gb"]
        storage = f"{number(stored / 1000)} TB" if stored >= 1000 else f"{number(stored)} GB"
        needs += [f"{number(summary['bitrate'])} Mbit/s of network"]
        needs += [f"and {storage} to keep {days:g} days of video"]
    text = f"To run, the new cameras need {', '.join(needs)}." if needs else ""
    return Section("Bill", text, Table(head, rows, total))


def _targets(targets: pl.DataFrame) -> Section:
    ordered = targets.sort("served", "value", descending=[False, True], maintain_order=True)
    rows = [
        (
            target["id"],
            f"{number(target['detail'])} px/m",
            f"{math.floor(target['achieved'] + 1e-6):,} px/m" if target["achieved"] else "",
            "Served." if target["served"] else f"Not served. {target['reason'] or ''}",
        )
        for target in ordered.head(_MOST_TARGETS).to_dicts()
    ]
    cut = f"The first {_MOST_TARGETS} of {len(targets):,}, unserved first; the workbook has all."
    table = Table(("Target", ">Needs", ">Gets", "Result"), rows)
    return Section("Targets", cut if len(targets) > _MOST_TARGETS else "", table)


def sheets(job: Subject) -> Iterator[Sheet]:
    cameras = job.results.get("cameras")
    if not isinstance(cameras, Layer):
        return
    models = {model["id"]: model for model in job.rows("models").to_dicts()}
    views = job.rows("views")
    bands = views.partition_by("camera", as_dict=True) if len(views) else {}
    backdrop = _drawings(job, "buildings", "private_zones") + [
        streets.only(~pl.col("square"), _STREETS) for streets in _drawings(job, "streets")
    ]
    for camera, point in zip(cameras.rows.to_dicts(), cameras.geometry, strict=True):
        if not camera["existing"]:
            at, model = position(point, cameras.georeferenced), models.get(camera["model"], {})
            yield Sheet(
                camera["id"],
                camera["place"],
                _close_up(job, camera["id"], backdrop),
                _installation(job, camera, model, at),
                _assessment(job, camera, bands.get((camera["id"],))),
            )


def _drawings(job: Subject, *names: str) -> list[Drawing]:
    return [job.drawings[name] for name in names if name in job.drawings]


def _close_up(job: Subject, camera: str, backdrop: list[Drawing]) -> Map:
    cameras, is_this = job.drawings["cameras"], pl.col("id") == camera
    this, others = cameras.only(is_this, _THIS), cameras.only(~is_this, _OTHERS)
    others = replace(others, rows=others.rows.select("id"))
    view, private = (
        [drawing.only(pl.col("camera") == camera) for drawing in _drawings(job, name)]
        for name in ("views", "private_views")
    )
    shown = np.concatenate([drawing.shapes for drawing in (*view, *private, this)])
    drawings = [*view, *backdrop, *private, *_drawings(job, "targets"), others, this]
    return job.atlas.map(drawings, shown, _SHEET_MAP_HEIGHT, job.unit)


def _installation(
    job: Subject, camera: Mapping[str, Any], model: Mapping[str, Any], at: str
) -> Facts:
    pixels = f", {number(model['pixels'])} pixels across" if model else ""
    wide, tall = (round(camera[f"{way}field_of_view"], 1) for way in ("", "vertical_"))
    mount = _MOUNTS.get(camera["mount_type"]) or camera["mount"]
    sharing = job.rows("cameras").filter(pl.col("mount") == camera["mount"])["id"]
    shared = some([id for id in sharing if id != camera["id"]], len(sharing) - 1, 5)
    phase = f", in phase {camera['phase']}" if len(job.summary["phases"]) > 1 else ""
    return [
        ("Position", at),
        ("Mount", f"{mount}, shared with {shared}" if shared else mount),
        ("Model", f"{camera['model']}{pixels}"),
        ("Height", f"{number(camera['height'])} m above the ground"),
        ("Aim", "All round" if wide == 360 else bearing(camera["azimuth"])),
        ("Tilt", _tilt(camera["tilt"])),
        ("Lens", f"{wide:g}° wide, {tall:g}° high"),
        ("Price", f"{money(camera['price'])}{phase}"),
    ]


def _assessment(job: Subject, camera: Mapping[str, Any], bands: pl.DataFrame | None) -> Facts:
    summary, lost = job.summary, camera["contribution"]
    loss = f"The plan loses {share(lost, summary['covered_value'])} of the value that it serves"
    if math.isclose(summary["total_value"], summary["street_length"]):
        loss = f"{length(lost)} of street goes unseen"
    purpose = camera.get("purpose")
    facts = [
        ("Purpose", f"To see {purpose}" if purpose else "It serves no street or target"),
        ("Without it", loss if lost else "Nothing is lost: other cameras serve the same"),
    ]
    if bands is not None:
        sharp = float(bands.filter(pl.col("pixels_per_metre") >= BANDS["recognise"])["area"].sum())
        when = " at night, and more by day" if job.inputs.get("night") else ""
        facts += [
            ("Ground in view", area(float(bands["area"].sum())) + when),
            ("Faces", f"Sharp enough to recognise on {area(sharp) if sharp else 'none'} of it"),
        ]
    private = (
        f"{area(camera['private_area'])} in view" if camera["private_area"] else "None in view"
    )
    if not job.inputs.get("private_zones"):
        private = "Not assessed: no private zones were given"
    facts.append(("Private ground", private))
    return [*facts, ("Video kept for", f"{float(job.inputs.get('retention_days', 30)):g} days")]


def _tilt(degrees: float) -> str:
    way = "down" if degrees < 0 else "up"
    return f"{abs(round(degrees, 1)):g}° {way}" if round(degrees, 1) else "Level"
