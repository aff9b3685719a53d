"""A whole city: Lorient repeated side by side, for `camera-plan` and `coverage`."""

import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyogrio.raw
import rasterio
import shapely
from affine import Affine

import sightplan
from benchmarks.harness import Report, arguments, isolated
from sightplan.core.context import Context
from sightplan.core.errors import LimitExceeded
from sightplan.processes.registry import get_process
from sightplan.writers.json import to_document

_FILES = {"buildings": ("buildings.shp", ["HEIGHT"]), "streets": ("ROADS2.shp", [])}


def repeated(data, folder, across, down):
    """The two tables, as GeoPackages."""
    read = {
        name: pyogrio.raw.read(data / "data/lorient" / file, columns=columns, force_2d=True)
        for name, (file, columns) in _FILES.items()
    }
    west, south, east, north = shapely.total_bounds(shapely.from_wkb(read["buildings"][2]))
    steps = np.mgrid[:across, :down].reshape(2, -1).T * (east - west, north - south)
    tables = {}
    for name, (meta, _, wkb, fields) in read.items():
        path, shapes = Path(folder, f"{name}-{across}-{down}.gpkg"), shapely.from_wkb(wkb)
        if not path.exists():
            moved = [
                shapely.transform(shapes, lambda points, step=step: points + step) for step in steps
            ]
            columns = [np.tile(field, len(steps)) for field in fields]
            shown = {"geometry_type": "Unknown", "crs": "EPSG:2154", "SPATIAL_INDEX": "NO"}
            pyogrio.raw.write(
                path, shapely.to_wkb(np.concatenate(moved)), columns, meta["fields"], **shown
            )
        tables[name] = {"file": str(path)}
    return tables


def job(process, inputs, outputs, cores=None):
    """The summary, the seconds to the first plan, and those to the results as JSON."""
    if cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    sightplan.solve(process, get_process(process).example)
    context, plans = Context(outputs=outputs), []
    with context.reporting(lambda status: status["best"] and plans.append(context.elapsed)):
        results = get_process(process).execute(inputs, context)
    to_document(results)
    return results["summary"], min(plans, default=context.elapsed), context.elapsed


def camera_plan(options, folder, across, down, cores=None):
    inputs = repeated(options.data, folder, across, down)
    inputs |= {"budget": 100_000 * across * down, "gap": 0.05, "time_limit": 300}
    # The whole city's own default, so that its parts compare like for like.
    inputs["mount_spacing"] = 40
    return isolated(job, "camera-plan", inputs, ["summary", "cameras", "bill"], cores)


def coverage(options, folder, across, down, cores=None, cell_size=3):
    buildings = repeated(options.data, folder, across, down)["buildings"]
    inputs = {"detection": {"model": "visibility", "buildings": buildings}}
    inputs["max_sites"] = 20 * across * down
    if cell_size:
        inputs["detection"]["cell_size"] = cell_size
        inputs |= {"gap": 0.05, "time_limit": 300}
    return isolated(job, "coverage", inputs, ["summary", "sites"], cores)


def told(summary, first, seconds, gigabytes):
    return (
        f"{len(summary['selected']):,} cameras, first plan in {first:.0f} s, gap "
        f"{summary['gap']:.1%} in {seconds:.0f} s, {gigabytes:.1f} GB"
    )


def row(report, name, outcome):
    (summary, first, seconds), _, gigabytes = outcome
    report.row(
        name,
        told(summary, first, seconds, gigabytes),
        target="60 s, 5% in 300 s, 6 GB",
        met=first <= 60 and summary["gap"] <= 0.05 and seconds <= 300 and gigabytes <= 6,
    )
    return seconds


def scaling(report, name, run):
    """`run` takes the copies across and down, and the cores."""
    whole = row(report, name, run(10, 10))
    tenth, alone = np.median([run(5, 2)[0][2] for _ in range(3)]), run(10, 10, 1)[0][2]
    ours, theirs = f"{whole / tenth:.1f}x the time", f"5 by 2: {tenth:.1f} s"
    report.row("Ten times the city", ours, theirs, "12x", whole <= 12 * tenth)
    ours, theirs = f"{alone / whole:.2f}x as fast", f"One core: {alone:.0f} s"
    report.row("Two cores", ours, theirs, "1.7x", alone >= 1.7 * whole)


