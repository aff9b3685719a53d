"""tower-schedule beside HiGHS and SCIP on its pooled model, MX1 as printed, and MX2.

python -m benchmarks.schedule [cases] [speed] [large] [limited] [city] [fixed]
"""

import itertools
import json
import statistics

import numpy as np

import sightplan
from benchmarks.harness import Report, arguments, isolated, timed
from benchmarks.printed_schedule import pooled_model, printed_model
from benchmarks.service import running_service
from sightplan.core.control import Control
from sightplan.processes.tower_schedule.process import PROCESS
from sightplan.solvers import linear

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


def plainly(model, inputs, engine, seconds):
    """A model's solution, and its time in the solver with the model already built."""
    sites, pois = (np.array([[r["x"], r["y"]] for r in inputs[name]]) for name in ("sites", "pois"))
    squared = ((sites[:, None] - pois) ** 2).sum(axis=2)
    program = model(
        np.minimum(1, inputs["detection"]["radius"] ** 2 / squared),
        np.array([row.get("value", 1.0) for row in inputs["pois"]], dtype=float),
        inputs["towers"],
        inputs["cameras_per_tower"],
        *([inputs.get("pois_per_camera", len(pois))] if model is printed_model else []),
    )
    return timed(linear.solve, program, Control(time_limit=seconds), engine=engine, gap=0.01)


def quickest(model, inputs, seconds):
    """The quicker engine's seconds, and its result in words."""
    words = f"over {seconds:g} s"
    for engine in ENGINES:
        # An engine that is already slower than another need not finish.
        solution, took = plainly(model, inputs, engine, seconds)
        if solution.status == "optimal" and took < seconds:
            seconds, words = took, f"{solution.objective:.4f} in {took:.2f} s on {engine}"
    return seconds, words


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
            inputs = inputs | {"gap": 0.01}
            trip = statistics.median(timed(client.solve, PROCESS.id, inputs)[1] for _ in range(5))
            summary, ours = sorted(
                (timed(summary_of, inputs) for _ in range(5)), key=lambda run: run[1]
            )[2]
            pooled, on_pooled = quickest(pooled_model, inputs, options.baseline_seconds)
            printed, on_printed = quickest(printed_model, inputs, options.baseline_seconds)
            report.row(
                name,
                f"{summary['objective']:.4f} in {ours:.3f} s, {trip:.3f} s over HTTP",
                f"pooled {on_pooled} ({pooled / ours:.1f}x); printed {on_printed}",
                "over HTTP, 20x the printed model",
                summary["status"] == "optimal" and printed >= 20 * trip,
            )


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
        best = min(
            plainly(printed_model, inputs, engine, seconds)[0].objective for engine in ENGINES
        )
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


def fixed(report, _options):
    """The paper's Table 4: cameras that take turns (MX1) against cameras fixed on one POI (MX2)."""
    for top_value, cameras in itertools.product((1, 5), range(1, 9)):
        inputs = scenario(9, 30, 5, cameras, top_value=top_value, radius=20) | {"gap": 1e-6}
        turning = summary_of(inputs)
        inputs |= {"objective": "worst_case", "pois_per_tower": inputs.pop("cameras_per_tower")}
        results = sightplan.solve("tower-placement", inputs)
        doubled = sum(poi["properties"]["towers"] > 1 for poi in results["pois"]["features"])
        report.row(
            f"9 x 30, values to {top_value}, 5 x {cameras}",
            f"MX1 {figures(turning)}",
            f"MX2 {figures(results['summary'])}, {doubled} POIs watched twice",
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cases, speed, large, limited, city, fixed)}
    parser = arguments(__doc__, parts)
    parser.add_argument("--baseline-seconds", type=float, default=30, help="for each engine")
    options, report = parser.parse_args(), Report()
    PROCESS.warm()
    for name in options.parts:
        parts[name](report, options)
    report.exit()
