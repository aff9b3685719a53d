"""`camera-plan` beside a kit-wise greedy and a plain MIP, and how fast it scores given cameras."""

import json
import multiprocessing
import statistics
import tempfile
from pathlib import Path

import sightplan
from benchmarks import camera_plan_baselines as baselines
from benchmarks.harness import Report, arguments, isolated, timed
from sightplan.camera_plan.process import EXAMPLE
from tests.running import Served

BUDGET = 150_000
FIGURES = ["summary", "cameras", "mounts", "bill", "targets", "streets"]


def helsinki(data):
    return {"osm": {"file": str(data / "data/roads/Helsinki.osm.pbf")}, "budget": BUDGET}


def lorient(data):
    files = {"buildings": "buildings.shp", "streets": "ROADS2.shp"}
    return {name: {"file": str(data / "data/lorient" / file)} for name, file in files.items()} | {
        "budget": BUDGET
    }


def ours(inputs):
    sightplan.solve("camera-plan", EXAMPLE)
    results, seconds = timed(sightplan.solve, "camera-plan", inputs)
    return results["summary"], seconds


def rivals(inputs, objective, seconds):
    aims = baselines.list_aims(inputs)
    greedy, took = timed(baselines.kit_greedy, aims)
    # HiGHS can overrun its limit by minutes on a large model.
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        try:
            value, bound = pool.apply_async(baselines.plain_mip, (aims, seconds)).get(
                1.2 * seconds + 5
            )
        except multiprocessing.TimeoutError:
            value = 0
    mip = f"{value:,.0f} (bound {bound:,.0f})" if value else "no plan"
    return (
        f"Greedy: {greedy:,.0f} in {took:.1f} s (ours {objective / greedy - 1:+.1%}). MIP in "
        f"{seconds} s: {mip}"
    )


def compare(report, name, inputs, seconds, gap, least=0):
    (summary, took), _, gigabytes = isolated(ours, inputs | {"time_limit": seconds - 0.5})
    objective = summary["objective"]
    report.row(
        name,
        f"{objective:,.0f} for {summary['cost']:,.0f}, gap {summary['gap']:.2%}, {took:.1f} s, "
        f"{gigabytes:.1f} GB",
        rivals(inputs, objective, seconds),
        f"gap {gap:.0%} in {seconds} s and 2 GB" + (f", at least {least:,}" if least else ""),
        summary["gap"] <= max(gap, 1e-4)
        and took <= seconds
        and gigabytes <= 2
        and objective >= least,
    )


def cases(report, data):
    small, larger = json.loads((data / "cases/camera-plan.json").read_text())
    compare(report, "52 mounts", small["inputs"], 5, 0, small["optimum_at_least"])
    compare(report, "173 mounts", larger["inputs"], 30, 0.01, larger["optimum_at_least"])


def towns(report, data):
    compare(report, "Helsinki", helsinki(data), 30, 0.03)
    compare(report, "Lorient", lorient(data), 30, 0.03)


def scoring(report, data):
    with (
        tempfile.TemporaryDirectory() as folder,
        Served(Path(folder, "data")) as served,
        sightplan.Client(served.url) as client,
    ):
        inputs = {"osm": {"dataset": client.upload(helsinki(data)["osm"]["file"])["id"]}}
        cameras = client.solve("camera-plan", inputs | {"budget": BUDGET, "gap": 0.1})["cameras"]
        del cameras["features"][100:]
        inputs |= {"cameras": cameras, "budget": 0}
        _, first = timed(client.solve, "camera-plan", inputs | {"floor_height": 3.1})
        for name, outputs in (("the figures", FIGURES), ("all outputs", None)):
            times = []
            for _ in range(9):
                cameras["features"][0]["properties"]["azimuth"] += 0.5
                times.append(timed(client.solve, "camera-plan", inputs, outputs=outputs)[1])
            seconds = statistics.median(times)
            report.row(
                f"Scoring 100 cameras in Helsinki over HTTP, {name}",
                f"{seconds:.2f} s",
                f"Not cached: {first:.1f} s",
                "0.5 s",
                seconds < 0.5,
            )


if __name__ == "__main__":
    parts = {"cases": cases, "towns": towns, "scoring": scoring}
    options, report = arguments(__doc__, parts).parse_args(), Report()
    for part in options.parts:
        parts[part](report, options.data)
    report.exit()