def plans(report, options, folder):
    scaling(report, "camera-plan", partial(camera_plan, options, folder))


def defaults(report, options, folder):
    (summary, _, seconds), _, gigabytes = coverage(options, folder, 10, 10, cell_size=None)
    count = len(summary["selected"])
    ours = f"{count:,} cameras, gap {summary['gap']:.1%} in {seconds:.0f} s, {gigabytes:.1f} GB"
    report.row(
        "coverage, defaults", ours, target="2,000 in 60 s", met=count == 2000 and seconds <= 61
    )


def cells(report, options, folder):
    scaling(report, "coverage, 3 m cells", partial(coverage, options, folder))


def finer(report, options, folder):
    (summary, _, seconds), _, gigabytes = coverage(options, folder, 10, 10, cell_size=2)
    report.row(
        "coverage, 2 m cells", f"gap {summary['gap']:.1%} in {seconds:.0f} s, {gigabytes:.1f} GB"
    )
    buildings = repeated(options.data, folder, 10, 10)["buildings"]
    for more in ({"cell_size": 1}, {"cell_size": 2, "camera": {"range": 800, "height": 40}}):
        detection = {"model": "visibility", "buildings": buildings, **more}
        seconds = isolated(refusal, {"detection": detection, "max_sites": 2000, "time_limit": 600})[
            0
        ]
        report.row(f"Refusing {more}", f"{seconds:.0f} s")


def hills(buildings, folder):
    """A terrain of 5 m cells under these buildings."""
    west, south, east, north = pyogrio.read_info(buildings["file"], force_total_bounds=True)[
        "total_bounds"
    ]
    x, y = np.arange(0, east - west + 200, 5), np.arange(0, north - south + 200, 5)[:, None]
    heights = np.float32(30 + 12 * np.sin(x / 400) * np.cos(y / 530) + 5 * np.sin((x + y) / 170))
    path, place = Path(folder, "hills.tif"), Affine(5, 0, west - 100, 0, -5, north + 100)
    with rasterio.open(path, "w", "GTiff", len(x), len(y), 1, "EPSG:2154", place, "float32") as tif:
        tif.write(heights, 1)
    return {"file": str(path)}


def questions(report, options, folder):
    """On 3 m cells, and with no targets."""
    buildings = repeated(options.data, folder, 10, 10)["buildings"]
    flat = {"model": "visibility", "buildings": buildings, "cell_size": 3}
    for name, process, inputs in (
        (
            "On hills",
            "coverage",
            {"detection": flat | {"terrain": hills(buildings, folder)}, "max_sites": 2000},
        ),
        ("A whole cover", "coverage", {"objective": "min_cost"}),
        ("The cheapest 80%", "coverage", {"objective": "min_cost", "min_share": 0.8}),
        ("The curve to 1,000 sites", "coverage-tradeoff", {"max_sites": 1000}),
    ):
        inputs = {"detection": flat, "gap": 0.05, "time_limit": 180} | inputs
        (summary, first, seconds), _, gigabytes = isolated(
            job, process, inputs, ["summary", "sites"]
        )
        report.row(name, told(summary, first, seconds, gigabytes))


def halts(report, options, folder):
    tables = repeated(options.data, folder, 10, 10)
    detection = {"model": "visibility", "buildings": tables["buildings"], "cell_size": 3}
    for process, inputs in (
        ("camera-plan", tables | {"budget": 10_000_000}),
        ("coverage", {"detection": detection, "max_sites": 2000}),
    ):
        outcome, _, gigabytes = isolated(job, process, inputs | {"time_limit": 10}, ["summary"])
        report.row(
            f"{process}, in 10 s", told(*outcome, gigabytes), target="11 s", met=outcome[2] <= 11
        )


def refusal(inputs):
    context = Context(outputs=["summary"])
    try:
        get_process("coverage").execute(inputs, context)
    except LimitExceeded:
        return context.elapsed
    raise AssertionError("It was not refused.")


if __name__ == "__main__":
    parts = {"plans": plans, "defaults": defaults, "cells": cells, "finer": finer}
    parts |= {"questions": questions, "halts": halts}
    options, report = arguments(__doc__, parts).parse_args(), Report()
    with tempfile.TemporaryDirectory() as folder:
        for part in options.parts:
            parts[part](report, options, folder)
    report.exit()
