"""A cordon as a driver would try it, and every plan of a tiny one.

It works on the request's own rows on a plain plane, and shares nothing with the product.
"""

import math
from collections import Counter
from functools import cache
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import shapely

from tests.camera_plan import oracle
from tests.camera_plan.exhaustive import EveryPlan
from tests.camera_plan.network_checker import require

NEAR = 0.01
LEAST_DEPTH = 0.1
"""With a depth of 0, a gate stands a hand's breadth outside the area."""


def area_of(request):
    area = request["cordon"]["area"]
    if isinstance(area, dict):
        return shapely.geometry.shape(area)
    if isinstance(area[0], dict):
        return shapely.union_all([shapely.from_wkt(row["geometry"]) for row in area])
    return shapely.box(*area)


def level_of(street):
    return street.get("layer", 1 if street.get("bridge") else -1 if street.get("tunnel") else 0)


def ways_of(street):
    """1 for travel as the line is drawn, and -1 against it."""
    is_implied = street.get("junction") == "roundabout" or street.get("highway") == "motorway"
    word = street.get("oneway", "yes" if is_implied else "no")
    return {"yes": [1], "-1": [-1], "no": [1, -1]}[word]


def heading(line, along, way):
    (x, y), (to_x, to_y) = (line.interpolate(along + way * d).coords[0] for d in (-1e-3, 1e-3))
    return math.degrees(math.atan2(to_x - x, to_y - y)) % 360


class Roads:
    """A node is a street's number and the metres along it."""

    def __init__(self, request):
        self.streets, self.area = request["streets"], area_of(request)
        self.depth = max(request["cordon"].get("depth", 150), LEAST_DEPTH)
        self.direction = request["cordon"].get("direction", "both")
        self.lines = [shapely.from_wkt(street["geometry"]) for street in self.streets]
        stops = [{*np.arange(0, line.length, 4.0), line.length} for line in self.lines]
        self.graph = nx.DiGraph()

        def stop(n, at):
            stops[n].add(along := self.lines[n].project(shapely.Point(at)))
            return n, along

        for (a, one), (b, other) in combinations(enumerate(self.lines), 2):
            meetings = set(one.coords) & set(other.coords)
            if level_of(self.streets[a]) == level_of(self.streets[b]):
                meetings.update(map(tuple, shapely.get_coordinates(one & other)))
            for at in meetings:
                nx.add_cycle(self.graph, [stop(a, at), stop(b, at)])
        self.inside, self.beyond, self.stops = set(), set(), []
        for n, (street, line) in enumerate(zip(self.streets, self.lines, strict=True)):
            for at in (*line.coords, *shapely.get_coordinates(line & self.area.boundary)):
                stop(n, at)
            self.stops.append(sorted(stops[n]))
            nodes = [(n, along) for along in self.stops[n]]
            for way in ways_of(street):
                nx.add_path(self.graph, nodes[::way])
            if line.is_closed:
                nx.add_cycle(self.graph, [nodes[0], nodes[-1]])
            away = shapely.distance(shapely.line_interpolate_point(line, self.stops[n]), self.area)
            for node, metres in zip(nodes, away, strict=True):
                if metres > self.depth + NEAR:
                    self.beyond.add(node)
                elif metres < 1e-6 and not street.get("tunnel"):
                    self.inside.add(node)

    def steps_at(self, gate):
        """The steps in the open air that pass a gate the way that it faces."""
        at, found = shapely.Point(gate["x"], gate["y"]), []
        for n in np.flatnonzero(shapely.dwithin(self.lines, at, NEAR)).tolist():
            along = self.lines[n].project(at)
            ends = next(ends for ends in pairwise(self.stops[n]) if ends[1] >= along)
            found += [
                tuple((n, end) for end in ends[::way])
                for way in ways_of(self.streets[n])
                if not self.streets[n].get("tunnel")
                if oracle.turn(heading(self.lines[n], along, way), gate["facing"]) < 50
            ]
        return found

    def way_past(self, gates=(), shut=()):
        """The names along a route that passes no gate and no road that is `shut`, or None."""
        steps = [step for gate in gates for step in self.steps_at(gate)]
        steps += [
            (one, other)
            for one, other in self.graph.edges
            if shut and one[0] == other[0] and self.streets[one[0]].get("name") in shut
        ]
        trips = {"in": [(self.beyond, self.inside)], "out": [(self.inside, self.beyond)]}
        trips["both"] = trips["in"] + trips["out"]
        barred = set(steps)
        for starts, ends in trips[self.direction]:
            came, waiting = dict.fromkeys(starts), list(starts)
            while waiting:
                node = waiting.pop()
                if node in ends:
                    return self._names_back_from(node, came)
                for onward in self.graph[node]:
                    if onward not in came and (node, onward) not in barred:
                        came[onward] = node
                        waiting.append(onward)
        return None

    def _names_back_from(self, node, came):
        names = []
        while node:
            names.append(self.streets[node[0]].get("name"))
            node = came[node]
        return list(dict.fromkeys(reversed(names)))


