"""The network solver alone, on the Steiner tree instances of PACE 2018, beside their optima.

`--pace` is a checkout of github.com/PACE-challenge/SteinerTree-PACE-2018-instances. Many are from
SteinLib. The baseline is NetworkX's approximation (Mehlhorn's).
"""

import csv
from pathlib import Path
from statistics import mean

import networkx as nx
import numpy as np

from benchmarks.harness import Report, arguments
from sightplan.core.control import Control
from sightplan.core.parallel import in_parallel
from sightplan.solvers.network.graph import NO_ARCS, Arcs, Graph
from sightplan.solvers.network.solve import cheapest_tree
from sightplan.solvers.network.tree import UNWANTED

TRACKS = {"few-terminals": 1, "narrow": 2, "large": 3}
TARGET = 0.005


def read(file):
    """Edges and terminals, numbered so that the first terminal is the root."""
    lines = [line.split() for line in file.read_text().splitlines()]
    edges = np.array([line[1:] for line in lines if line[:1] == ["E"]], dtype=np.int64)
    terminals = np.array([line[1] for line in lines if line[:1] == ["T"]], dtype=np.int64)
    number = np.arange(edges[:, :2].max() + 1)
    number[terminals[0]] = 0
    return Arcs(number[edges[:, 0]], number[edges[:, 1]], edges[:, 2]), terminals[1:], len(number)


def ours(file, optimum, seconds):
    """A run ends early at the optimum."""
    edges, terminals, nodes = read(file)
    control = Control(time_limit=seconds, gap=0, stop=lambda: control.objective <= optimum)
    graph, load = (
        Graph.of(edges, NO_ARCS, np.full(nodes, np.inf), np.full(nodes, -1)),
        np.full(nodes, UNWANTED),
    )
    load[terminals] = 0
    arcs = control.run(lambda _: cheapest_tree(graph, load, control)).plan
    tree = nx.Graph(zip(graph.tail[arcs], graph.head[arcs], strict=True))
    assert nx.is_tree(tree) and {0, *terminals} <= set(tree)
    return graph.cost[arcs].sum()


def networkx(file):
    edges, terminals, _ = read(file)
    graph = nx.Graph()
    graph.add_weighted_edges_from(np.column_stack(edges).tolist())
    return nx.approximation.steiner_tree(graph, [0, *terminals.tolist()], method="mehlhorn").size(
        "weight"
    )


def track(report, name, options):
    number = TRACKS[name]
    with (options.pace / f"track{number}.csv").open() as table:
        known = {row[0].strip(): float(row[-1]) for row in list(csv.reader(table))[1:]}
    files = sorted((options.pace / f"Track{number}").glob("*.gr"))[options.first :: options.every]
    costs = in_parallel(lambda file: ours(file, known[file.name], options.seconds), files)
    over = {file.stem: cost / known[file.name] - 1 for file, cost in zip(files, costs, strict=True)}
    missed = [f"{name} {share:.2%}" for name, share in over.items() if share > TARGET]
    report.row(
        f"Track {number}, {len(files)} instances, {options.seconds:g} s on one core",
        f"{mean(over.values()):.3%} over on average, {sum(share <= 0 for share in over.values())} "
        f"matched; past {TARGET:.1%}: {', '.join(missed) or 'none'}",
        f"NetworkX: {mean(networkx(file) / known[file.name] - 1 for file in files):.1%} over",
        f"within {TARGET:.1%}",
        not missed,
    )


if __name__ == "__main__":
    parser = arguments(__doc__, TRACKS)
    parser.add_argument("--pace", type=Path, required=True)
    parser.add_argument("--seconds", type=float, default=10, help="for each instance")
    parser.add_argument("--every", type=int, default=10, help="take every so many instances")
    parser.add_argument("--first", type=int, default=0, help="from this one")
    options, report = parser.parse_args(), Report()
    ours(next((options.pace / "Track1").glob("*.gr")), 0, 0.1)
    for part in options.parts:
        track(report, part, options)
    report.exit()
