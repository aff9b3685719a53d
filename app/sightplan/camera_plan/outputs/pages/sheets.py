"""The pack's sheet for each mount that gets a new camera or a relay."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.outputs.pages import cabling
from sightplan.camera_plan.outputs.pages.sketch import sketch
from sightplan.core.arrays import Floats
from sightplan.sight.camera import BANDS
from sightplan.writers.report.maps import Drawing
from sightplan.writers.report.parts import Card, Facts, Map, Sheet
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import area, bearing, number, some
from sightplan.writers.themes import GREY, INK, ORANGE, Look, Style

_MOUNTS = {"pole": "New pole", "facade": "Wall", "lamp_post": "Lamp post", "own": "As placed"}
_MAP = {"height": 76, "width": 108}
_THIS = Style((Look("This mount", ORANGE, size=2.8, outline=INK),))
_OTHERS = Style((Look("Other camera", GREY, size=1.4),))
_AIMS = Style((Look("Aim", INK, size=0.25),))
_TIPS = Style((Look("Aim", INK, size=0.8),), is_named=True)
_LEAST_ARROW = 20.0
_MOST_SKETCHED = 1000

_Row = Mapping[str, Any]


def has_sketches(job: Subject) -> bool:
    """The results do not hold the shape of the ground. A city's sketches would take minutes."""
    is_flat = not (job.inputs.get("terrain") or job.inputs.get("surface"))
    return is_flat and job.summary["new_cameras"] <= _MOST_SKETCHED


def mounts_with_sheets(job: Subject) -> list[int]:
    """Their rows: all but those that have only existing cameras."""
    if "cameras" not in job.layers or "mounts" not in job.layers:
        return []
    idle = job.rows("cameras").group_by("mount").agg(pl.col("existing").all()).filter("existing")
    return (~job.rows("mounts")["id"].is_in(idle["mount"].implode())).arg_true().to_list()


def sheets(job: Subject, names: Mapping[str, str], rows: list[int]) -> Iterator[Sheet]:
    """Of the mounts in these rows."""
    if not rows:
        return
    drawn, linked, answers = _Sheets(job), cabling.links_in_words(job), survey_answers(job)
    cameras = job.rows("cameras").partition_by("mount", as_dict=True)
    mounts, fed = job.layers["mounts"], defaultdict[str, list[str]](list)
    for mount in mounts.rows.to_dicts():
        if mount.get("link") == "radio":
            fed[mount["via"]].append(names.get(mount["id"], mount["id"]))
    for done, row in enumerate(rows):
        job.report(f"Drawing the sheets: {100 * done // len(rows)}%")
        mount, point = mounts.rows.row(row, named=True), mounts.geometry[row]
        own = cameras[mount["id"],].to_dicts() if (mount["id"],) in cameras else []
        new = [camera for camera in own if not camera["existing"]]
        at, name = (
            job.atlas.flat(shapely.get_coordinates(point))[0],
            names.get(mount["id"], mount["id"]),
        )
        old = [camera["id"] for camera in own if camera["existing"]]
        facts = {
            "Position": job.position(point),
            "Fix to": mount_in_words(mount.get("type")),
            "Height": f"{number(mount['height'])} m above the ground",
            "Carries": some([camera["id"] for camera in new], len(new)) or "A radio relay",
            "Beside": some(old, len(old)),
            "Link": linked.get(mount["id"], "Not planned"),
            "Radio from": some(fed[mount["id"]], len(fed[mount["id"]])),
            "Phase": str(mount["phase"]) if len(job.summary["phases"]) > 1 else "",
            "Survey": answers.get(mount["id"], {}).get("note"),
            "Id": mount["id"] if name != mount["id"] else "",
        }
        yield Sheet(
            name if name.startswith("Relay") else f"Mount {name}",
            mount["place"],
            drawn.close_up(at, new),
            [(what, said) for what, said in facts.items() if said],
            [drawn.card(camera, mount, at) for camera in new],
        )