def as_target(gate):
    return {name: gate[name] for name in ("id", "x", "y", "facing")} | {"detail": "plate"}


def check(request, results):
    """Raises `Wrong` unless each gate is read and needed, and `closed` is true to the roads."""
    roads, figures = Roads(request), results["summary"]["cordon"]
    request = {"models": results.get("models")} | request
    cameras = {camera["id"]: camera for camera in oracle.rows(results, "cameras")}
    gates = oracle.rows(results, "gates")
    read = [gate for gate in gates if gate["camera"]]
    for gate in read:
        at, camera = shapely.Point(gate["x"], gate["y"]), cameras[gate["camera"]]
        require(0 < at.distance(roads.area) <= roads.depth, "a gate is within the depth", gate)
        under = {roads.streets[one[0]].get("name") for one, _ in roads.steps_at(gate)}
        require(under, "a gate is on a road, and faces its traffic", gate)
        require(gate["road"] in under or None in under, "a gate names its road", gate)
        require(not camera["other_presets"], "a reader does not tour", gate)
        detail = oracle.detail_from(request, camera, as_target(gate))
        require(detail >= 250 - 1e-6, "a gate's camera reads its plates", gate, camera)
        require(math.isclose(detail, gate["achieved"], rel_tol=1e-4), "achieved", gate, detail)
        if gate["assured"]:
            detail = oracle.detail_from({"tolerance": {}} | request, camera, as_target(gate))
            require(detail, "an assured gate is read through errors of aim", gate)
        require(gate["mount"] == camera["mount"], "a gate's mount", gate)
        require(gate["phase"] == camera["phase"], "a gate's phase", gate)
    past = roads.way_past(read)
    require(figures["closed"] == (past is None), "no route leads past the gates", past)
    lacking = {gate["road"] for gate in gates if not gate["camera"]}
    require(set(figures["open_roads"]) == lacking, "the open roads are those with no camera")
    require(not roads.way_past(read, shut=lacking), "the open roads are all that is open")
    if figures["closed"]:
        for gate in read:
            others = [other for other in read if other is not gate]
            require(roads.way_past(others), "every gate is needed", gate)
        require(figures["phase"] == max(gate["phase"] for gate in read), "the closing phase")
        is_assured = all(gate["assured"] for gate in read)
        require(figures["assured"] or not is_assured, "assured gates assure the cordon")
    for mount in oracle.rows(results, "mounts"):
        own = [gate for gate in read if gate["mount"] == mount["id"]]
        require(mount["gates"] == len(own), "a mount counts its gates", mount)
    readers = {cameras[gate["camera"]]["housing"] or gate["camera"] for gate in read}
    crossed = [gate for gate in read if gate["crosses"]]
    counts = [figures[name] for name in ("gates", "readers", "crossed_gates")]
    require(counts == [len(read), len(readers), len(crossed)], "the counts", figures)


# Exhaustive search, for streets that meet only at their ends and are whole steps of 5 m long


def steps_of(street):
    """The middle of every 5 m, with the metres along the street."""
    line = shapely.from_wkt(street["geometry"])
    for along in np.arange(2.5, line.length, 5).tolist():
        yield line, along, dict(zip("xy", line.interpolate(along).coords[0], strict=True))


def street_targets(streets, detail="detect", worth=1, views=1):
    return [
        {"id": f"{street['name']} {along} {detail}", **at, "detail": detail, "views": views}
        | {"value": 5 * worth * street.get("value", 1)}
        for street in streets
        for _, along, at in steps_of(street)
    ]


def places_for_gates(request):
    """Each as a target, whose `lane` is its street and way of travel."""
    roads = Roads(request)
    ends = Counter(line.coords[end] for line in roads.lines for end in (0, -1))
    junctions = [at for at, count in ends.items() if count > 2]
    return [
        {"id": f"gate {n} {way} {along}", **at, "facing": round(heading(line, along, way), 1)}
        | {"detail": "plate", "value": 0, "lane": (n, way)}
        for n, street in enumerate(roads.streets)
        for line, along, at in steps_of(street)
        if 0 < roads.area.distance(shapely.Point(*at.values())) <= roads.depth
        if all(math.dist(at.values(), junction) >= 6 for junction in junctions)
        for way in ways_of(street)
    ]


def every_plan(request, aims=None, steps=math.inf):
    """The value and least whole cost of each choice that closes the cordon, and what is reachable.

    The request's `targets` must stand for its streets too.
    """
    roads, gates = Roads(request), places_for_gates(request)
    every = EveryPlan(request | {"targets": request["targets"] + gates}, aims, steps)
    lanes = {every.bits[gate["id"]]: gate for gate in gates}

    @cache
    def closes(read):
        return roads.way_past([gate for bit, gate in lanes.items() if read & bit]) is None

    outcomes = every.outcomes(budget=math.inf, condition=lambda once: closes(once & sum(lanes)))
    return outcomes, every.reachable_value()
