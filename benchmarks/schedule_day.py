"""tower-schedule with `periods`, beside a plain MIP, and with `turning`, beside a simulation.

python -m benchmarks.schedule_day [periods] [turning]
"""

import numpy as np
from scipy import sparse

import sightplan
from benchmarks.harness import Report, arguments, timed
from benchmarks.schedule import ENGINES, scenario
from benchmarks.schedule_turns import simulated_damage
from sightplan.core.control import Control
from sightplan.processes.tower_schedule.process import PROCESS
from sightplan.solvers import linear

HOURS = {"day": ("06:00", "18:00"), "evening": ("18:00", "22:00"), "night": ("22:00", "06:00")}


def with_periods(inputs, radii, top_value, seed):
    """Sight shortens towards the night, and each period has values of its own."""
    random, periods = np.random.default_rng(seed + 100), []
    for (name, (begins, ends)), radius in zip(HOURS.items(), radii, strict=True):
        values = random.integers(1, top_value + 1, len(inputs["pois"])).tolist()
        own = {
            "detection": inputs["detection"] | {"radius": radius},
            "pois": [{"id": row, "value": value} for row, value in enumerate(values)],
        }
        periods.append({"id": name, "from": begins, "to": ends, **own})
    return inputs | {"periods": periods}


def plain_program(inputs):
    """A share for each period, tower and POI. A tower's cameras pool their time."""
    sites, pois = (np.array([[r["x"], r["y"]] for r in inputs[name]]) for name in ("sites", "pois"))
    squared, (m, n) = ((sites[:, None] - pois) ** 2).sum(axis=2), (len(sites), len(pois))
    by_poi = sparse.kron(np.ones((1, m)), sparse.eye_array(n))
    by_site = sparse.kron(sparse.eye_array(m), np.ones((1, n)))
    shares, upper = [], []
    for period in inputs["periods"]:
        value = np.array([row["value"] for row in period["pois"]], dtype=float)
        averted = value * np.minimum(1, period["detection"]["radius"] ** 2 / squared)
        shares.append(
            sparse.vstack([-by_poi @ sparse.diags_array(averted.ravel()), by_poi, by_site])
        )
        upper += [-value, np.ones(n), np.zeros(m)]
    towers = np.vstack([np.zeros((2 * n, m)), -inputs["cameras_per_tower"] * np.eye(m)])
    own = np.tile(np.c_[towers, np.where(np.arange(2 * n + m) < n, -1.0, 0.0)], (len(shares), 1))
    count = sparse.csr_array([[1.0] * m + [0.0]])
    matrix = sparse.block_array([[sparse.csr_array(own), sparse.block_diag(shares)], [count, None]])
    column = np.arange(matrix.shape[1])
    return linear.Program(
        np.where(column == m, 1.0, 0.0),
        matrix,
        row_upper=np.concatenate([*upper, [inputs["towers"]]]),
        upper=np.where(column == m, np.inf, 1.0),
        integer=column < m,
    )


def periods(report, options):
    for seed, (towers, cameras, top_value, radii) in enumerate(
        [
            (15, 4, 5, (30, 25, 15)),
            (10, 2, 5, (30, 25, 15)),
            (15, 1, 5, (30, 30, 30)),
            (20, 3, 1, (30, 20, 12)),
            (5, 4, 5, (20, 20, 20)),
            (10, 4, 5, (15, 15, 15)),
        ]
    ):
        inputs = scenario(30, 120, towers, cameras, top_value=top_value, seed=seed)
        inputs = with_periods(inputs, radii, top_value, seed)
        results, seconds = timed(sightplan.solve, PROCESS.id, inputs)
        summary, theirs, fastest = results["summary"], [], options.baseline_seconds
        for engine in ENGINES if fastest else ():
            program, control = plain_program(inputs), Control(time_limit=fastest)
            found, spent = timed(linear.solve, program, control, engine=engine, gap=0.01)
            assert (
                max(found.bound, summary["bound"])
                <= min(found.objective, summary["objective"]) + 1e-6
            )
            theirs.append(f"{engine} {'' if found.status == 'optimal' else 'over '}{spent:.1f} s")
            fastest = min(fastest, spent)
        report.row(
            f"30 x 120, {towers} x {cameras}, values to {top_value}, radii {radii}",
            f"gap {summary['gap']:.2%}, {seconds:.2f} s ({fastest / seconds:.0f}x)",
            ", ".join(theirs),
            "1%, 2 s",
            summary["gap"] <= 0.01 and seconds <= 2,
        )


def turning(report, options):
    """The baseline is the timetable of a job without `turning`, run on the same cameras."""
    speed = {"degrees_per_second": 30, "settle_seconds": 1}
    for towers, cameras, most in ((15, 4, None), (10, 2, None), (6, 6, None), (15, 4, 4)):
        inputs = scenario(30, 120, towers, cameras, top_value=5) | {"pois_per_camera": most}
        inputs["timetable"] = {"slot_minutes": 0.5, "slots": 10_000}
        plain = sightplan.solve(PROCESS.id, inputs)
        results = sightplan.solve(PROCESS.id, inputs | {"turning": speed})
        ideal, stated = (results["summary"][name] for name in ("objective", "damage_with_turning"))
        limit = f", {most} POIs a camera" if most else ""
        ours, theirs = (simulated_damage(run, inputs, speed, 30) for run in (results, plain))
        report.row(
            f"{towers} x {cameras}{limit}: {ideal:.3f} if instant",
            f"stated {stated:.3f}, simulated {ours:.3f}: {(theirs - ours) / (theirs - ideal):.0%} "
            "less is lost",
            f"simulated {theirs:.3f}",
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (periods, turning)}
    parser = arguments(__doc__, parts)
    parser.add_argument("--baseline-seconds", type=float, default=20, help="for each engine")
    options, report = parser.parse_args(), Report()
    sightplan.solve(PROCESS.id, PROCESS.example)
    PROCESS.warm()
    for name in options.parts:
        parts[name](report, options)
    report.exit()
