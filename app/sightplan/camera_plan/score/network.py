"""The network that a plan builds, as a table of its arcs: what each carries, and is needed for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.supply.given import IS_BOUGHT
from sightplan.camera_plan.supply.links import Kind, Links
from sightplan.core.arrays import Floats, Ints
from sightplan.solvers.network.graph import ROOT


@dataclass(frozen=True)
class Branches:
    """A tree in the order of a walk from its root, which is place 0."""

    arcs: Ints
    """The arc into each later place."""
    parent: Ints
    end: Ints
    """The places from one up to its `end` are it and those beyond it."""
    place: Ints
    """Of each node of the graph that is in the tree."""

    @classmethod
    def of(cls, links: Links, arcs: Ints) -> Branches:
        """At a fork, the walk takes a mount first, and then the cable that goes on."""
        graph, leaving = links.graph, dict[int, list[int]]()
        arcs = arcs[np.lexsort((arcs, links.kind[arcs]))]
        for arc, tail in zip(arcs.tolist(), graph.tail[arcs].tolist(), strict=True):
            leaving.setdefault(tail, []).append(arc)
        walk, waiting = [], leaving.get(ROOT, [])[::-1]
        while waiting:
            walk.append(arc := waiting.pop())
            waiting += leaving.get(int(graph.head[arc]), [])
        ordered, place = np.array(walk, np.int64), np.zeros(graph.nodes, np.int64)
        place[graph.head[ordered]] = np.arange(1, len(walk) + 1)
        parent, end = np.append(0, place[graph.tail[ordered]]), np.arange(1, len(walk) + 2)
        for at in range(len(walk), 0, -1):
            end[parent[at]] = max(end[parent[at]], end[at])
        return cls(ordered, parent, end, place)

    def beyond(self, places: Ints, amounts: Floats | None = None) -> Floats:
        """For each arc, the sum of the amounts at the places that it leads to."""
        running = np.append(0.0, np.bincount(places, amounts, len(self.end)).cumsum())
        return np.asarray(running[self.end[1:]] - running[1:-1])

    def fork(self, one: Ints, later: Ints) -> Ints:
        """The last place on the way to both."""
        pairs, pair = np.unique(one << 32 | later, return_inverse=True)
        one, later, open_ = pairs >> 32, pairs & (2**32 - 1), np.arange(len(pairs))
        while len(open_ := open_[self.end[one[open_]] <= later[open_]]):
            one[open_] = self.parent[one[open_]]
        return np.asarray(one[pair])


def network_of(links: Links, arcs: Ints, cameras: pl.DataFrame, coverage: Coverage) -> pl.DataFrame:
    """A row for each arc, in the order of a walk from the root, for cameras with a `phase`.

    Beside its `arc`, `kind`, `tail` and `head`, each has the `mount` that it leads to or -1. Cable
    has its `length`, how it is `laid`, and on a line that line's `name`.
    """
    graph, tree, new = links.graph, Branches.of(links, arcs), cameras.filter(IS_BOUGHT)
    at, phase = tree.place[links.terminal[new["mount"]]], np.zeros(len(arcs), np.int64)
    for number in np.unique(new["phase"])[::-1]:
        phase[tree.beyond(at[new["phase"] == number]) > 0] = number
    arcs, kind = tree.arcs, links.kind[tree.arcs]
    line = np.full(len(arcs), len(links.cables.lines))
    line[kind == Kind.CABLE] = links.stretches["line"].gather(
        graph.origin[arcs[kind == Kind.CABLE]]
    )
    lines = links.cables.lines.select("name", "laid")
    is_drop = pl.col("kind").is_in([Kind.HUB_DROP, Kind.DROP])
    table = {"arc": arcs, "kind": kind, "tail": graph.tail[arcs], "head": graph.head[arcs]}
    return (
        pl.DataFrame(table | {"length": graph.cost[arcs], "phase": phase})
        .hstack(pl.concat([lines, lines.clear(1)])[line])
        .with_columns(
            laid=pl.when(is_drop).then(pl.lit("drop")).otherwise("laid"),
            mount=graph.mount[graph.head[arcs]].astype(np.int64),
            bitrate=tree.beyond(at, new["bitrate"].fill_null(0.0).to_numpy()).round(6),
            mounts=tree.beyond(np.unique(at)).astype(np.int64),
            lost_value=_lost_values(links, tree, coverage),
        )
        .filter(pl.col("mounts") > 0)
    )


def _lost_values(links: Links, tree: Branches, coverage: Coverage) -> Floats:
    """For each arc, the value that is no longer served once it is cut.

    A spot that needs one mount is lost above the fork of all its mounts. One that needs two is lost
    above the fork of all but the first in the walk, and above that of all but the last.
    """
    demand, pairs = coverage.demand, coverage.pairs.unique(["mount", "spot"])
    pairs = pairs.filter(coverage.served[pairs["spot"]])
    spot, at = pairs["spot"].to_numpy(), tree.place[links.terminal[pairs["mount"]]]
    spot, at = spot[order := np.lexsort((at, spot))], at[order]
    spots, first, count = np.unique(spot, return_index=True, return_counts=True)
    last, spare, value = first + count - 1, demand.views[spots] - 1, demand.value[spots]
    spans = (first + spare, last), (first, last - spare), (first, last)
    forks = np.concatenate([tree.fork(at[begin], at[end]) for begin, end in spans])
    lost = tree.beyond(forks, np.concatenate([value, value, -value]))
    return np.where(lost > 1e-10 * value.sum(), lost, 0.0)
