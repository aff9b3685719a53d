"""Tower placement: the reference runs beside the printed models, then large instances."""

import json
import threading
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import sightplan
from benchmarks.harness import Report, arguments, isolated, timed
from benchmarks.printed_placement import flow_model, log_model
from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.processes.tower_placement.process import PROCESS
from sightplan.solvers import linear

SPEED_UP = 30


def fading(distance, reach):
    """The reference case's law: from 0.95 at the tower to 0.3 at the end of its reach."""
    return np.where(distance <= reach, 0.95 - 0.65 * distance / reach, 0)


# On a square of side 100. A reach of 8 gives a POI as many sites as in the reference case.
LAWS = {
    "sparse, fading over 8": lambda distance: fading(distance, 8),
    "sparse, 0.6 within 10": lambda distance: np.where(distance <= 10, 0.6, 0.0),
    "dense, 0.5 exp(-d / 10)": lambda distance: 0.5 * np.exp(-distance / 10),
}
HARD_LAWS = {
    "sparse, fading over 12": lambda distance: fading(distance, 12),
    "dense, inverse square past 2": lambda distance: np.minimum(1, 4 / distance**2),
}


def figures(summary):
    return f"{summary['objective']:,.6g}, gap {summary['gap']:.2%}, {summary['seconds']:.1f} s"


def printed(program, seconds, cap):
    """How many times longer HiGHS takes than `seconds`, and that in words."""
    solution, taken = timed(linear.solve, program, Control(time_limit=cap), gap=1e-4)
    more = "" if solution.status == "optimal" else "over "
    return taken / seconds, f"{more}{taken:.3g} s ({more}{taken / seconds:.3g}x)"


def towers(report, options):
    case = json.loads((options.data / "cases/towers.json").read_text())
    for run in case["runs"]:
        overrides, inputs = run["overrides"], case["inputs"] | run["overrides"]
        results, seconds = timed(sightplan.solve, PROCESS.id, inputs)
        summary, known = results["summary"], run.get("optimum") or run["optimum_at_most"]
        met = summary["status"] == "optimal" and summary["objective"] <= known * (1 + 1e-4)
        met, baseline, target = met and seconds <= 10, "", "proven in 10 s"
        if "pois_per_tower" not in overrides:
            scene = PROCESS.read(PROCESS.parse(inputs), Context()).scene.build()
            given = scene.probability, scene.pois.value, overrides["towers"]
            cap, worst_case = options.cap * seconds, "objective" in overrides
            ratio, baseline = printed(flow_model(*given, worst_case=worst_case), seconds, cap)
            if worst_case:
                baseline += f"; MIPmx1 {printed(log_model(*given), seconds, cap)[1]}"
            met, target = met and ratio >= SPEED_UP, f"{target}, {SPEED_UP}x"
        name = ", ".join(f"{field} {setting}" for field, setting in overrides.items())
        ours = f"{summary['objective']:.6g} {summary['status']}, {seconds:.3f} s"
        report.row(name, ours, f"flow model {baseline}" if baseline else "", target, met)


def scatter(sites, pois):
    rng = np.random.default_rng(0)
    return 100 * rng.random((sites, 2)), 100 * rng.random((pois, 2)), rng.integers(1, 10, pois)


def as_files(folder, sites, pois, value, site, poi, probability):
    tables = {
        "sites": {"x": sites[:, 0], "y": sites[:, 1]},
        "pois": {"x": pois[:, 0], "y": pois[:, 1], "value": value},
        "pairs": {"site": site, "poi": poi, "probability": probability},
    }
    files = {name: {"file": str(Path(folder) / f"{name}.csv")} for name in tables}
    for name, columns in tables.items():
        pl.DataFrame(columns).write_csv(files[name]["file"])
    return {"detection": {"model": "pairs", "pairs": files.pop("pairs")}, **files}


def medium(report, _options, laws=LAWS):
    sites, pois, value = scatter(500, 5000)
    for name, law in laws.items():
        chance = law(cdist(sites, pois))
        with TemporaryDirectory() as folder:
            inputs = as_files(folder, sites, pois, value, *chance.nonzero(), chance[chance > 0])
            summary = PROCESS.execute(inputs | {"towers": 50, "gap": 0.02}, Context())["summary"]
        case = f"500 x 5,000, 50 towers, {name} ({np.count_nonzero(chance):,} pairs)"
        met = summary["gap"] <= 0.02 and summary["seconds"] <= 60
        report.row(case, figures(summary), "", "2% in 60 s", met)


def hard(report, options):
    medium(report, options, HARD_LAWS)


def watched_job(inputs):
    """The summary, and the seconds from the job's start until it had a plan."""
    PROCESS.warm()
    context, first = Context(), []

    def watch():
        while context.progress()["best"] is None:
            time.sleep(0.01)
        first.append(context.elapsed)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    summary = PROCESS.execute(inputs, context)["summary"]
    watcher.join()
    return summary, first[0]


def report_large(report, case, inputs, *, has_target):
    (summary, first), _, gigabytes = isolated(watched_job, inputs)
    ours = f"first plan {first:.1f} s, {gigabytes:.2f} GB; {figures(summary)}"
    target = ("5 s, 2 GB", first <= 5 and gigabytes < 2) if has_target else ()
    report.row(case, ours, "", *target)


def large(report, options):
    sites, pois, value = scatter(10_000, 100_000)
    distance, poi = KDTree(pois).query(sites, 500)
    pairs = np.repeat(np.arange(10_000), 500), poi.ravel(), fading(distance, distance.max()).ravel()
    variants = {
        "150 towers": {"towers": 150},
        "150 towers of 100 POIs": {"towers": 150, "pois_per_tower": 100},
        "400 towers, worst case": {"towers": 400, "objective": "worst_case"},
    }
    with TemporaryDirectory() as folder:
        inputs = as_files(folder, sites, pois, value, *pairs) | {"time_limit": options.seconds}
        for name, variant in variants.items():
            case = f"10,000 x 100,000, 5 million pairs, {name}"
            report_large(report, case, inputs | variant, has_target=True)


def town(report, options):
    detection = {
        "model": "visibility",
        "buildings": {"file": str(options.data / "data/lorient/buildings.shp")},
        "cell_size": 4,
        "camera": {"range": 80, "field_of_view": 90},
    }
    inputs = {"detection": detection, "towers": 200, "time_limit": 2 * options.seconds}
    report_large(report, "Lorient by line of sight, 200 aimed cameras", inputs, has_target=False)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (towers, medium, hard, large, town)}
    parser = arguments(__doc__, parts)
    parser.add_argument("--cap", type=float, default=100, help="a baseline's time, over ours")
    parser.add_argument("--seconds", type=float, default=12, help="for each large instance")
    options, report = parser.parse_args(), Report()
    PROCESS.warm()
    sightplan.solve(PROCESS.id, PROCESS.example)
    for name in options.parts:
        parts[name](report, options)
    report.exit()
