"""A request with its results, what its cameras serve by the oracle, and the flags raised so far."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

import shapely

from tests.camera_plan import oracle
from tests.camera_plan.network_checker import Terms
from tests.camera_plan.truth import files
from tests.camera_plan.truth.incidents import Incidents
from tests.camera_plan.truth.private_space import PrivateSpace
from tests.camera_plan.truth.question import Question
from tests.camera_plan.truth.reach import Reach


@dataclass(frozen=True)
class Between:
    """A figure that the oracle knows only so well."""

    low: float
    high: float

    @classmethod
    def near(cls, middle, within):
        return cls(middle - within, middle + within)


def agrees(found, expected):
    if isinstance(expected, Between):
        slack = 1e-6 * max(1, abs(found or 0))
        return found is not None and expected.low - slack <= found <= expected.high + slack
    if isinstance(expected, dict):
        is_alike = isinstance(found, dict) and found.keys() == expected.keys()
        return is_alike and all(agrees(found[name], expected[name]) for name in expected)
    if isinstance(expected, int | float) and isinstance(found, int | float):
        return math.isclose(found, expected, rel_tol=1e-6, abs_tol=1e-5)
    return found == expected


class Case:
    """`earlier` are the results that `previous` is from.

    A request that was refused has no `results`, but may have the `offer` of mounts and hubs.
    """

    def __init__(self, request, results, earlier=None, offer=None):
        self.request, self.earlier, self.flags, self.notes = request, earlier, [], set()
        results = offer or results
        self.results = _in_metres(results) if "crs" in request else results
        self.summary = results.get("summary", {})
        generated = [row for row in self.rows("candidates") if "mounts" not in request]
        self.question = question = Question(request, generated, self.rows("hubs"))
        self.plain, self.terms = question.plain, Terms(question.plain)
        for name in ("cameras", "mounts", "hubs"):
            for feature in self.results.get(name, {}).get("features", ()):
                _set_on_its_mount(feature, question)
        for feature in earlier["cameras"]["features"] if earlier else ():
            _set_on_its_mount(feature, question)
        self.cameras = {row["id"]: row for row in self.rows("cameras")}
        self.housings = defaultdict(list)
        for camera in self.cameras.values():
            self.housings[camera["housing"] or camera["id"]].append(camera)
        self.given = {row["id"]: row for row in question.cameras}
        self.spots = {spot["id"]: spot for spot in question.spots}
        self.incidents = Incidents(question)
        self.private = PrivateSpace(question)
        self.reach = Reach(question, self.terms, self.private)
        self._seen = {}

    def rows(self, name):
        return oracle.rows(self.results, name) if name in self.results else []

    def flag(self, kind, *about):
        self.flags.append((kind, " ".join(map(str, about))))

    def require(self, holds, kind, *about):
        if not holds:
            self.flag(kind, *about)
        return holds

    def same(self, kind, found, expected, *about):
        return self.require(agrees(found, expected), kind, *about, found, "is not", expected)

    def compare(self, kind, row, expected, elsewhere=""):
        """Each field must be `expected`, or be among those that are checked `elsewhere`."""
        for name, value in expected.items():
            self.same(f"{kind}.{name}", row.get(name, "missing"), value, row.get("id", ""))
        for name in (
            row.keys() - expected.keys() - {*elsewhere.split(), "x", "y", "shape", "ground"}
        ):
            self.flag("unknown field", f"{kind}.{name}")

    def seen(self, camera, *, assured=False):
        """The spots that it serves."""
        key = assured, *(camera.get(name) for name in _SETTINGS)
        if key not in self._seen:
            request = {"tolerance": {}} | self.plain if assured else self.plain
            self._seen[key] = oracle.served_by(request, camera)
        return self._seen[key]

    def served(self, cameras, **how):
        pairs = {(camera["mount"], spot) for camera in cameras for spot in self.seen(camera, **how)}
        views = Counter(spot for _, spot in pairs)
        return {spot for spot, count in views.items() if count >= self.spots[spot].get("views", 1)}

    def worth(self, spots):
        return sum(self.spots[spot]["value"] for spot in spots)

    def value(self, cameras):
        return self.worth(self.served(cameras))

    def about(self, low, high=None):
        """A value, which incidents may add to, since their smoothing is the product's own."""
        return Between(low, (low if high is None else high) + self.incidents.weight)

    def lost_without(self, cameras):
        gone = {camera["id"] for camera in cameras}
        others = [camera for name, camera in self.cameras.items() if name not in gone]
        return self.worth(self.covered - self.served(others))

    @cached_property
    def covered(self):
        return self.served(self.cameras.values())

    @cached_property
    def new(self):
        """The first row of each camera that is bought."""
        return [heads[0] for heads in self.housings.values() if not heads[0]["existing"]]

    @cached_property
    def standing(self):
        """The existing cameras as they are. One with no azimuth counts as the plan aims it."""
        return [
            row if "azimuth" in row else self.cameras[name]
            for name, row in self.given.items()
            if row["existing"]
        ]

    @cached_property
    def adrift(self):
        """The ids of those whose aim is not known, and which no crew will turn."""
        return {name for name, row in self.given.items() if row["is_unknown"] and not row["reaim"]}

    @cached_property
    def assured(self):
        """The spots that surely are, and those that may be."""
        known = [camera for name, camera in self.cameras.items() if name not in self.adrift]
        return [self.served(some, assured=True) for some in (known, self.cameras.values())]

    @cached_property
    def details(self):
        """By spot and mount, the most pixels a metre from a view that may serve it."""
        found = defaultdict(dict)
        for camera in self.cameras.values():
            views = oracle.stops(camera)
            spots = [s for s in self.plain["targets"] if len(views) == 1 or oracle.is_on_tour(s)]
            for view in views:
                for spot, detail in oracle.details_from(self.plain, view, spots).items():
                    found[spot][camera["mount"]] = max(detail, found[spot].get(camera["mount"], 0))
        return found

    @cached_property
    def reachable(self):
        """The spots that surely are, and those that may be."""
        return [self.covered | self.reach.spots(surely=surely) for surely in (True, False)]


_SETTINGS = "x", "y", "height", "model", "azimuth", "tilt", "field_of_view", "other_presets"


def _in_metres(results):
    def moved(feature):
        shape = shapely.transform(shapely.geometry.shape(feature["geometry"]), files.in_metres)
        return feature | {"geometry": shapely.geometry.mapping(shape)}

    return {
        name: output | {"features": [moved(feature) for feature in output["features"]]}
        if isinstance(output, dict) and "features" in output
        else output
        for name, output in results.items()
    }


def _set_on_its_mount(feature, question):
    """Outputs round their coordinates, and do not say how high the ground is."""
    row, at = feature["properties"], feature["geometry"]["coordinates"]
    mount = question.mounts.get(row.get("mount", row["id"]))
    if mount and math.dist(at, (mount["x"], mount["y"])) < 0.02:
        feature["geometry"]["coordinates"] = at = [mount["x"], mount["y"]]
    row["ground"] = float(question.city.under(at))
