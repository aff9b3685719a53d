"""From lines that are known to meet at nodes to the true network.

The lines are cut at every node that they share, a stretch drawn twice is kept once, and stretches
are joined up again wherever just two meet. So a road runs between junctions or dead ends.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import polars as pl

from sightplan.core.arrays import Bools, Ints
from sightplan.geo.crs import metric_crs
from sightplan.geo.roads.network import RoadNetwork, numbered_apart
from sightplan.geo.roads.paths import Paths, first_of_each, groups


def build_network(
    paths: Paths,
    node: Ints,
    lines: pl.DataFrame,
    name: Callable[[Ints], pl.Series],
    tolerance: float,
) -> RoadNetwork | None:
    """None if no line has any length.

    `node` numbers the vertices from 0, `lines` has each path's `id` and perhaps `name`, `value`
    and `oneway`, and `name` gives the ids of the junctions at some vertices.
    """
    is_end = np.zeros(len(node), dtype=bool)
    is_end[paths.first] = is_end[paths.last] = True
    cuts = np.flatnonzero(is_end | (np.bincount(node)[node] > 1))
    within = np.flatnonzero(np.diff(paths.owner[cuts]) == 0)
    first, last = cuts[within], cuts[within + 1]
    length = paths.along[last] - paths.along[first]
    real = (node[first] != node[last]) | (length > 3 * tolerance)
    if not real.any():
        return None
    too_short = len(paths) - len(np.unique(paths.owner[first[real]]))
    first, last, length = first[real], last[real], length[real]
    twin = _twins(paths, first, last, node, tolerance)
    line = paths.owner[first]
    stretches = lines[line].with_columns(line=line, length=length, twin=twin)
    if "value" in lines.columns:
        stretches = stretches.with_columns(pl.col("value").max().over("twin"))
    if "oneway" in lines.columns:
        # A loop's ends do not tell which way it was drawn, so one drawn twice is two-way.
        loops = np.arange(len(first)) + 2
        drawn = np.where(node[first] == node[last], loops, np.sign(node[last] - node[first]))
        agreed = (pl.col("oneway") * pl.col("drawn")).n_unique().over("twin") == 1
        oneway = pl.when(agreed).then(pl.col("oneway")).otherwise(0)
        stretches = stretches.with_columns(drawn=drawn).with_columns(oneway)
    kept = np.sort(first_of_each(twin))
    repeated = len(np.unique(line)) - len(np.unique(line[kept]))
    first, last, stretches = first[kept], last[kept], stretches[kept]

    # A junction stands on the through road if there is one, whatever the order of the lines.
    x, y = paths.vertices.x, paths.vertices.y
    stands = cuts[first_of_each(node[cuts], is_end[cuts], x[cuts], y[cuts])]
    stands = stands[np.lexsort((y[stands], x[stands]))]
    number = np.zeros(node.max() + 1, dtype=np.int64)
    number[node[stands]] = np.arange(len(stands))
    tail_vertex, head_vertex = np.c_[first, last].ravel(), np.c_[last, first].ravel()
    arc, road = _chains(number[node[tail_vertex]], len(stands))
    opens, closes = np.diff(road, prepend=-1) != 0, np.diff(road, append=-1) != 0
    ends = number[node[np.r_[tail_vertex[arc[opens]], head_vertex[arc[closes]]]]]
    junctions, ends = np.unique(ends, return_inverse=True)
    start, end = ends.reshape(2, -1)
    line = stretches["line"].to_numpy()[arc // 2]
    changes = {
        "lines_too_short": too_short,
        "duplicates_dropped": repeated,
        "bends_joined": int((~opens[1:] & (np.diff(line) != 0)).sum()),
    }
    network = RoadNetwork(
        numbered_apart(name(stands[junctions])),
        paths.vertices.take(stands[junctions]),
        start,
        end,
        _road_table(
            stretches[arc // 2].with_columns(road=road, way=1 - arc % 2 * 2), lines.columns
        ),
        None,
        changes,
    )
    return network.following(paths.cut(tail_vertex[arc], head_vertex[arc], road))


def _twins(paths: Paths, first: Ints, last: Ints, node: Ints, tolerance: float) -> Ints:
    """A label that stretches share if they take the same course between the same nodes."""
    from scipy.spatial import KDTree

    a, b = node[first], node[last]
    ends = np.minimum(a, b) * (node.max() + 1) + np.maximum(a, b)
    _, pair, count = np.unique(ends, return_inverse=True, return_counts=True)
    rivals = np.flatnonzero(count[pair] > 1)
    if not len(rivals):
        return np.arange(len(first))
    middle = paths.cut(first[rivals], last[rivals]).at(np.arange(len(rivals)), 0.5)
    middle = middle.to(metric_crs(middle))
    reach = max(tolerance, 1e-4)
    points = np.c_[middle.x, middle.y, pair[rivals] * 2.0 * reach]
    # Comparing each with its few nearest keeps a thousand copies of one line cheap.
    _, near = KDTree(points).query(points, k=4, distance_upper_bound=reach)
    one, rank = np.nonzero(near < len(rivals))
    return groups(len(first), rivals[one], rivals[near[one, rank]])


def _chains(tail: Ints, nodes: int) -> tuple[Ints, Ints]:
    """The arcs of each road in order, and their roads. Stretch s has the arcs 2s and 2s + 1."""
    arcs = np.arange(len(tail))
    is_bend = _bends(tail, nodes)
    head = tail[arcs ^ 1]
    # Two arcs leave a bend, and one of them is the way back.
    both = np.bincount(tail, arcs, nodes).astype(np.int64)
    ahead = np.where(is_bend[head], both[head] - (arcs ^ 1), arcs)
    left = (ahead != arcs).astype(np.int64)
    while (ahead[ahead] != ahead).any():
        left, ahead = left + left[ahead], ahead[ahead]
    # Each road is there in both directions; keep the one in which its first stretch was drawn.
    lowest = np.full(len(arcs), len(arcs))
    np.minimum.at(lowest, ahead, arcs)
    label = lowest[ahead]
    forward = np.flatnonzero(label % 2 == 0)
    forward = forward[np.lexsort((-left[forward], label[forward]))]
    return forward, np.cumsum(np.diff(label[forward], prepend=-1) != 0) - 1


def _bends(tail: Ints, nodes: int) -> Bools:
    """The nodes where just two stretches meet. A ring on its own keeps one as its junction."""
    is_bend = np.bincount(tail, minlength=nodes) == 2
    part = groups(nodes, tail[::2], tail[1::2])
    is_ring = np.bincount(part, ~is_bend) == 0
    is_bend[first_of_each(part)[is_ring]] = False
    return np.asarray(is_bend)


def _road_table(stretches: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """A road is named after its longest stretch. Its value, like traffic, is their mean.

    It is one-way if any stretch is, unless another is one-way against it.
    """
    weight = pl.col("length").clip(lower_bound=1e-9)
    mean = (pl.col("value") * (weight / weight.sum())).sum()
    oneway = pl.col("oneway") * pl.col("way")
    special = {"value": mean, "oneway": (oneway.max() + oneway.min()).sign().cast(pl.Int8)}
    summary = [special.get(c, pl.col(c).get(weight.arg_max())) for c in columns]
    roads = stretches.group_by("road").agg(summary).sort("road").drop("road")
    return roads.with_columns(numbered_apart(roads["id"]), length=pl.lit(None, pl.Float64))
