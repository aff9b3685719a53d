"""What each heuristic of the covering solvers is worth: how much worse a plan is without it.

Each case is loaded once, and searched for a few seconds with each of five seeds: first with every
heuristic, then without each one that ran. A heuristic must be worth over 0.1% on some case.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import mean, stdev

import numpy as np

from benchmarks import coverage_cases as cases
from benchmarks.camera_plan import helsinki, lorient
from benchmarks.covering import ROOMS
from benchmarks.harness import arguments
from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.core.tally import Tally
from sightplan.processes.registry import get_process
from sightplan.solvers.covering.heuristics import Heuristic
from sightplan.solvers.covering.sites import Problem, backup_front, least_cost, most_value
from sightplan.solvers.selection import Selection

WORTH_KEEPING = 0.001


@dataclass(frozen=True)
class Case:
    solver: Callable
    maximise: bool
    optimum: float | None = None
    """If it is published, a run ends there."""
    score: Callable = lambda control: control.objective

    def run(self, seconds, seed, tally):
        def is_optimal():
            return control.objective == self.optimum

        control = Control(
            maximise=self.maximise, time_limit=seconds, seed=seed, stop=is_optimal, tally=tally
        )
        return self.score(control.run(self.solver))


class _Posed(Exception):
    """Carries a job's search out of the job."""


class _Posing(Context):
    def search(self, solver, *, maximise, **_):
        raise _Posed(Case(solver, maximise))


def job(process, inputs):
    try:
        get_process(process).execute(inputs | {"time_limit": 3600}, _Posing())
    except _Posed as posed:
        return posed.args[0]


def town(inputs, data, **more):
    return job("camera-plan", inputs(data) | more)


def footprints(data, detection=(), **inputs):
    buildings = {"file": str(data / "data/lorient/buildings.shp")}
    model = {"model": "visibility", "buildings": buildings, "cell_size": 2} | dict(detection)
    return job("coverage", {"detection": model} | inputs)


def _problem(sees, value, cost, max_sites=None):
    return Problem(sees, value, Selection(cost, cost < 0, np.full(len(cost), -1), max_sites))


def borough(name, sites, data):
    return Case(partial(most_value, _problem(*cases.city(data, name), sites)), True)


def set_cover(name, optimum, data):
    return Case(partial(least_cost, _problem(*cases.set_cover(data, name))), False, optimum)


def room(name, _data):
    return Case(partial(least_cost, _problem(*cases.room(ROOMS[name][0]))), False)


def front(name, sites, data):
    """Scored by the area under it."""
    problem = _problem(*cases.city(data, name), sites)

    def area(control):
        seen = [problem.sees[point.plan].sum(axis=0) for point in control.plan.points]
        covered, backup = ([problem.value[own > n].sum() for own in seen] for n in (0, 1))
        return float(np.diff(covered, prepend=0) @ backup)

    return Case(partial(backup_front, problem), True, score=area)


_CHEAPEST = {"objective": "min_cost", "budget": None}
CASES = {
    "helsinki": (4, partial(town, helsinki)),
    "lorient": (4, partial(town, lorient)),
    "helsinki-all": (4, partial(town, helsinki, **_CHEAPEST)),
    "lorient-50": (4, partial(footprints, max_sites=50)),
    "lorient-300": (4, partial(footprints, max_sites=300)),
    "lorient-all": (4, partial(footprints, objective="min_cost")),
    "manhattan-100": (3, partial(borough, "Manhattan", 100)),
    "bronx-70": (3, partial(borough, "Bronx", 70)),
    "manhattan-front": (3, partial(front, "Manhattan", 10)),
    **{name: (2, partial(set_cover, name, best)) for name, best in cases.SET_COVERS.items()},
    "rail507": (3, partial(set_cover, "rail507", 174)),
    "AC_12": (3, partial(room, "AC_12")),
    "AC_14": (5, partial(room, "AC_14")),
}
"""The seconds of one run, and how to load the case."""


def measure(name, options):
    """Print a row for each heuristic that runs on this case, and yield it with its worth."""
    seconds, load = CASES[name]
    case, seconds, seeds = load(options.data), options.seconds or seconds, range(options.seeds)
    case.run(1, 0, Tally())

    def scores(tally):
        return [case.run(seconds, seed, tally) for seed in seeds]

    full = scores(tally := Tally(options.without))
    spread = stdev(full) / mean(full) if len(full) > 1 else 0
    print(f"| {name}, {seconds:g} s | all | | | | {mean(full):,.1f} ± {spread:.2%} | |", flush=True)
    for heuristic in Heuristic:
        if (count := tally.counts.get(heuristic)) is None:
            continue
        counted = f"{count.calls:,} | {count.improvements:,} | {count.gained / len(seeds):.2%}"
        measured = " | "
        if heuristic in options.only:
            without = scores(Tally([*options.without, heuristic]))
            worth = (mean(full) - mean(without)) / mean(full) * (1 if case.maximise else -1)
            error = math.hypot(stdev(full), stdev(without)) / math.sqrt(len(seeds)) / mean(full)
            measured = f"{mean(without):,.1f} | {worth:.3%} ± {error:.3%}"
            yield heuristic, worth
        print(f"| | {heuristic} | {counted} | {measured} |", flush=True)


if __name__ == "__main__":
    parser = arguments(__doc__, CASES)
    named = {"nargs": "*", "type": lambda name: Heuristic[name.upper()], "metavar": "HEURISTIC"}
    parser.add_argument("--only", **named, default=list(Heuristic), help="measure only these")
    parser.add_argument("--without", **named, default=[], help="leave these out of every run")
    parser.add_argument("--seconds", type=float, help="for each run, in place of the case's own")
    parser.add_argument("--seeds", type=int, default=5)
    options, worths = parser.parse_args(), defaultdict(list)
    get_process("coverage").warm()
    print("| case | heuristic | calls | improvements | gained a run | objective without | worth |")
    print("|---|---|---|---|---|---|---|")
    for name in options.parts:
        for heuristic, worth in measure(name, options):
            worths[heuristic].append(worth)
    if idle := [str(name) for name, own in worths.items() if max(own) <= WORTH_KEEPING]:
        print(f"\nWorth {WORTH_KEEPING:.1%} or less on these cases: {', '.join(idle)}.")
