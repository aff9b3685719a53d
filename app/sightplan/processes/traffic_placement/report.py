"""The figures and layers of a traffic plan, from its blocks and the block table alone.

Everything here is a sum or a statistic over vehicles; nothing is told of any one of them.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from sightplan.core.arrays import Floats, Ints
from sightplan.core.outputs import Layer, Records
from sightplan.geo.traces.blocks import BlockTable, Places

CROWD = 5
"""With fewer vehicles than this, a block's figures say something of each of them."""
_BLOCKS_SHOWN = 5000
_SORTED_VALUES = 3_000_000
_METRICS = ("vit", "vch", "vuh")
_METRIC_OF = {"traffic": "vit", "time_in_view": "vit", "hit_interval": "vch"}


@dataclass(frozen=True, repr=False)
class Crossings:
    """One entry for each chosen block and each vehicle that crosses it, in pick order."""

    table: BlockTable
    keys: Ints
    site: Ints
    vehicle: Ints
    amounts: dict[str, Floats]
    """By metric: seconds, hits and ones."""

    @classmethod
    def of(cls, table: BlockTable, keys: Ints) -> Crossings:
        blocks = table.find(keys)
        sizes = np.where(blocks >= 0, np.diff(table.starts)[blocks], 0)
        site = np.repeat(np.arange(len(keys)), sizes)
        rows = np.arange(len(site)) + (table.starts[blocks] - (sizes.cumsum() - sizes))[site]
        amounts = table.seconds[rows], table.hits[rows].astype(float), np.ones(len(rows))
        return cls(
            table, keys, site, table.vehicle[rows], dict(zip(_METRICS, amounts, strict=True))
        )

    def by_vehicle(self, metric: str) -> Floats:
        totals = np.bincount(self.vehicle, self.amounts[metric], len(self.table.pseudonyms))
        return np.asarray(totals, dtype=float)

    def by_site(self, values: Floats) -> Floats:
        return np.bincount(self.site, values, len(self.keys)).astype(float)


def _terms(strategy: str, amount: Floats, weight: Floats, table: BlockTable) -> Floats:
    """Each vehicle's part of the objective; for `cover_all`, whether it is seen."""
    if strategy == "traffic":
        return weight * amount
    if strategy in ("unique_vehicles", "cover_all"):
        return np.where(amount > 0, weight if strategy == "unique_vehicles" else np.sign(weight), 0)
    interval = table.span / (weight * amount + 1)
    return (interval - 1 if strategy == "time_in_view" else interval) / len(table.pseudonyms)


def objective(seen: Crossings, strategy: str, weight: Floats) -> float:
    if strategy == "cover_all":
        return len(seen.keys)
    amount = seen.by_vehicle(_METRIC_OF.get(strategy, "vuh"))
    return float(_terms(strategy, amount, weight, seen.table).sum())


def sites_layer(
    seen: Crossings, places: Places, strategy: str, weight: Floats, fixed: int
) -> Layer:
    """The first `fixed` sites were given, not chosen."""
    metric = _METRIC_OF.get(strategy, "vuh")
    total, weight = seen.by_vehicle(metric)[seen.vehicle], weight[seen.vehicle]
    with_it, without_it = (
        _terms(strategy, amount, weight, seen.table)
        for amount in (total, total - seen.amounts[metric])
    )
    rank = np.arange(1, len(seen.keys) + 1)
    rows = {
        "id": pl.Series(places.ids(seen.keys), dtype=pl.String),
        **places.columns(seen.keys),
        "rank": rank,
        "value": seen.by_site(seen.amounts["vit"]),
        "vehicles": seen.by_site(seen.amounts["vuh"]).astype(int),
        "hits": seen.by_site(seen.amounts["vch"]).astype(int),
        "contribution": seen.by_site(np.abs(with_it - without_it)),
        "fixed": rank <= fixed,
    }
    return Layer(pl.DataFrame(rows), places.centres(seen.keys).points(), places.crs is not None)


def blocks_layer(table: BlockTable, places: Places, min_vehicles: int) -> Layer:
    """The blocks that most vehicles cross, and only those where each is one of a crowd."""
    vehicles = np.diff(table.starts)
    shown = np.flatnonzero(vehicles >= max(CROWD, min_vehicles))
    shown = shown[np.argsort(-vehicles[shown], kind="stable")[:_BLOCKS_SHOWN]]
    rows = {
        "id": pl.Series(places.ids(table.keys[shown]), dtype=pl.String),
        **places.columns(table.keys[shown]),
        "value": np.add.reduceat(table.seconds, table.starts[:-1])[shown],
        "vehicles": vehicles[shown],
    }
    return Layer(pl.DataFrame(rows), places.shapes(table.keys[shown]), places.crs is not None)


def _spread(values: Floats) -> dict[str, float]:
    count, ordered = len(values), np.sort(values)
    total = float(ordered.sum())
    tilt = float((np.arange(1 - count, count, 2) * ordered).sum())
    return {
        "mean": total / count,
        "median": float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2,
        "deviation": float(ordered.std()),
        "gini": tilt / (count * total) if total else 0.0,
    }


def metrics(seen: Crossings) -> dict[str, Any]:
    """The paper's metrics of the whole plan. They count all vehicles alike."""
    totals = {metric: seen.by_vehicle(metric) for metric in _METRICS}
    return {
        "ucr": float(np.mean(totals["vuh"] > 0)),
        "vcr": float(_traffic_share(totals["vit"].sum(), seen.table)),
        **{metric: _spread(values) for metric, values in totals.items()},
    }


def _traffic_share(seconds: Floats, table: BlockTable) -> Floats:
    return np.asarray(np.minimum(1.0, seconds / (float(table.seconds.sum()) or 1.0)))


def curve(seen: Crossings) -> Records:
    """The metrics after each pick. On a long plan, those that need a sort come at intervals."""
    sites, vehicles = len(seen.keys), len(seen.table.pseudonyms)
    first_seen = np.full(vehicles, sites)
    np.minimum.at(first_seen, seen.vehicle, seen.site)
    sums = {metric: seen.by_site(values).cumsum() for metric, values in seen.amounts.items()}
    columns: dict[str, Any] = {
        "sites": np.arange(1, sites + 1),
        "ucr": np.bincount(first_seen, minlength=sites + 1)[:sites].cumsum() / vehicles,
        "vcr": _traffic_share(sums["vit"], seen.table),
    }
    most = max(20, min(1000, _SORTED_VALUES // vehicles))
    stops = columns["sites"] if sites <= most else np.unique(np.geomspace(1, sites, most).round())
    ends = np.searchsorted(seen.site, stops)
    for metric in _METRICS:
        columns[f"{metric}_mean"] = sums[metric] / vehicles
        figures = {name: np.full(sites, np.nan) for name in ("median", "deviation", "gini")}
        totals = np.zeros(vehicles)
        for stop, start, end in zip(stops.astype(int), [0, *ends], ends, strict=False):
            np.add.at(totals, seen.vehicle[start:end], seen.amounts[metric][start:end])
            spread = _spread(totals)
            for name, column in figures.items():
                column[stop - 1] = spread[name]
        columns |= {f"{metric}_{name}": column for name, column in figures.items()}
    return Records(pl.DataFrame(columns, nan_to_null=True))
