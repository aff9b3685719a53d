"""Coverage against known answers, the printed formulations and spopt."""

import itertools
import json
from contextlib import chdir
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import sparse

import sightplan
from benchmarks import coverage_cases as cases
from benchmarks.harness import Report, arguments, isolated, peer_python, run_peer, timed
from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.processes.coverage.process import PROCESS
from sightplan.solvers import linear

SECONDS = 30


def printed(case, seconds, *, max_sites=None, backup_weight=0.0):
    """The paper's BCLP (MCLP without backup) on HiGHS; without `max_sites`, the LSCP."""
    if not seconds:
        return ""
    sees, value, cost = case
    (sites, pois), engine = sees.shape, Control(time_limit=seconds)
    if max_sites is None:
        program = linear.Program(cost, sees.T, row_lower=1.0, integer=True)
    else:
        eye, count = sparse.eye_array(pois), sparse.csr_array(-np.ones((1, sites)))
        blocks = [[sees.T, -eye, -eye], [None, eye, -eye], [count, None, None]]
        earns = np.concatenate([0 * cost, (1 - backup_weight) * value, backup_weight * value])
        program = linear.Program(
            earns,
            sparse.block_array(blocks),
            row_lower=np.append(np.zeros(2 * pois), -max_sites),
            upper=np.append(np.ones(sites + pois), np.full(pois, backup_weight > 0)),
            integer=True,
            maximise=True,
        )
    solution, took = timed(linear.solve, program, engine, gap=1e-4)
    if solution.values is None:
        return f"printed model: no plan in {took:.0f} s"
    verdict = "proven" if solution.status == "optimal" else f"bound {solution.bound:,.0f}"
    return f"printed model: {solution.objective:,.0f}, {verdict}, {took:.1f} s"


class Watch(Context):
    """Notes when each better plan appears, and stops the job once one is worth `enough`."""

    def __init__(self, enough=np.inf):
        super().__init__()
        self.enough, self.plans = enough, []

    def search(self, solver, **options):
        def watched(control):
            offer = control.offer

            def noted(plan, objective, **how):
                self.plans.append((self.elapsed, objective))
                if objective >= self.enough:
                    self.stop.set()
                return offer(plan, objective, **how)

            control.offer = noted
            solver(control)

        return super().search(watched, **options)

    def reached(self, objective):
        return next((seconds for seconds, best in self.plans if best >= objective), np.inf)


def front(report, options, _folder):
    case = json.loads((options.data / "cases/campus.json").read_text())
    run = case["runs"][-1]
    with chdir(options.data / "cases"):
        results, seconds = timed(
            sightplan.solve, case["process"], case["inputs"] | run["overrides"]
        )
    found = [[point["covered_value"], point["backup_value"]] for point in results["points"]]
    exact = found == run["front"] and results["summary"]["complete"]
    baseline = printed(cases.campus(options.data), options.printed, max_sites=5, backup_weight=0.8)
    report.row(
        "Campus, the whole front for 5 sites",
        f"{len(found)} points, {'exact' if exact else 'NOT exact'}, {seconds:.2f} s",
        baseline and f"one weight (0.8) in the {baseline}",
        "exact, 2 s",
        exact and seconds <= 2,
    )


def _beside_spopt(report, options, folder, name, case, counts, faster=0):
    """spopt gets POIs that the same sites see as one, which our own time includes finding."""
    inputs, python = cases.as_files(case, folder), peer_python("spopt", "spopt==0.7.*", "highspy")
    sees, kind = np.unique(case[0].toarray() > 0, axis=1, return_inverse=True)
    np.savez(folder / "case.npz", sees=sees, value=np.bincount(kind, case[1]))
    for sites in options.sites or counts:
        runs = [timed(sightplan.solve, "coverage", inputs | {"max_sites": sites}) for _ in range(3)]
        results, seconds = sorted(runs, key=lambda run: run[1])[1]
        summary = results["summary"]
        cap = min(options.cap, 105 * seconds) if options.stop_early else options.cap
        script = Path(__file__).with_name("coverage_spopt.py")
        peer = run_peer(python, script, folder / "case.npz", sites, cap)
        ratio, capped = peer["seconds"] / seconds, peer["objective"] is None
        agrees = capped or abs(peer["objective"] / summary["objective"] - 1) <= 1e-4
        answer = "not done in" if capped else f"{peer['objective']:,.0f} in"
        report.row(
            f"{name}, MCLP, {sites} of {len(sees)} sites",
            f"{summary['objective']:,.0f}, {summary['status']}, {seconds:.3f} s: "
            f"{'over ' if capped else ''}{ratio:,.1f} times as fast",
            f"spopt: {answer} {peer['seconds']:.2f} s",
            "proven, the same answer" + (f", {faster} times" if faster else ""),
            summary["status"] == "optimal" and agrees and ratio >= faster,
        )


def spopt(report, options, folder):
    _beside_spopt(report, options, folder, "Campus", cases.campus(options.data), (1, 3, 5), 100)


