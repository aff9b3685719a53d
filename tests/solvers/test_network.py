"""The tree solver, its dual ascent and its cuts, against NetworkX on small graphs."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from sightplan.core.control import Control
from sightplan.solvers.network.ascent import ascend
from sightplan.solvers.network.cuts import thin_cuts
from sightplan.solvers.network.graph import NO_ARCS, Arcs, Graph
from sightplan.solvers.network.solve import cheapest_tree
from sightplan.solvers.network.tree import UNWANTED

NODES, TERMINALS = 12, (1, 2, 3, 4, 5)


def random_graph(seed):
    rng, streets = (
        np.random.default_rng(seed),
        nx.connected_watts_strogatz_graph(NODES, 4, 0.5, seed=seed),
    )
    streets = nx.relabel_nodes(streets, dict(enumerate(rng.permutation(NODES).tolist())))
    for _, _, edge in streets.edges(data=True):
        edge["weight"] = int(rng.integers(0, 20))
    edges = Arcs(*np.array(list(streets.edges(data="weight"))).T)
    return streets, Graph.of(edges, NO_ARCS, np.full(NODES, np.inf), np.full(NODES, -1))


def least_cost(streets, terminals):
    others = set(streets) - {0, *terminals}
    parts = (
        streets.subgraph({0, *terminals, *more})
        for count in range(len(others) + 1)
        for more in combinations(others, count)
    )
    return min(
        nx.minimum_spanning_tree(part).size("weight") for part in parts if nx.is_connected(part)
    )


@pytest.mark.parametrize("seed", range(15))
def test_the_tree_is_the_cheapest(seed):
    (streets, graph), load = random_graph(seed), np.full(NODES, UNWANTED)
    load[list(TERMINALS)] = 0
    control = Control(time_limit=600, gap=0)
    cheapest_tree(graph, load, control, steps=1e6)
    tree = nx.DiGraph(zip(graph.tail[control.plan], graph.head[control.plan], strict=True))
    assert nx.is_arborescence(tree)
    assert nx.descendants(tree, 0) >= set(TERMINALS)
    cost = sum(streets.edges[edge]["weight"] for edge in tree.edges)
    assert control.bound <= cost == control.objective == least_cost(streets, TERMINALS)


@pytest.mark.parametrize("seed", range(3))
def test_no_choice_of_terminals_is_charged_more_than_its_tree(seed):
    (streets, graph), rng = random_graph(seed), np.random.default_rng(seed)
    most, halt = rng.uniform(0, 30, len(TERMINALS)), np.zeros(1, np.int8)
    charges = ascend(graph, np.array(TERMINALS), most, halt).charges
    assert charges.sum() > 0.5 * least_cost(streets, TERMINALS)
    for some in (*combinations(range(5), 2), *combinations(range(5), 4)):
        assert charges[list(some)].sum() <= least_cost(streets, [TERMINALS[at] for at in some])


def directed(graph, **values):
    arcs = nx.DiGraph()
    for arc, ends in enumerate(zip(graph.tail.tolist(), graph.head.tolist(), strict=True)):
        arcs.add_edge(*ends, **{name: own[arc] for name, own in values.items()})
    return arcs


@pytest.mark.parametrize("seed", range(10))
def test_a_terminal_that_gets_too_little_has_its_thinnest_cut_found(seed):
    graph, rng = random_graph(seed)[1], np.random.default_rng(seed)
    shares, terminals = rng.integers(0, 4, len(graph.cost)) / 10, np.arange(1, NODES)
    arcs = directed(graph, capacity=np.where(graph.cost > 0, shares, 100))
    flows = np.array([nx.maximum_flow_value(arcs, 0, node) for node in terminals])
    is_short = (terminals % 2 == 0) & (flows < 100)
    wanted = np.where(is_short, flows + 0.05, np.minimum(flows, 1))
    places, cuts, _ = thin_cuts(graph, shares, terminals, wanted, np.zeros(1, np.int8))
    assert places.tolist() == np.flatnonzero(is_short).tolist() != []
    for place, cut in zip(places, np.split(cuts.items, cuts.start[1:-1]), strict=True):
        assert shares[cut].sum() == pytest.approx(flows[place])
        rest = nx.restricted_view(
            arcs, [], list(zip(graph.tail[cut], graph.head[cut], strict=True))
        )
        assert not nx.has_path(rest, 0, terminals[place])


def test_a_gate_takes_what_all_the_links_into_a_node_cost():
    cables = Arcs(np.array([0, 1]), np.array([1, 2]), np.array([5.0, 7.0]))
    radios = Arcs(np.array([0, 1, 2]), np.array([3, 3, 3]), np.array([130.0, 110.0, 100.0]))
    graph = Graph.of(cables, radios, np.full(4, np.inf), np.full(4, -1)).gated()
    costs = nx.get_edge_attributes(directed(graph, cost=graph.cost), "cost")
    unchanged = {(0, 1): 5, (1, 0): 5, (1, 2): 7, (2, 1): 7}
    assert costs == unchanged | {(0, 4): 30, (1, 4): 10, (2, 4): 0, (4, 3): 100}
