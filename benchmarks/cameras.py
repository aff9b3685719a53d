"""What errors of aim cost a `camera-plan`, and what a tolerance and more kinds of camera take."""

import copy
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections import Counter

import sightplan
from benchmarks.camera_plan import helsinki, lorient, rivals
from benchmarks.harness import ROOT, Report, arguments, isolated, timed
from sightplan.camera_plan.inputs.catalogue import GENERIC
from sightplan.camera_plan.process import EXAMPLE

TOWNS = {"Helsinki": (helsinki, (0.03, 0.02)), "Lorient": (lorient, (0.03, 0.01))}
SEEDS = 7
NOISE = 1.1
"""Two medians of the same program differ by up to this."""
ZOOMING_HEADS = {"id": "zooming-heads", "price": 2400, "pixels": 2560, "heads": 4, "range": 150}
ZOOMING_HEADS |= {"field_of_view": 100, "vertical_field_of_view": 54, "narrowest_field_of_view": 50}

TIMER = """
import json, sys, time, sightplan
from sightplan.camera_plan.process import EXAMPLE
sightplan.solve("camera-plan", EXAMPLE)
inputs, started = json.loads(sys.argv[1]), time.perf_counter()
sightplan.solve("camera-plan", inputs)
print(time.perf_counter() - started)
"""


def whole_job(inputs, source=None):
    """Seconds, from the files to every output, in a new process on this `source`."""
    env = os.environ | ({"PYTHONPATH": f"{source}/app"} if source else {})
    command = [sys.executable, "-c", TIMER, json.dumps(inputs)]
    return float(subprocess.check_output(command, env=env))


def medians(*runs):
    """Of each pair of inputs and source, in turns, over the seeds."""
    rounds = [
        [whole_job(inputs | {"seed": seed}, source) for inputs, source in runs]
        for seed in range(SEEDS)
    ]
    return map(statistics.median, zip(*rounds, strict=True))


def served_if_tipped(inputs, cameras, degrees):
    cameras = copy.deepcopy(cameras)
    for camera in cameras["features"]:
        camera["properties"]["tilt"] = max(-90, camera["properties"]["tilt"] + degrees)
    scoring = inputs | {"cameras": cameras, "budget": 0}
    return sightplan.solve("camera-plan", scoring, outputs=["summary"])["summary"]["covered_value"]


def errors(report, options):
    for name, (town, _) in TOWNS.items():
        inputs = town(options.data) | {"time_limit": 30}
        plain = sightplan.solve("camera-plan", inputs)
        value, assured = (plain["summary"][f"{kind}_value"] for kind in ("covered", "assured"))
        low, high = (served_if_tipped(inputs, plain["cameras"], way) / value for way in (-2, 2))
        report.row(
            f"{name}, every camera 2° off",
            f"keeps {low:.1%} if low and {high:.1%} if high; {assured / value:.1%} is assured",
            f"As aimed: {value:,.0f}",
            "97% if low",
            low >= 0.97,
        )
        firm = sightplan.solve("camera-plan", inputs | {"tolerance": {}})["summary"]
        loss = 1 - firm["covered_value"] / value
        report.row(
            f"{name}, tolerance of 3° and 2°",
            f"{firm['covered_value']:,.0f}, {loss:.1%} less, gap {firm['gap']:.1%}",
            f"With none: {value:,.0f}, of which {assured:,.0f} is assured",
            "under 10% less",
            loss < 0.1,
        )


def pace(report, options):
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", options.against, "app"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for name, (town, gaps) in TOWNS.items():
            for gap in gaps:
                inputs = town(options.data) | {"gap": gap}
                fixed = inputs | {"models": [m for m in GENERIC if not {"heads", "ptz"} & set(m)]}
                runs = (inputs, earlier), (fixed, None), (inputs, None)
                before, alike, plain, firm = medians(*runs, (inputs | {"tolerance": {}}, None))
                case = f"{name} to a gap of {gap:.0%}"
                for what, now, base, then, most in (
                    ("fixed models", alike, options.against, before, NOISE),
                    ("generic models", plain, options.against, before, NOISE),
                    ("with a tolerance", firm, "With none", plain, 1.5),
                ):
                    ours, baseline = f"{now:.2f} s, {now / then:.2f}x", f"{base}: {then:.2f} s"
                    report.row(f"{case}, {what}", ours, baseline, f"{most}x", now <= most * then)


def planned(inputs):
    sightplan.solve("camera-plan", EXAMPLE)
    results, seconds = timed(sightplan.solve, "camera-plan", inputs)
    cameras = [camera["properties"] for camera in results["cameras"]["features"]]
    bought = Counter(camera["model"] for camera in cameras if camera["price"])
    return results["summary"], bought, seconds


def with_targets(inputs):
    """On every 40th stretch of street, in turn a plate and a face that a tour may watch."""
    streets = sightplan.solve("camera-plan", inputs | {"budget": 1}, outputs=["streets"])["streets"]
    lines = (line["geometry"]["coordinates"] for line in streets["features"][::40])
    kinds = {"detail": "plate"}, {"detail": "recognise", "watch": "on_tour"}
    targets = [
        {"lon": line[0][0], "lat": line[0][1], "value": 300} | kinds[number % 2]
        for number, line in enumerate(lines)
    ]
    return inputs | {"targets": targets}


def kinds(report, options):
    inputs = helsinki(options.data) | {"time_limit": 59}
    richer = inputs | {"models": [*GENERIC, ZOOMING_HEADS]}
    cases = {
        "generic models": inputs,
        "heads that zoom, plates, and faces on tour": with_targets(richer),
        "heads that zoom, and streets on tour": richer | {"street_watch": "on_tour"},
    }
    for name, case in cases.items():
        (summary, bought, took), _, gigabytes = isolated(planned, case)
        report.row(
            f"Helsinki, {name}",
            f"{summary['objective']:,.0f}, gap {summary['gap']:.2%}, {took:.1f} s, "
            f"{gigabytes:.1f} GB; {dict(bought)}",
            "" if "targets" in case else rivals(case, summary["objective"], 60),
            "gap 3% in 60 s",
            summary["gap"] <= 0.03 and took <= 60,
        )


if __name__ == "__main__":
    parts = {"errors": errors, "pace": pace, "kinds": kinds}
    parser = arguments(__doc__, parts)
    parser.add_argument("--against", default="365672f", help="a commit with fixed cameras alone")
    options, report = parser.parse_args(), Report()
    for part in options.parts:
        parts[part](report, options)
    report.exit()