class _Sheets:
    """What all the sheets draw on."""

    def __init__(self, job: Subject) -> None:
        self._job, self._streets = job, [*job.drawn("street_map"), *cabling.plain_streets(job)]
        self._models = {model["id"]: model for model in job.rows("models").to_dicts()}
        cameras = job.drawings["cameras"]
        self._others = replace(cameras, rows=cameras.rows.select("id"), style=_OTHERS)
        self._masks: dict[str, list[str]] = {}
        if len(masks := job.rows("masks")):
            shown = masks.filter(pl.col("preset").fill_null(1) == 1)
            self._masks = dict(shown.group_by("camera").agg("outline").rows())
        self._rows = {
            name: dict(drawing.rows.with_row_index().group_by("camera").agg("index").rows())
            for name, drawing in job.drawings.items()
            if name in ("views", "private_views", "gates")
        }

    def _of(self, layer: str, *cameras: _Row) -> list[Drawing]:
        """The part of a layer that is these cameras', if it has any."""
        rows = [row for one in cameras for row in self._rows.get(layer, {}).get(one["id"], ())]
        whole = self._job.drawn(layer) if rows else []
        return [replace(one, rows=one.rows[rows], shapes=one.shapes[rows]) for one in whole]

    def close_up(self, at: Floats, cameras: list[dict[str, Any]]) -> Map:
        job, here = self._job, shapely.points([at])
        views, private = (self._of(layer, *cameras) for layer in ("views", "private_views"))
        shown = np.concatenate([here, *(drawing.shapes for drawing in (*views, *private))])
        reach = max(_LEAST_ARROW, 0.45 * np.abs(shapely.get_coordinates(shown) - at).max())
        aimed = [camera for camera in cameras if camera["field_of_view"] < 360]
        turn = np.radians([camera["azimuth"] for camera in aimed])
        tips = at + reach * np.column_stack([np.sin(turn), np.cos(turn)])
        ids, own = pl.DataFrame({"id": [camera["id"] for camera in aimed]}), []
        if aimed:
            arrows = shapely.linestrings(np.stack([np.broadcast_to(at, tips.shape), tips], axis=1))
            own = [Drawing(ids, shapely.points(tips), _TIPS, 0), Drawing(ids, arrows, _AIMS, 1)]
        drawings = [
            *(*views, *job.drawn("buildings", "private_zones"), *self._streets),
            *(*job.drawn("links", "hubs"), *private, *job.drawn("targets", "gates")),
            *(self._others, *own, Drawing(pl.DataFrame({"id": [""]}), here, _THIS, 0)),
        ]
        framed = np.concatenate([shown, *(drawing.shapes for drawing in own)])
        return job.atlas.map(drawings, framed, unit=job.unit, **_MAP)

    def card(self, camera: _Row, mount: _Row, at: Floats) -> Card:
        job, model = self._job, self._models.get(camera["model"], {})
        title = f"{camera['id']} · {camera['model']}"
        if housing := camera.get("housing"):
            title += f", one of {model.get('heads', 'several')} heads in housing {housing}"
        if others := camera.get("other_presets"):
            title += f", the first of {others.count(';') + 2} presets under Tours"
        wide = round(camera["field_of_view"], 1)
        way = "All round" if wide == 360 else bearing(camera["azimuth"])
        lens = "" if wide == 360 else f"; zoomed to {wide:g}° wide"
        if wide < 360 and wide == round(model.get("field_of_view", 0), 1):
            lens = f"; at its widest, {wide:g}°"
        facts = [("Aim", f"{way}; {tilt_in_words(camera['tilt']).lower()}{lens}")]
        if camera["height"] != mount["height"]:
            facts.append(("Height", f"{number(camera['height'])} m above the ground"))
        if camera.get("aim_at") and wide < 360:
            facts.append(("Aim at", camera["aim_at"]))
        picture = None
        if has_sketches(job):
            marks = [*job.drawn("targets"), *self._of("gates", camera)]
            masks = shapely.from_wkt(np.array(self._masks.get(camera["id"], []), dtype=object))
            picture = sketch(camera, at, job.drawn("buildings"), self._streets, marks, masks)
        return Card(title, [*facts, *self._assessment(camera)], picture)

    def _assessment(self, camera: _Row) -> Facts:
        job, purpose = self._job, camera.get("purpose")
        facts = [
            ("To show", purpose[:1].upper() + purpose[1:] if purpose else "No street or target")
        ]
        for views in self._of("views", camera):
            bands, when = (
                views.rows,
                " at night, and more by day" if job.inputs.get("night") else "",
            )
            if camera.get("other_presets"):
                bands = max(bands.partition_by("preset"), key=lambda one: float(one["area"].sum()))
                when += f", at preset {bands['preset'][0]}, which sees the most"
            sharp = float(
                bands.filter(pl.col("pixels_per_metre") >= BANDS["recognise"])["area"].sum()
            )
            faces = f"a face can be recognised on {area(sharp) if sharp else 'none'} of it"
            facts.append(("Ground", f"{area(float(bands['area'].sum()))}{when}; {faces}"))
        if job.inputs.get("private_zones"):
            seen = camera["private_area"]
            where = (
                ", where the sketch is black"
                if camera["id"] in self._masks and has_sketches(job)
                else ""
            )
            facts.append(
                ("Private", f"{area(seen)} in view: mask it{where}" if seen else "None in view")
            )
        return facts


def survey_answers(job: Subject) -> dict[str, _Row]:
    return {row["id"]: row for row in job.rows("survey", "id", "usable", "note").to_dicts()}


def mount_in_words(kind: str | None) -> str:
    return _MOUNTS.get(kind or "mount") or (kind or "mount").capitalize()


def tilt_in_words(degrees: float) -> str:
    way = "down" if degrees < 0 else "up"
    return f"{abs(round(degrees, 1)):g}° {way}" if round(degrees, 1) else "Level"
