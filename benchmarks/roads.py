"""Road cover beside both greedy methods, NetworkX's vertex cover and a plain MIP."""

import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import polars as pl
from scipy import sparse

from benchmarks.harness import Report, arguments, isolated, timed
from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.processes.road_cover.process import PROCESS
from sightplan.solvers import linear

OPTIMA = {"oldenburg": 3010, "california": 10489, "luxembourg": 56936}
HIGHS_OVERRUNS = 50_000
"""With more roads than this, HiGHS ignores its time limit for minutes."""
RAW_FILES = {
    "Helsinki": "roads/Helsinki.osm.pbf",
    "West Oakland": "roads/west-oakland.osm",
    "Atlanta": "roads/atlanta.graphml",
    "Lorient": "lorient/ROADS2.shp",
    "DC": "dc/l-enfant-plan-street-centerlines.geojson",
}
SUBURBAN, DENSE = (0.7, 0.05), (0.85, 0.05)
"""The share of a square grid's streets that exist, and of its blocks that have a diagonal."""
LARGE_CASES = {
    "suburban grid with positions": (SUBURBAN, pl.all(), {}),
    "dense grid, `gap` 0.005": (DENSE, ["from", "to"], {"gap": 0.005}),
    "dense grid, `time_limit` 30": (DENSE, ["from", "to"], {"time_limit": 30}),
}


def cover(roads, **inputs):
    """The whole job as a worker runs it: reading, search and every output layer."""
    return PROCESS.execute({"roads": roads, **inputs}, Context())


def summary_of(roads, inputs):
    return cover(roads, **inputs)["summary"]


def ends_of(results):
    ends = results["roads"].rows.select("from", "to").to_numpy()
    return np.unique(ends, return_inverse=True)[1].reshape(-1, 2)


def by_networkx(ends):
    return len(nx.approximation.min_weighted_vertex_cover(nx.Graph(ends.tolist())))


def by_plain_mip(ends, seconds, need=None):
    """One row a road, on the engine that does best. With the cameras that each road needs, it also
    has a column of mid-block poles.
    """
    each = sparse.eye_array(ends.max() + 1, format="csr")
    matrix = each[ends[:, 0]] + each[ends[:, 1]]
    if need is not None:
        matrix = sparse.hstack([matrix, 2 * sparse.eye_array(len(ends))])
    most = np.where(np.arange(matrix.shape[1]) < each.shape[0], 1, 1000)
    program = linear.Program(
        np.ones(len(most)), matrix, 1 if need is None else need, upper=most, integer=True
    )
    runs = []
    for engine in ("highs", "scip", "cp_sat")[len(ends) > HIGHS_OVERRUNS :]:
        found, took = timed(linear.solve, program, Control(time_limit=seconds), engine=engine)
        runs.append((found.status != "optimal", np.round(found.objective), took, engine))
        seconds = min(seconds, took)
    is_open, poles, took, engine = min(runs)
    return f"{poles:,.0f} {'unproven' if is_open else 'proven'} in {took:.2f} s on {engine}"


def greedy_figures(summary):
    return ", ".join(f"{name} {poles:,.0f}" for name, poles in summary["baselines"].items())


def compare(report, name, path, options, optimum=None):
    results, seconds = timed(cover, {"file": str(path)})
    summary, ends = results["summary"], ends_of(results)
    bends = (np.bincount(ends.ravel()) == 2).sum()
    is_proven = summary["objective"] == summary["bound"]
    report.row(
        f"{name}: {len(ends):,} segments of {len(ends) - bends:,} roads",
        f"{summary['objective']:,.0f} poles, bound {summary['bound']:,.0f}, {seconds:.2f} s",
        f"{greedy_figures(summary)}, NetworkX {by_networkx(ends):,}, "
        f"MIP {by_plain_mip(ends, options.mip_seconds)}",
        f"{optimum:,} proven in 5 s" if optimum else "proven",
        is_proven and (not optimum or (summary["objective"] == optimum and seconds <= 5)),
    )


def optima(report, options):
    for name, optimum in OPTIMA.items():
        compare(report, name.title(), options.data / f"data/roads/{name}.tsv", options, optimum)


def raw(report, options):
    for name, path in RAW_FILES.items():
        compare(report, name, options.data / "data" / path, options)


def ranged(report, options):
    for name in "Lorient", "DC":
        results, seconds = timed(
            cover, {"file": str(options.data / "data" / RAW_FILES[name])}, camera_range=100
        )
        summary, need = (
            results["summary"],
            np.ceil(results["roads"].rows["length"].to_numpy() / 100),
        )
        mip = by_plain_mip(ends_of(results), options.mip_seconds, need)
        report.row(
            f"{name}, `camera_range` 100",
            f"{summary['objective']:,.0f} poles, bound {summary['bound']:,.0f}, {seconds:.2f} s",
            f"{greedy_figures(summary)}, MIP {mip}",
        )


