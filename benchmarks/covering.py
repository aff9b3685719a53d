"""The least-cost cover against its records: GECCO's camera rooms, and rail507 beside pycft."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import coverage_cases as cases
from benchmarks.harness import Report, arguments, peer_python, run_peer
from sightplan.core.control import Control
from sightplan.solvers.covering import SiteProblem, compile_kernels, least_cost
from sightplan.solvers.selection import Selection
from sightplan.solvers.together import Stage

ROOMS = {
    "AC_12": (15, 142, 136),
    "AC_14": (25, 379, 355),
    "AC_16": (40, 972, 869),
    "AC_18": (60, 2186, 1918),
}
"""The side in metres, Root's cover after 30 s on one core, and Fontan's published cover."""


def search(case, seconds, enough=0):
    """The time and cost of each better cover, from the matrix on."""
    (sees, value, cost), found, started = case, [], time.perf_counter()

    def note(plan, objective):
        found.append((time.perf_counter() - started, objective))
        if objective <= enough:
            stage.halt()

    problem = SiteProblem(sees, value, Selection(cost, cost < 0, np.full(len(cost), -1)))
    stage = Stage(Control(time_limit=seconds), note, lambda bound: None)
    stage.run(lambda _: least_cost(problem, stage))
    assert sees[stage.plan].sum(axis=0).all()
    return found


def rooms(report, options):
    for name in options.rooms:
        side, root, published = ROOMS[name]
        found = search(cases.room(side), options.seconds, published)
        early = min(cost for seconds, cost in found if seconds <= 30)
        report.row(f"{name}, 30 s", f"{early:,.0f}", f"Root: {root:,}", "Root's", early <= root)
        last = found[-1][1]
        ours, theirs = f"{last:,.0f} ({last / published - 1:+.1%})", f"Published: {published:,}"
        report.row(f"{name}, {options.seconds:g} s", ours, theirs, "5%", last <= 1.05 * published)


def shuffled(report, options):
    """With the points in no order, no pattern can be seen: this is local search alone."""
    for name in options.rooms:
        side, root, _ = ROOMS[name]
        sees, value, cost = cases.room(side)
        sees = sees[:, np.random.default_rng(0).permutation(len(value))].sorted_indices()
        ours = search((sees, value, cost), 30)[-1][1]
        report.row(f"{name}, shuffled, 30 s", f"{ours:,.0f}", f"Root: {root:,}")


def rail(report, options):
    sees, _, cost = case = cases.set_cover(options.data, "rail507")
    with tempfile.NamedTemporaryFile("w") as file:
        json.dump(
            [[rows.tolist() for rows in np.split(sees.indices, sees.indptr[1:-1])], cost.tolist()],
            file,
        )
        file.flush()
        script = Path(__file__).with_name("covering_pycft.py")
        theirs, took = run_peer(peer_python("pycft", "pycft"), script, file.name, 5)
    seconds, ours = search(case, 30, 174)[-1]
    report.row(
        "rail507",
        f"{ours:.0f} in {seconds:.1f} s",
        f"pycft: {theirs:.0f} in {took:.1f} s",
        "174, no later",
        ours == 174 and (theirs > 174 or seconds <= took),
    )


if __name__ == "__main__":
    parts = {"rooms": rooms, "shuffled": shuffled, "rail": rail}
    parser = arguments(__doc__, parts)
    parser.add_argument("--seconds", type=float, default=300, help="for each room")
    parser.add_argument("--rooms", nargs="+", default=list(ROOMS))
    options, report = parser.parse_args(), Report()
    compile_kernels()
    for part in options.parts:
        parts[part](report, options)
    report.exit()