def spopt_small(report, options, folder):
    """Cases that spopt finishes, so that the answers can be compared."""
    sees, value, cost = cases.campus(options.data)
    thinned = sees[:, ::40], value[::40], cost
    _beside_spopt(report, options, folder, "Campus, every 40th cell", thinned, (2, 5, 8))
    _beside_spopt(
        report, options, folder, "Scattered", cases.scattered(200, 2000, 12_000), (10, 20)
    )


def san_francisco(report, options, _folder):
    inputs = cases.san_francisco(options.data)
    for name, ask, known in (
        ("4 sites", {"max_sites": 4}, (875_247, 21)),
        ("whole cover", {"objective": "min_cost"}, (8, 0)),
    ):
        results, seconds = timed(sightplan.solve, "coverage", inputs | ask)
        summary = results["summary"]
        missed = sum(not poi["properties"]["covered_by"] for poi in results["pois"]["features"])
        report.row(
            f"San Francisco, {name}",
            f"{summary['objective']:,.0f}, {missed} tracts missed, {summary['status']}, "
            f"{seconds:.2f} s",
            target=f"{known[0]:,}, {known[1]} missed",
            met=(summary["objective"], missed) == known,
        )


def set_cover(report, options, folder):
    for name, optimum in cases.SET_COVERS.items():
        case = cases.set_cover(options.data, name)
        ask = {"objective": "min_cost", "time_limit": SECONDS}
        results, seconds = timed(sightplan.solve, "coverage", cases.as_files(case, folder) | ask)
        summary = results["summary"]
        report.row(
            f"Set cover {name.removesuffix('_cover')}",
            f"{summary['objective']:,.0f}, {summary['status']}, {seconds:.2f} s",
            printed(case, options.printed),
            f"{optimum}, {SECONDS} s",
            summary["objective"] == optimum and seconds <= SECONDS,
        )


def city(name, report, options, folder):
    case = cases.city(options.data, name)
    inputs = cases.as_files(case, folder) | {"time_limit": SECONDS, "gap": 0}
    records = zip(cases.CITY_SITES, cases.CITIES[name][2], strict=True)
    for (sites, published), seed in itertools.product(records, range(options.seeds)):
        if options.sites and sites not in options.sites:
            continue
        watch = Watch(0.999 * published if options.stop_early else np.inf)
        summary = PROCESS.execute(inputs | {"max_sites": sites, "seed": seed}, watch)["summary"]
        short = 1 - summary["objective"] / published
        outcome = f"{short:.4%} short after {summary['seconds']:.0f} s"
        if short <= 0:
            outcome = f"{'beaten' if short else 'matched'} at {watch.reached(published):.1f} s"
        near = watch.reached(0.999 * published)
        report.row(
            f"{name}, {sites} sites",
            f"{summary['objective']:,.0f}, {outcome}; within 0.1% at {near:.1f} s; "
            f"gap {summary['gap']:.2%}",
            "; ".join(
                filter(
                    None,
                    [f"published {published:,}", printed(case, options.printed, max_sites=sites)],
                )
            ),
            f"within 0.1%, {SECONDS} s",
            near <= SECONDS,
        )


def _watched_job(inputs):
    watch = Watch()
    return PROCESS.execute(inputs, watch)["summary"], watch.plans[0]


def large(report, _options, folder):
    inputs = cases.as_files(cases.scattered(10_000, 100_000, 5_000_000), folder)
    ask = {"max_sites": 150, "time_limit": 10}
    (summary, (first, value)), seconds, peak = isolated(_watched_job, inputs | ask)
    # The new process also had to import the libraries and load the kernels.
    first += seconds - summary["seconds"]
    report.row(
        "10,000 sites, 100,000 POIs, 5 million pairs, 150 chosen",
        f"first plan at {first:.1f} s ({1 - value / summary['bound']:.1%} under the bound), "
        f"gap {summary['gap']:.2%} at {summary['seconds']:.0f} s, {peak:.2f} GB",
        target="first plan in 5 s, 2 GB",
        met=first <= 5 and peak < 2,
    )


PARTS = {
    "front": front,
    "spopt": spopt,
    "spopt-small": spopt_small,
    "san-francisco": san_francisco,
    "set-cover": set_cover,
    "manhattan": partial(city, "Manhattan"),
    "bronx": partial(city, "Bronx"),
    "large": large,
}

if __name__ == "__main__":
    parser = arguments(__doc__, PARTS)
    parser.add_argument("--cap", type=float, default=300, help="seconds for each run of spopt")
    parser.add_argument(
        "--printed", type=float, default=SECONDS, help="seconds for each printed model; 0 skips"
    )
    parser.add_argument(
        "--stop-early",
        action="store_true",
        help="stop spopt once the ratio is shown, and a city run once within 0.1%%",
    )
    parser.add_argument("--seeds", type=int, default=1, help="runs for each record of a city")
    parser.add_argument("--sites", type=int, nargs="+", help="only these numbers of sites")
    options, report = parser.parse_args(), Report()
    PROCESS.warm()
    # The first request in a process also imports the readers.
    sightplan.solve("coverage", cases.san_francisco(options.data) | {"max_sites": 1})
    with TemporaryDirectory() as folder:
        for part in options.parts:
            PARTS[part](report, options, Path(folder))
    report.exit()
