"""tower-schedule against its targets, beside MX1 as printed on HiGHS and on SCIP.

python -m benchmarks.schedule [cases] [speed] [large] [limited] [city]
"""

import json
import statistics

import numpy as np

import sightplan
from benchmarks.harness import Report, arguments, isolated, timed
from benchmarks.printed_schedule import printed_model
from benchmarks.service import running_service
from sightplan.processes.tower_schedule import PROCESS
from sightplan.solvers import linear
from sightplan.solvers.control import Control

ENGINES = ("highs", "scip")


def scenario(sites, pois, towers, cameras, *, top_value, radius=30, seed=0):
    """The paper's recipe: uniform points in a square of side 100, and values 1 to `top_value`."""
    random = np.random.default_rng(seed)
    places = [{"x": x, "y": y} for x, y in (100 * random.random((sites + pois, 2))).tolist()]
    values = random.integers(1, top_value + 1, pois).tolist()
    return {
        "sites": places[:sites],
        "pois": [p | {"value": v} for p, v in zip(places[sites:], values, strict=True)],
        "detection": {"model": "inverse_square", "radius": radius},
        "towers": towers,
        "cameras_per_tower": cameras,
        "gap": 0.01,
    }


def printed(inputs, engine, seconds):
    """The printed model's solution, and its time in the solver with the model already built."""
    sites, pois = (np.array([[r["x"], r["y"]] for r in inputs[name]]) for name in ("sites", "pois"))
    squared = ((sites[:, None] - pois) ** 2).sum(axis=2)
    program = printed_model(
        np.minimum(1, inputs["detection"]["radius"] ** 2 / squared),
        np.array([row.get("value", 1.0) for row in inputs["pois"]], dtype=float),
        inputs["towers"],
        inputs["cameras_per_tower"],
        inputs.get("pois_per_camera", len(pois)),
    )
    return timed(linear.solve, program, Control(time_limit=seconds), engine=engine, gap=0.01)


def summary_of(inputs):
    return sightplan.solve("tower-schedule", inputs)["summary"]


def figures(summary):
    return f"{summary['objective']:.6f}, gap {summary['gap']:.2%}, {summary['seconds']:.2f} s"


def reference_runs(data, pattern):
    for file in sorted((data / "cases").glob(pattern)):
        case = json.loads(file.read_text())
        for run in case["runs"]:
            inputs = case["inputs"] | run["overrides"]
            yield f"{file.stem}, {inputs['towers']} x {inputs['cameras_per_tower']}", inputs, run


def cases(report, options):
    for name, inputs, run in reference_runs(options.data, "schedule-*.json"):
        summary, low, high = summary_of(inputs), run["optimum_at_least"], run["optimum_at_most"]
        within = low - 1e-7 <= summary["objective"] <= high * (1 + 1e-4)
        met = within and summary["bound"] <= high + 1e-7
        report.row(name, figures(summary), f"{low:.6f} to {high:.6f}", "within", met)


def speed(report, options):
    runs = [run[:2] for run in reference_runs(options.data, "schedule-large*.json")]
    for towers, cameras, top_value, seed in ((15, 1, 5, 2), (20, 3, 1, 3)):
        name = f"30 x 120, values to {top_value}, {towers} x {cameras}"
        runs.append((name, scenario(30, 120, towers, cameras, top_value=top_value, seed=seed)))
    with running_service() as client:
        for name, inputs in runs:
            trips = [timed(client.solve, PROCESS.id, inputs | {"gap": 0.01}) for _ in range(5)]
            ours = statistics.median(seconds for _, seconds in trips)
            theirs, fastest = [], options.baseline_seconds
            for engine in ENGINES:
                # An engine that is already slower than another need not finish.
                solution, seconds = printed(inputs, engine, fastest)
                finished = solution.status == "optimal"
                theirs.append(
                    f"{engine} {'' if finished else 'over '}{min(seconds, fastest):.1f} s"
                )
                fastest = min(fastest, seconds)
            met = trips[0][0]["summary"]["status"] == "optimal" and fastest >= 20 * ours
            at_least = "over " if fastest == options.baseline_seconds else ""
            mine = f"{1000 * ours:.0f} ms POST to results, {at_least}{fastest / ours:.0f}x"
            report.row(name, mine, ", ".join(theirs), "20x, aim 50x", met)


def _warm_then_solve(inputs):
    summary_of(PROCESS.example)
    return timed(summary_of, inputs)


def large(report, options):
    for radius, top_value in ((30, 5), (30, 1), (10, 5), (10, 1), (5, 1)):
        inputs = scenario(300, 1200, 50, 4, top_value=top_value, radius=radius)
        (summary, seconds), _, gigabytes = isolated(_warm_then_solve, inputs)
        report.row(
            f"300 x 1,200, 50 x 4, radius {radius}, values to {top_value}",
            f"gap {summary['gap']:.2%}, {seconds:.1f} s, {gigabytes:.2f} GB",
            target="1%, 60 s, 2 GB",
            met=summary["gap"] <= 0.01 and seconds <= 60 and gigabytes <= 2,
        )


def limited(report, options):
    seconds = options.baseline_seconds
    for most in (2, 3):
        inputs = scenario(30, 120, 15, 4, top_value=5)
        inputs |= {"pois_per_camera": most, "time_limit": seconds}
        best = min(printed(inputs, engine, seconds)[0].objective for engine in ENGINES)
        theirs = f"{best:.6f}" if np.isfinite(best) else "no plan"
        name = f"30 x 120, 15 x 4, {most} POIs a camera"
        report.row(name, figures(summary_of(inputs)), f"{theirs} after {seconds:g} s")
    inputs = scenario(300, 1200, 50, 4, top_value=1, radius=10) | {"pois_per_camera": 8}
    report.row("300 x 1,200, 50 x 4, 8 POIs a camera", figures(summary_of(inputs)))


def city(report, options):
    folder = options.data / "data/dc"
    inputs = {
        "sites": {"file": str(folder / "cctv-street-cameras.geojson")},
        "pois": {"file": str(folder / "metro-station-entrances-district.geojson")},
        "detection": {"model": "inverse_square", "radius": 300},
        "towers": 10,
        "cameras_per_tower": 3,
        "timetable": {"slot_minutes": 10, "slots": 144},
    }
    for gap in (0.01, 0.0001):
        name = f"Washington, 596 x 88, 10 x 3, gap {gap:g}"
        report.row(name, figures(summary_of(inputs | {"gap": gap})))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cases, speed, large, limited, city)}
    parser = arguments(__doc__, parts)
    parser.add_argument("--baseline-seconds", type=float, default=30, help="for each engine")
    options, report = parser.parse_args(), Report()
    PROCESS.warm()
    for name in options.parts:
        parts[name](report, options)
    report.exit()
