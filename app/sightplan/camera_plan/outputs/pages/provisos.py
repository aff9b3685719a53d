"""The paper's sections on privacy and on what was assumed, in plain words."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from sightplan.camera_plan.outputs.pages import prices
from sightplan.writers.report.parts import Section
from sightplan.writers.report.subject import Subject
from sightplan.writers.report.words import area, counted, number, share, shortened, some

_MOST_NAMED = 10


def privacy(job: Subject) -> Section:
    summary, cameras = job.summary, job.rows("cameras", "id", "housing", "private_area")
    points = [
        "Private ground was not assessed: no gardens, yards or other private zones were marked. "
        "That must be done before the cameras are fitted."
    ]
    if job.inputs.get("private_zones"):
        points = ["No new camera stands on the private ground that was marked."]
        if prices.is_scored(job):
            points = ["Private ground was marked on the map."]
        if len(cameras) and len(seeing := cameras.filter(pl.col("private_area") > 0)):
            seeing = seeing.sort("private_area", descending=True)
            ids = seeing.select(pl.coalesce(pl.col("^housing$"), "id")).unique(maintain_order=True)
            named = some([shortened(id) for id in ids.to_series()[:_MOST_NAMED]], len(ids))
            points.append(
                f"Some of it is in the picture of {counted(len(ids), 'camera')}: {named}. Those "
                f"parts must be masked. The largest is {area(seeing['private_area'][0])}."
            )
        elif len(cameras):
            points.append("None of it is in a picture near enough to make out a person.")
    if sum((bands := summary.get("street_length_by_detail", {})).values()):
        sharp = sum(list(bands.values())[list(bands).index("recognise") :])
        points.append(
            "The picture is sharp enough to recognise a face on "
            f"{share(sharp, sum(bands.values()))} "
            "of the streets, where a person looks towards the camera."
        )
    if (summary.get("cordon") or {}).get("gates"):
        points.append("The number plates of passing vehicles are read at the cordon's gates.")
    if summary.get("incidents"):
        points.append("Past incidents are shown only as counts for whole squares of the map.")
    days = float(job.inputs.get("retention_days", 30))
    points.append(f"Storage is planned for {number(days)} days of video.")
    points.append("Views into windows were not assessed.")
    return Section("Privacy", points=points)


def assumptions(job: Subject) -> Iterator[Section]:
    summary = job.summary
    notes = (
        f" and {counted(count, 'warning')} on the data"
        if (count := len(summary["warnings"]))
        else ""
    )
    yield Section(
        "What was assumed",
        points=[*_of_seeing(job), *_of_building(job)],
        remark=f"The crew's pack has every assumption in full{notes}. A planner should read those "
        "before this is signed.",
    )


def _of_seeing(job: Subject) -> Iterator[str]:
    summary, inputs = job.summary, job.inputs
    yield (
        "It is night: a camera sees only where the street is lit, or as far as its own lamp "
        "reaches."
        if inputs.get("night")
        else "It is daytime, and the air is clear. At night, or in rain or fog, cameras see less."
    )
    yield "Only what is on the map blocks a view. Buses, parked vans and signs will hide more."
    if guessed := summary.get("assumed_heights"):
        yield (
            f"The map gives no height for {share(guessed)} of the buildings, so theirs is a guess."
        )
    if not (inputs.get("terrain") or inputs.get("surface")):
        yield "The ground is flat."
    if summary["street_length"]:
        yield "A street counts as seen where a person in the middle of it is."
    if (tolerance := summary.get("tolerance")) and summary["covered_value"]:
        errors = "{azimuth:g}° sideways and {tilt:g}° up or down".format(**tolerance)
        kept = share(summary["assured_value"], summary["covered_value"])
        yield (
            f"Fitters aim each camera to within {errors}. The figures allow for that."
            if inputs.get("tolerance") is not None
            else f"Each camera is aimed exactly. If all are off by up to {errors}, about {kept} "
            "of what is seen stays in view."
        )
    if summary.get("touring_cameras"):
        yield "A camera that turns from view to view sees each for only a part of the time."
    if summary.get("incidents"):
        yield "Incidents go on as they have, and do not move away from the cameras."


def _of_building(job: Subject) -> Iterator[str]:
    summary, inputs = job.summary, job.inputs
    if not summary["new_cameras"]:
        return
    answers, unseen = job.rows("survey", "id", "usable"), None
    if len(answers) and len(mounts := job.rows("mounts", "id")):
        answers = answers.join(mounts, "id", "semi")
        unseen = answers["usable"].null_count()
    if unseen != 0:
        which = "A survey must still confirm that"
        if unseen and inputs.get("survey") is not None:
            which += f" for {unseen:,} of the {len(answers):,}"
        yield (
            "Each pole, lamp post or wall can be used, with its owner's consent and with power. "
            f"{which}."
        )
    if prices.has_network(job):
        yield (
            "Cable can be laid along the streets, and radio links are not disturbed. Neither was "
            "checked on site."
        )
        if not inputs["network"].get("hubs"):
            yield (
                "No control room was named, so one was assumed. If it is elsewhere, the cost of "
                "the links will change."
            )
    if prices.runs(job):
        yield "Prices stay as they are today, with no interest, and no equipment is replaced."
    yield "Staff to watch the pictures are not in the cost, unless they were given as an extra."
