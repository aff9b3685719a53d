"""A simulated fleet on real roads, whose true routes are known. The tests use it too.

Streets differ in speed, which the matcher is not told, and each group of drivers judges them
differently again, so that routes are neither shortest nor alike. Vehicles wait at junctions.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from sightplan.core.context import Context
from sightplan.formats.references import FileReference
from sightplan.geo.crs import metric_crs
from sightplan.geo.positions import Positions
from sightplan.geo.traces.blocks import pseudonyms
from sightplan.processes.traffic_placement.process import PROCESS
from sightplan.tables.roads.network import read_network
from sightplan.tables.roads.options import RoadOptions

TASTES = 8


@dataclass
class Streets:
    """An entry for each direction that may be driven."""

    ids: list[str]
    tail: np.ndarray
    head: np.ndarray
    lines: np.ndarray
    crs: str | None

    @classmethod
    def read(cls, roads):
        table = roads if isinstance(roads, list) else FileReference(file=str(roads))
        network = read_network(table, RoadOptions(directed=True), "/roads", Context())
        at = network.paths.vertices.to(metric_crs(network.paths.vertices))
        lines = shapely.linestrings(at.x, at.y, indices=network.paths.owner)
        ids, oneway = network.roads["id"], network.roads["oneway"].to_numpy()
        there, back = oneway >= 0, oneway <= 0
        return cls(
            [*(ids.filter(there) + "/forward"), *(ids.filter(back) + "/backward")],
            np.r_[network.start[there], network.end[back]],
            np.r_[network.end[there], network.start[back]],
            np.r_[lines[there], shapely.reverse(lines[back])],
            at.crs,
        )

    @property
    def lengths(self):
        return shapely.length(self.lines)


@dataclass
class Fleet:
    """An entry for each street that a vehicle drives, in order."""

    streets: Streets
    vehicle: np.ndarray
    street: np.ndarray
    speed: np.ndarray

    @classmethod
    def drive(cls, streets, vehicles, trips=1, seed=0, shortest=False):
        rng, size = np.random.default_rng(seed), max(streets.tail.max(), streets.head.max()) + 1
        road = np.unique([name.rpartition("/")[0] for name in streets.ids], return_inverse=True)[1]
        speed = rng.uniform(7, 13, road.max() + 1)[road]
        ends = streets.tail.astype(np.int32), streets.head.astype(np.int32)
        links = sparse.csr_array((speed, ends), shape=(size, size))
        part = connected_components(links, connection="strong")[1]
        places = np.flatnonzero(part == np.bincount(part).argmax())
        routes = []
        for group in np.array_split(np.arange(vehicles), TASTES):
            cost = streets.lengths / speed * rng.lognormal(0, 0.15, len(speed))
            cost = streets.lengths if shortest else cost
            best = {(ends[0][s], ends[1][s]): s for s in np.argsort(-cost)}
            kept = np.array(list(best.values()))
            graph = sparse.csr_array((cost[kept], (ends[0][kept], ends[1][kept])), links.shape)
            before = dijkstra(graph, return_predecessors=True)[1]
            for _ in group:
                stops, route = rng.choice(places, trips + 1, replace=False), []
                at = stops[-1]
                for start in stops[-2::-1]:
                    while at != start:
                        route.append(best[before[start, at], at])
                        at = before[start, at]
                routes.append(route[::-1])
        street = np.concatenate(routes)
        vehicle = np.repeat(np.arange(vehicles), list(map(len, routes)))
        return cls(streets, vehicle, street, speed[street] * rng.uniform(0.8, 1.2, len(street)))

    def fixes(self, interval=30, noise=10, seed=0):
        """A fix at the start, every `interval` seconds, and at the end; `noise` on each axis."""
        rng, metres = np.random.default_rng(seed), self.streets.lengths[self.street]
        wait = rng.uniform(0, 30, len(metres))
        wait[rng.random(len(metres)) >= 0.2] = 0
        seconds = metres / self.speed + wait
        begins = np.cumsum(seconds) - seconds
        first = np.flatnonzero(np.diff(self.vehicle, prepend=-1))
        duration = np.add.reduceat(seconds, first)
        count = np.ceil(duration / interval).astype(int) + 1
        vehicle = np.repeat(np.arange(len(first)), count)
        time = (np.arange(len(vehicle)) - (count.cumsum() - count)[vehicle]) * interval
        clock = begins[first][vehicle] + np.clip(time, 1e-4, duration[vehicle] - 1e-4)
        entry = np.searchsorted(begins, clock) - 1
        along = (clock - begins[entry]) * self.speed[entry]
        points = shapely.line_interpolate_point(self.streets.lines[self.street[entry]], along)
        x, y = (shapely.get_coordinates(points) + rng.normal(0, noise, (len(points), 2))).T
        at = Positions(x, y, self.streets.crs).to("EPSG:4326")
        columns = {"lon": at.x, "lat": at.y} if at.crs else {"x": x, "y": y}
        return pl.DataFrame({"vehicle": vehicle, "time": time + 1_700_000_000, **columns})

    def pairs(self):
        """Each vehicle with each street that it drives."""
        ids = np.array(self.streets.ids)[self.street]
        return set(zip(self.vehicle.tolist(), ids.tolist(), strict=True))

    def share_seen(self, ids):
        chosen = np.isin(self.streets.ids, list(ids))[self.street]
        return len(np.unique(self.vehicle[chosen])) / (self.vehicle[-1] + 1)

    def accuracy(self, matched):
        """By length: the share of the driven `pairs` that is matched, and the converse."""
        length, driven = (
            dict(zip(self.streets.ids, self.streets.lengths, strict=True)),
            self.pairs(),
        )
        both, true, told = (
            sum(length[street] for _, street in pairs)
            for pairs in (driven & matched, driven, matched)
        )
        return both / true, both / told


def matched_pairs(inputs):
    """What a job credits to each vehicle, for traces whose vehicles are numbered from 0."""
    case = PROCESS.prepare(PROCESS.parse(inputs), Context())
    table = case.traces.table()
    names = pseudonyms(map(str, range(len(table.pseudonyms))), case.traces.secret)
    order = np.argsort(names)
    vehicle = order[np.searchsorted(names[order], table.pseudonyms)][table.vehicle]
    ids = np.repeat(case.arcs.ids(table.keys), np.diff(table.starts))
    return set(zip(vehicle.tolist(), ids.tolist(), strict=True))