def street_grid(side, streets, diagonals):
    """An edge list with positions. Numbered at random, so that the order gives nothing away."""
    random = np.random.default_rng(0)
    at = np.arange(side * side).reshape(side, side)
    kinds = (at[:, :-1], at[:, 1:], streets), (at[:-1], at[1:], streets)
    ends = []
    for one, other, share in (*kinds, (at[:-1, :-1], at[1:, 1:], diagonals)):
        exists = random.random(one.shape) < share
        ends.append(np.c_[one[exists], other[exists]])
    ids, columns = random.permutation(side * side), {}
    for name, end in zip(("from", "to"), random.permutation(np.concatenate(ends)).T, strict=True):
        north, east = np.divmod(end, side)
        columns |= {name: ids[end], f"{name}_x": 100 * east, f"{name}_y": 100 * north}
    return pl.DataFrame(columns)


def million(report, options):
    for name, (shares, columns, inputs) in LARGE_CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "roads.csv")
            street_grid(options.side, *shares).select(columns).write_csv(path)
            summary, seconds, memory = isolated(summary_of, {"file": str(path)}, inputs)
        report.row(
            f"{name}: {summary['junctions']:,} junctions, {summary['roads']:,} roads",
            f"{summary['objective']:,.0f} poles, gap {summary['gap']:.3%}, {seconds:.1f} s, "
            f"{memory:.2f} GB",
            greedy_figures(summary),
            "0.5% in 60 s and 2 GB",
            summary["gap"] <= 0.005 and seconds <= 60 and memory <= 2,
        )


def with_degrees(random):
    """Degrees drawn from 3 to 6, as the paper describes its graphs."""
    ends = random.permutation(np.repeat(np.arange(1000), random.integers(3, 7, 1000)))
    return ends[: len(ends) // 2 * 2].reshape(-1, 2)


def adding_edges(random):
    """Each node adds 3 to 6 edges, which gives covers of the size that the paper reports."""
    start = np.repeat(np.arange(1000), random.integers(3, 7, 1000))
    return np.c_[start, random.integers(1000, size=len(start))]


def paper(report, options):
    for name, draw in ("degrees 3 to 6", with_degrees), ("adding 3 to 6 edges", adding_edges):
        sizes = []
        for seed in range(options.graphs):
            ends = np.unique(np.sort(draw(np.random.default_rng(seed))), axis=0)
            ends = ends[ends[:, 0] != ends[:, 1]]
            roads = [{"from": a, "to": b} for a, b in ends.tolist()]
            summary = summary_of(roads, {"time_limit": 1})
            figures = summary["objective"], summary["seconds"], by_networkx(ends)
            sizes.append([*summary["baselines"].values(), *figures])
            if seed == 0:
                first = f"first graph: MIP {by_plain_mip(ends, 1)}, ours {figures[0]:.0f}"
        greedy, weighted, ours, seconds, networkx = np.array(sizes).T
        gain, saved = greedy - weighted, 1 - ours.sum() / weighted.sum()
        report.row(
            f"{options.graphs} graphs, {name}: the paper's gain",
            f"weighted_greedy {weighted.mean():.1f}: {gain.mean():.1f} ± {gain.std():.1f} fewer",
            f"greedy {greedy.mean():.1f}",
            "a gain like 14.56 ± 2.34",
            abs(gain.mean() - 14.56) <= 2 * 2.34,
        )
        report.row(
            f"{options.graphs} graphs, {name}: 1 s each",
            f"{ours.mean():.1f}: {saved:.1%} fewer, {seconds.max():.2f} s at most",
            f"weighted_greedy {weighted.mean():.1f}, NetworkX {networkx.mean():.1f}; {first}",
            "2% fewer again",
            saved >= 0.02,
        )


def limited(report, options):
    for name, poles in ("lorient/ROADS2.shp", 100), ("roads/luxembourg.tsv", 50_000):
        roads = {"file": str(options.data / "data" / name)}
        summary, seconds = timed(summary_of, roads, {"max_sites": poles})
        report.row(
            f"{Path(name).parent.name}/{Path(name).stem}, {poles:,} poles",
            f"value {summary['objective']:,.0f}, gap {summary['gap']:.3%}, {seconds:.2f} s",
            greedy_figures(summary),
        )


PARTS = {part.__name__: part for part in (optima, raw, ranged, million, paper, limited)}

if __name__ == "__main__":
    parser = arguments(__doc__, PARTS)
    parser.add_argument("--mip-seconds", type=float, default=10, help="the plain MIP's limit")
    parser.add_argument("--side", type=int, default=1005, help="of the large street grids")
    parser.add_argument("--graphs", type=int, default=20, help="of each kind in the experiment")
    options = parser.parse_args()
    PROCESS.warm()
    cover(**PROCESS.example)
    report = Report()
    for part in options.parts:
        PARTS[part](report, options)
    report.exit()
