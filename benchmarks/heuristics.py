"""What each heuristic is worth: how much worse a plan is without it.

Each case is loaded once, and searched with each of five seeds: first with every heuristic, then
without each one that ran. A heuristic must be worth over 0.1% on some case.
"""

import json
import math
import multiprocessing
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import mean, stdev

from benchmarks.harness import arguments, timed
from benchmarks.heuristic_cases import CASES
from sightplan.core.control import Control
from sightplan.core.tally import Tally
from sightplan.solvers.covering import OutOfReach
from sightplan.solvers.heuristics import Heuristic

_loaded = {}
"""Forked runs find their case here, each as it was before any other ran."""


def run(name, limits, left_out, seed):
    case, tally = _loaded[name], Tally(left_out)

    def is_optimal():
        return control.objective == case.optimum

    control = Control(maximise=case.maximise, seed=seed, stop=is_optimal, tally=tally, **limits)
    _, took = timed(control.run, case.solver)
    counts = {method: vars(count) for method, count in tally.counts.items()}
    return {
        "objective": case.score(control),
        "bound": control.bound,
        "took": took,
        "counts": counts,
    }


def runs(name, limits, variants, options):
    """For each set of heuristics that are left out, a run with each seed."""
    tasks = [(name, limits, out, seed) for out in variants for seed in range(options.seeds)]
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        started = [pool.apply_async(run, task) for task in tasks]
        found = []
        for task, result in zip(tasks, started, strict=True):
            found.append(result.get())
            if options.raw:
                with options.raw.open("a") as file:
                    print(json.dumps([*task, found[-1]]), file=file)
    return [found[at : at + options.seeds] for at in range(0, len(found), options.seeds)]


def measure(name, options):
    seconds, load = CASES[name]
    case, limits = load(options.data), {"time_limit": options.seconds or seconds}
    if options.iterations:
        limits = {"time_limit": options.seconds or 3600, "max_iterations": options.iterations}
    _loaded.clear()
    _loaded[name] = case
    with suppress(OutOfReach):
        run(name, {"time_limit": 1}, [], 0)  # Loads the kernels before the forks.
    given = [[*options.without, *variant] for variant in options.only or []]
    full, *others = runs(name, limits, [options.without, *given], options)
    ran = [h for h in Heuristic if any(h in one["counts"] for one in full)]
    variants = options.only
    if variants is None:
        variants = [[heuristic] for heuristic in ran]
        others = runs(name, limits, [[*options.without, *v] for v in variants], options)
    scores = [one["objective"] for one in full]
    for variant, without in zip(variants, others, strict=True):
        counts = [one["counts"][h] for one in full for h in variant if h in one["counts"]]
        calls, improvements, gained = (
            sum(count[field] for count in counts) / len(full)
            for field in ("calls", "improvements", "gained")
        )
        rivals, sign = [one["objective"] for one in without], 1 if case.maximise else -1
        losses = [sign * (a - b) / mean(scores) for a, b in zip(scores, rivals, strict=True)]
        print(
            f"| {' and '.join(variant)} | {name} | {calls:,.0f} | {improvements:,.0f} "
            f"| {gained:.2%} | {mean(scores):,.7g} | {mean(rivals):,.7g} "
            f"| {mean(losses):.3%} ± {stdev(losses) / math.sqrt(len(losses)):.3%} |",
            flush=True,
        )


def _heuristics(names):
    return [Heuristic[name.upper()] for name in names.split("+")]


if __name__ == "__main__":
    parser = arguments(__doc__, CASES)
    add = partial(parser.add_argument, metavar="NAME[+NAME]", type=_heuristics)
    add("--only", nargs="*", help="measure only these; those joined by + are left out together")
    add("--without", default=[], help="leave these out of every run")
    parser.add_argument("--seconds", type=float, help="for each run, in place of the case's own")
    parser.add_argument("--iterations", type=int, help="limit covering runs by work, not by time")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--raw", type=Path, help="add a line of JSON to this file for each run")
    options = parser.parse_args()
    print("| heuristic | case | calls | improvements | gained | with | without | worth |")
    print("|---|---|---|---|---|---|---|---|")
    for name in options.parts:
        measure(name, options)
