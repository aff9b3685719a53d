"""What a plan rests on: its assumptions, its warnings, and what was asked."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from sightplan.writers.report.parts import Section
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import counted, money, share

_CANDIDATES = "Only the candidate sites may be used. Consent, power and network are not checked."
_INDEPENDENT = "Towers detect an event independently of each other."
_OF_PROCESS = {
    "coverage": [_CANDIDATES, "A point is either seen or not, and counts with its whole value."],
    "tower-placement": [_CANDIDATES, _INDEPENDENT],
    "tower-schedule": [
        _CANDIDATES,
        "Each camera watches one point at a time, and follows a timetable that is drawn at random.",
        "An attacker may know how the cameras share out their time, but not the timetable.",
    ],
    "road-cover": [
        "A camera on a pole looks down one road, and nothing on the road blocks its view.",
        "A pole may stand at any junction that is not forbidden, and costs the same however many "
        "cameras it carries.",
    ],
    "traffic-placement": [
        "The vehicles in the traces stand for all traffic, and will drive as they did.",
        "A camera sees every vehicle that passes its site.",
    ],
    "resolution-game": [
        "An attack is caught only where the camera is at high resolution just then.",
        "The attacker knows the odds but not the timetable, and strikes at one camera.",
    ],
}
_OF_PROCESS["coverage-tradeoff"] = _OF_PROCESS["coverage"]
_NAMES = {
    "pois": "points of interest",
    "osm": "OpenStreetMap extract",
    "crs": "coordinate system",
    "gap": "proof wanted to within",
    "time_limit": "time limit, seconds",
    "max_sites": "most sites",
    "max_cameras": "most cameras",
    "min_share": "least share",
}
# It would let a reader draw the timetable again.
_SECRET = ("seed",)


def sections(job: Subject) -> Iterator[Section]:
    own = job.summary.get("assumptions")
    said = own or [*_of_detection(job), *_OF_PROCESS.get(job.commission.process, [])]
    yield Section("Assumptions", points=[_unmarked(sentence) for sentence in said])
    if warnings := job.summary["warnings"]:
        yield Section("To check before signing", points=[_unmarked(text) for text in warnings])
    yield Section("What was asked", facts=list(settings(job.inputs, job.commission.files)))


def _unmarked(sentence: str) -> str:
    """Messages set the names of fields in backticks."""
    first, *rest = sentence.split("`")
    if len(rest) % 2:
        return sentence
    return first + "".join(f"“{a}”{b}" for a, b in zip(rest[::2], rest[1::2], strict=True))


def _of_detection(job: Subject) -> list[str]:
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
    return ["What each site sees was given as a table, and is taken as true."] * (model == "pairs")


def settings(
    inputs: Mapping[str, Any], files: Mapping[str, str], prefix: str = ""
) -> Iterator[tuple[str, str]]:
    """Tables are named or counted, and never quoted."""
    for name, value in inputs.items():
        if value is None or name in _SECRET:
            continue
        label = prefix + _NAMES.get(name, name.replace("_", " "))
        if (said := _said(name, value, files)) is None:
            yield from settings(value, files, f"{label}: ")
        else:
            yield label[:1].upper() + label[1:], said


def _said(name: str, value: Any, files: Mapping[str, str]) -> str | None:
    """None for a group of settings."""
    if isinstance(value, Mapping):
        if "dataset" in value:
            return files.get(value["dataset"], "an uploaded file")
        if "file" in value:
            return PurePath(value["file"]).name
        if "job" in value:
            return f"from job {value['job']}"
        if "features" in value:
            return counted(len(value["features"]), "feature")
        return "one shape" if value.keys() & {"coordinates", "geometry"} else None
    if isinstance(value, list):
        if len(value) > 8 or any(isinstance(item, list | dict) for item in value):
            return counted(len(value), "row")
        return "; ".join(str(_said(name, item, files)) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value.replace("_", " ")
    if name in ("gap", "min_share"):
        return f"{100 * value:g}%"
    return money(value) if name in ("budget", "phases") else f"{value:,.10g}"
