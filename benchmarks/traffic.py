"""Traffic placement on T-Drive (`--tdrive ZIP`), or on a generated fleet of its size."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse

import sightplan
from benchmarks.harness import Report, arguments, isolated, peer_python, run_peer, timed
from benchmarks.service import peak_memory, running_service
from benchmarks.traffic_fleet import write_fleet, write_share
from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.processes.traffic_placement.process import PROCESS
from sightplan.solvers.traffic.strategies import BlockProblem, place

BEIJING = [115.4, 39.4, 117.6, 41.1]
COLUMNS = {"vehicle": 0, "time": 1, "lon": 2, "lat": 3}
STRATEGIES = ["unique_vehicles", "traffic", "time_in_view", "hit_interval", "unique_hit_interval"]
PAPER_BLOCKS, PAPER_SITES = 438_674, 563


def request(path, **inputs):
    return {"trajectories": {"file": str(path), "columns": COLUMNS}, "bbox": BEIJING, **inputs}


def summary_of(path, **inputs):
    return sightplan.solve(PROCESS.id, request(path, **inputs))["summary"]


@cache
def table_of(path):
    """With no outlier filter, which gives the selection more blocks to work on."""
    return PROCESS.prepare(PROCESS.parse(request(path, max_speed=None)), Context()).traces.table()


def greedy_picks(table, strategy, count):
    weight, blocks = np.ones(len(table.pseudonyms)), np.arange(len(table.keys))
    seconds = table.matrix(table.seconds)
    placement = BlockProblem(
        strategy, seconds, table.hits, weight, table.span, blocks[:0], blocks, count
    )
    control = Control(maximise=placement.maximise)
    place(placement, control, effort=0)
    return control.plan


def service(report, path, _):
    with running_service() as client, peak_memory() as memory:
        uploaded, upload_seconds = timed(client.upload, path)
        inputs = {"trajectories": {"dataset": uploaded["id"], "columns": COLUMNS}, "bbox": BEIJING}
        results, seconds = timed(client.solve, PROCESS.id, inputs | {"max_sites": 200})
        seconds, summary = seconds + upload_seconds, results["summary"]
        fixes = summary["fixes"] + sum(summary["dropped"].values())
        case = f"zip of {fixes:,} fixes to a first result, upload included"
        report.row(case, f"{seconds:.1f} s", "", "under 45 s", seconds < 45)
        peak = memory.gigabytes
        report.row("peak memory of the service", f"{peak:.2f} GB", "", "under 3 GB", peak < 3)
        outliers = (summary["dropped"]["speed"] + summary["dropped"]["moving_average"]) / fixes
        report.row("fixes dropped as outliers", f"{outliers:.2%}", "paper: 0.28%")
        first = seconds
        for strategy, count in [*((s, 200) for s in STRATEGIES[1:]), (STRATEGIES[-1], 10_000)]:
            again = inputs | {"strategy": strategy, "max_sites": count}
            _, seconds = timed(client.solve, PROCESS.id, again)
            case, baseline = (
                f"then `{strategy}`, {count:,} sites",
                f"first: {first / seconds:.0f}x as long",
            )
            report.row(case, f"{seconds:.1f} s", baseline, "under 5 s", seconds < 5)


def _first_result(path):
    sightplan.solve(PROCESS.id, PROCESS.example)
    summary, seconds = timed(summary_of, path, max_sites=200, method="greedy")
    return summary["fixes"] + sum(summary["dropped"].values()), seconds


def scaling(report, path, folder):
    smallest = None
    for every in (10, 3, 1):
        share = path if every == 1 else write_share(path, folder / f"{every}.zip", every)
        (fixes, seconds), _, gigabytes = isolated(_first_result, share)
        figures = np.array([fixes, seconds, gigabytes])
        smallest = figures if smallest is None else smallest
        data, time, memory = figures / smallest
        case, ours = f"first result from {fixes:,} fixes", f"{seconds:.1f} s, {gigabytes:.2f} GB"
        if every == 10:
            report.row(case, ours)
        else:
            growth = f"{data:.1f}x the data: {time:.1f}x the time, {memory:.1f}x the memory"
            report.row(case, ours, growth, "no faster than the data", max(time, memory) <= data)


def paper(report, path, folder):
    """With outliers removed, as the paper has them."""
    is_tdrive = path.parent != folder
    greedy = summary_of(path, method="greedy")
    for case, ours, theirs in (
        ("blocks with traffic", greedy["blocks"], PAPER_BLOCKS),
        ("greedy sites to see every taxi", len(greedy["selected"]), PAPER_SITES),
    ):
        beside = f"paper: {theirs:,}", "within 2%", abs(ours / theirs - 1) < 0.02
        report.row(case, f"{ours:,}", *(beside if is_tdrive else ()))
    best, seconds = timed(summary_of, path, strategy="cover_all", time_limit=29)
    fewer = 1 - best["objective"] / len(greedy["selected"])
    report.row(
        "`cover_all`",
        f"{best['objective']:.0f} sites, bound {best['bound']:.0f}, {seconds:.1f} s",
        f"{fewer:.1%} fewer than greedy",
        "proven, 10% fewer, 30 s",
        best["status"] == "optimal" and fewer >= 0.1 and seconds < 30,
    )


def picks(report, path, _):
    table_of(path)
    for strategy in STRATEGIES:
        inputs = {"strategy": strategy, "max_sites": 10_000, "method": "greedy", "max_speed": None}
        summary, seconds = timed(summary_of, path, **inputs)
        _, selecting = timed(greedy_picks, table_of(path), strategy, 10_000)
        case = f"`{strategy}`, up to 10,000 picks ({len(summary['selected']):,} gain)"
        ours = f"{selecting:.2f} s; whole job {seconds:.2f} s"
        report.row(case, ours, "", "under 3 s", seconds < 3)


def quality(report, path, _):
    for strategy in STRATEGIES:
        inputs = {"strategy": strategy}
        greedy = summary_of(path, **inputs, max_sites=200, method="greedy")["objective"]
        best = summary_of(path, **inputs, max_sites=200)
        report.row(
            f"`{strategy}`, 200 sites, `best`",
            f"{best['objective']:,.0f}, bound {best['bound']:,.0f}, gap {best['gap']:.2%}",
            f"greedy: {greedy:,.0f}",
            "no worse",
            abs(best["bound"] - best["objective"]) <= abs(best["bound"] - greedy),
        )


def peers(report, path, folder):
    python = peer_python(
        "submodular", "apricot-select==0.6.1", "submodlib-py==0.0.3", "scikit-learn"
    )
    table, script = table_of(path), Path(__file__).with_name("traffic_peers.py")
    seen = table.matrix(np.ones(len(table.vehicle)))
    sparse.save_npz(folder / "seen.npz", seen, compressed=False)
    for peer, strategy, count in (
        ("apricot lazy", "unique_vehicles", 500),
        ("apricot two-stage", "unique_vehicles", 500),
        ("submodlib", "unique_vehicles", 500),
        ("apricot lazy", "unique_hit_interval", 1000),
    ):
        ours, seconds = timed(greedy_picks, table, strategy, count)
        theirs = run_peer(python, script, peer, folder / "seen.npz", strategy, count)
        loads = [seen[plan].sum(axis=0) for plan in (ours, theirs["picks"])]
        once = strategy == "unique_vehicles"
        gains = [(load > 0 if once else load / (1 + load)).sum() for load in loads]
        ratio = theirs["seconds"] / seconds
        report.row(
            f"`{strategy}`, {count:,} greedy picks",
            f"{seconds:.2f} s, gain {gains[0]:,.0f}",
            f"{peer}: {theirs['seconds']:.1f} s ({ratio:.0f}x), gain {gains[1]:,.0f}",
            *(("15x", ratio >= 15) if peer != "submodlib" else ()),
        )


PARTS = {part.__name__: part for part in (service, scaling, paper, picks, quality, peers)}


def main():
    parser = arguments(__doc__, PARTS)
    parser.add_argument("--tdrive", type=Path, help="a zip of T-Drive's files, one for each taxi")
    options = parser.parse_args()
    for strategy in ("cover_all", "time_in_view"):
        sightplan.solve(PROCESS.id, {**PROCESS.example, "strategy": strategy})
    PROCESS.warm()
    report = Report()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = options.tdrive or write_fleet(folder / "fleet.zip")
        for part in options.parts:
            PARTS[part](report, path, folder)
    report.exit()


if __name__ == "__main__":
    main()
