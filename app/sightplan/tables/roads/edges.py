"""Edge lists, which are taken as given: every node is a junction."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from sightplan.core.arrays import Bools, Ints
from sightplan.geo.distance import Ruler
from sightplan.geo.positions import Positions
from sightplan.geo.roads.network import RoadNetwork
from sightplan.geo.roads.paths import Paths, first_of_each

_SAME_LENGTH = 0.02


def number_junctions(starts: pl.Series, ends: pl.Series) -> tuple[pl.Series, Ints, Ints]:
    """The junctions' ids, in numerical order or else as they first appear, and each road's two."""
    both = pl.concat([starts.alias("id"), ends.alias("id")], rechunk=True)
    count = len(starts)
    numbers = both.cast(pl.Int64, strict=False)
    place: Ints
    if not numbers.null_count() and (numbers.cast(pl.String) == both).all():
        unique, place = np.unique(numbers.to_numpy(), return_inverse=True)
        return pl.Series("id", unique).cast(pl.String), place[:count], place[count:]
    ids = both.gather(np.arange(2 * count).reshape(2, -1).T.ravel()).unique(maintain_order=True)
    place = places_in(ids, both)
    return ids, place[:count], place[count:]


def one_number_written_twice(ids: pl.Series) -> list[str]:
    """Ids such as 2 and 2.0, which a spreadsheet or a data frame may have made of one."""
    if not ids.str.contains(r"\.0+$|\d[eE]\+?\d").any():
        return []
    numbers = ids.cast(pl.Float64, strict=False)
    twice = numbers.filter(numbers.is_duplicated()).drop_nulls()
    return ids.filter(numbers == twice[0]).to_list() if len(twice) else []


def places_in(ids: pl.Series, sought: pl.Series) -> Ints:
    """Where each sought id is among `ids`; -1 if it is not."""
    index = ids.alias("id").to_frame().with_row_index("place")
    found = sought.alias("id").to_frame().join(index, "id", how="left", maintain_order="left")
    return np.array(found["place"].cast(pl.Int64).fill_null(-1).to_numpy())


def junction_positions(paths: Paths, start: Ints, end: Ints) -> tuple[Positions, float]:
    """Where the paths' ends put each junction, and by how much they disagree at most."""
    junction, at = np.r_[start, end], paths.vertices.take(np.r_[paths.first, paths.last])
    positions = at.take(first_of_each(junction, ~at.known))
    apart = Ruler(at, positions).between(np.arange(len(junction)), junction)
    return positions, float(np.nan_to_num(apart).max())


def two_way_once(network: RoadNetwork) -> RoadNetwork:
    """Keep one of each two arcs that are the two directions of a street, with the greater value.

    Arcs in one direction are parallel roads, and so are opposite arcs of different lengths or
    courses.
    """
    start, end, size = network.start, network.end, len(network.junction_ids)
    pair = np.minimum(start, end) * size + np.maximum(start, end)
    arcs = network.roads.select(pl.col("length").round_sig_figs(9)).with_columns(
        road=np.arange(len(pair)), pair=pair, forward=start < end
    )
    arcs = arcs.filter(pl.col("pair").is_duplicated())
    if arcs.is_empty():
        return network
    dropped = np.zeros(len(pair), dtype=bool)
    value = np.array(network.roads.get_column("value", default=pl.zeros(len(pair), eager=True)))
    oneway = np.array(network.roads.get_column("oneway", default=pl.zeros(len(pair), eager=True)))
    # Arcs of just the same length pair off first, so that a parallel road cannot come between.
    for keys in (["pair", "length"], ["pair"]):
        ranked = arcs.sort("length", "road").with_columns(
            rank=pl.col("road").cum_count().over(*keys, "forward")
        )
        there, back = ranked.filter("forward"), ranked.filter(~pl.col("forward"))
        matched = there.join(back, [*keys, "rank"], nulls_equal=True)
        one, other = matched["road"].to_numpy(), matched["road_right"].to_numpy()
        alike = _alike(network, one, other)
        kept, twin = np.minimum(one, other)[alike], np.maximum(one, other)[alike]
        value[kept], dropped[twin] = np.maximum(value[kept], value[twin]), True
        oneway[kept[oneway[kept] != -oneway[twin]]] = 0
        arcs = arcs.filter(~np.isin(arcs["road"].to_numpy(), np.r_[kept, twin]))
    roads = network.roads
    if "value" in roads.columns:
        roads = roads.with_columns(value=value)
    if "oneway" in roads.columns:
        roads = roads.with_columns(oneway=oneway)
    changes = {**network.changes, "duplicates_dropped": int(dropped.sum())}
    return replace(network, roads=roads, changes=changes).keep_roads(np.flatnonzero(~dropped))


def _alike(network: RoadNetwork, one: Ints, other: Ints) -> Bools:
    length = network.roads["length"].to_numpy()
    off = np.abs(length[one] - length[other])
    if network.paths is not None and len(one):
        each = np.arange(len(one))
        middles = Ruler(network.paths.at(one, 0.5), network.paths.at(other, 0.5))
        off = np.fmax(off, middles.between(each, each))
    return np.asarray(~(off > _SAME_LENGTH * length[one] + 1e-9))
