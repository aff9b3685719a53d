"""A request in plain terms: one table of mounts, every default stated, and only points to serve."""

import math
from functools import cached_property
from statistics import median

import numpy as np
import shapely

from tests.camera_plan import oracle
from tests.camera_plan.network_checker import point
from tests.camera_plan.rays import City, Ground
from tests.camera_plan.truth import catalogue, files, spots

FOOT = 0.3048
CLOSE = 0.15
"""Metres by which a line over a raster must clear a thing or dip into it, to be judged."""
MOUNT = {"height": 4, "cost": 0, "capacity": 4, "forbidden": False, "type": "mount"}
MOUNT_TYPES = {
    "lamp_post": {"cost": 700, "height": 5, "capacity": 3},
    "facade": {"cost": 900, "height": 4, "capacity": 2},
    "pole": {"cost": 3500, "height": 6, "capacity": 4},
}
EXTRAS = [
    dict(zip(("item", "per", "price", "yearly"), row, strict=True))
    for row in (
        *(("fitting", "camera", 400, 0), ("licence", "camera", 150, 30)),
        *(("upkeep", "camera", 0, 120), ("power supply", "mount", 1500, 0)),
        *(("cabinet", "mount", 900, 0), ("signs", "mount", 100, 0)),
        *(("storage", "terabyte", 60, 15), ("electricity", "kilowatt", 0, 1750)),
    )
]


def region(given):
    if given is None:
        return shapely.Polygon()
    if isinstance(given[0], dict):
        return shapely.union_all([shapely.from_wkt(row["geometry"]) for row in given])
    return shapely.box(*given)


class Question:
    """`plain` is the request as the checkers take it. Its `targets` are the `spots` that count.

    What the product chooses for itself is taken as it says: the `generated` mounts and the `hubs`.
    """

    def __init__(self, request, generated=(), hubs=()):
        self.request, self.errors = request, oracle.errors_of(request)
        self.ways, buildings, self.lamps = request.get("streets", []), request.get("buildings"), []
        if "osm" in request:
            self.ways, buildings, self.lamps = files.read_extract(request["osm"])
        self.buildings = self._with_heights(buildings or [])
        self.city = City(self.buildings, self._ground())
        self.zones = region(request.get("private_zones"))
        self.forbids = bool(request.get("forbid_private_views")) and not self.zones.is_empty
        self.models = {model["id"]: model for model in catalogue.models_of(request)}
        self.mount_types = {
            name: terms | request.get("mount_types", {}).get(name, {})
            for name, terms in MOUNT_TYPES.items()
            if request.get("mount_types", {}).get(name, {}) is not None
        }
        self.listed = self._amended(request.get("mounts", generated))
        self.mounts = dict(self.listed)
        self.cameras = [row for camera in request.get("cameras", ()) for row in self._rows(camera)]
        self.is_scored = bool(self.cameras) and (
            request.get("budget") == 0 or request.get("score_only", False)
        )
        self.own_budget = request.get("budget", (request.get("phases") or [None])[-1])
        self.budget = math.inf if self.own_budget is None or self.is_scored else self.own_budget
        self.plain = request | {"models": [*self.models.values()], "city": self.city}
        self.spots = self._spots()
        self.plain |= {"targets": [spot for spot in self.spots if not spot["void"]]}
        self.plain |= {"mounts": [*self.mounts.values()], "cameras": self.cameras}
        self.plain |= {"budget": self.budget, "buildings": self.buildings, "streets": self.streets}
        if network := request.get("network"):
            hubs = [self.grounded(hub) for hub in network.get("hubs", hubs)]
            self.plain |= {"network": network | {"hubs": hubs}}
            self.plain.setdefault("extras", EXTRAS)

    def grounded(self, row):
        return row | {"ground": float(self.city.under(np.array([row["x"], row["y"]])))}

    def _ground(self):
        if not (raster := self.request.get("terrain") or self.request.get("surface")):
            return None
        *grid, levels = files.read_raster(raster)
        unit = FOOT if self.request.get("elevation_unit") == "feet" else 1
        return Ground(*grid, (levels * unit).astype(np.float32).astype(float))

    def _with_heights(self, buildings):
        unit = FOOT if self.request.get("height_unit") == "feet" else 1
        floor = self.request.get("floor_height", 3)
        heights = [row.get("height", 0) * unit or row.get("floors", 0) * floor for row in buildings]
        known = [height for height in heights if height]
        self.usual_height = self.request.get("default_height") or (median(known) if known else None)
        return [
            {"geometry": row["geometry"], "is_assumed": not height}
            | {"height": height or self.usual_height, "min_height": row.get("min_height", 0) * unit}
            for row, height in zip(buildings, heights, strict=True)
        ]

    def _amended(self, given):
        request = self.request
        mounts = {row["id"]: MOUNT | row for row in (*given, *request.get("extra_mounts", ()))}
        for answer in request.get("survey", ()):
            mount = mounts[answer["id"]]
            mount |= {name: answer[name] for name in answer.keys() & mount.keys()}
            mount["forbidden"] |= answer.get("usable") == "no"
        barred = self.zones | region(request.get("forbidden_areas"))
        for name, mount in mounts.items():
            mount["forbidden"] |= name in request.get("forbidden_mounts", ())
            mount["forbidden"] |= barred.intersects(point(mount))
        return {name: self.grounded(mount) for name, mount in mounts.items()}

    def _own_mount(self, camera):
        """Beside generated mounts, a new camera pays for a bracket or a pole."""
        kind, terms = "own", MOUNT
        if "mounts" not in self.request and not camera.get("existing", True):
            is_by_wall = any(
                point(camera).dwithin(prism.shape, 1.5)
                for prism, row in zip(self.city.prisms, self.buildings, strict=True)
                if row["height"] >= 2.5 and row["min_height"] < 2
            )
            kind = "facade" if is_by_wall and "facade" in self.mount_types else "pole"
            terms = self.mount_types[kind]
        mount = {"id": f"at {camera['id']}", "type": kind, "cost": terms["cost"], "capacity": 1}
        mount |= {"x": camera["x"], "y": camera["y"], "forbidden": False}
        return self.grounded(mount | {"height": camera.get("height", terms["height"])})

    def _rows(self, camera):
        """One with no azimuth stands for all its heads."""
        if "mount" not in camera:
            there = [m for m in self.mounts.values() if point(m).dwithin(point(camera), 0.25)]
            mount = there[0] if there else self._own_mount(camera)
            camera = camera | {"mount": self.mounts.setdefault(mount["id"], mount)["id"]}
        mount = self.mounts[camera["mount"]]
        usual = {"model": next(iter(self.models)), "existing": True, "height": mount["height"]}
        row = usual | {"reaim": self.request.get("reaim", False)} | camera
        row |= {name: mount[name] for name in ("x", "y", "ground")}
        model = self.models[row["model"]]
        wide, tall = oracle.angles(model, row.get("field_of_view"))
        row["level"] = -tall / 2
        if wide >= 360:
            row = {"azimuth": 0} | row | {"aim_known": True}
        row["is_unknown"] = row["existing"] and not row.get("aim_known", True)
        if "azimuth" in row:
            return [{"tilt": row["level"], "field_of_view": wide} | row]
        row |= {"is_unknown": row["existing"], "housing": row["id"] if model["heads"] > 1 else None}
        return [row, *(row | {"id": f"{row['id']}.{n + 1}"} for n in range(1, model["heads"]))]

    @cached_property
    def streets(self):
        """Those of the classes that count."""
        classes = self.request.get("highways", ())
        return [
            {"id": str(number), "shape": shapely.from_wkt(row["geometry"])} | row
            for number, row in enumerate(self.ways)
            if row.get("highway") != "service" or "service" in classes
        ]

    @cached_property
    def lines(self):
        """The parts of the streets that are to be served."""
        area, found = region(self.request.get("area")), []
        for street in self.streets:
            shape = street["shape"] if area.is_empty else street["shape"] & area
            shape = shape if self.zones.is_empty else shape - self.zones
            if street.get("access") != "private" or self.request.get("private_streets"):
                parts = shapely.get_parts(shape)
                found += [street | {"shape": part} for part in parts if part.length > 0.01]
        return found

    @cached_property
    def tiers(self):
        """Each detail that streets need, with what it adds to the worth of a metre."""
        request = self.request
        is_sized = request.keys() & {"budget", "phases", "max_cameras", "min_share"}
        is_other = "incidents" in request or ("cordon" in request and not is_sized)
        asked = request.get("street_detail", None if is_other else "detect")
        worths = asked if isinstance(asked, dict) else {asked: 1} if asked else {}
        tiers, below = [], 0
        for detail in sorted(worths, key=lambda detail: oracle.need({"detail": detail})):
            tiers += [(detail, worths[detail] - below)] if worths[detail] > below else []
            below = worths[detail]
        return tiers

    def _spots(self):
        found = [s for t in self.request.get("targets", ()) for s in spots.of_target(self.plain, t)]
        found += spots.of_streets(self.plain, self.lines, self.tiers)
        return [self.placed(spot) for spot in found]

    @cached_property
    def lit(self):
        """A lit street lights its 7 m of width, and 3 m beyond each kerb."""
        ways = [shapely.from_wkt(way["geometry"]) for way in self.ways if way.get("lit")]
        return shapely.union_all(
            [region(self.request.get("lit")), *shapely.buffer(ways, 6.5, quad_segs=2)]
        )

    def placed(self, spot):
        """With its ground, and as `void` why its place rules out any camera, if it does."""
        spot, void = self.grounded(spot), None
        if not self.zones.is_empty and self.zones.intersects(point(spot)):
            spot, void = spot | {"value": 0}, "private"
        elif math.isnan(spot["ground"]):
            void = "no_data"
        elif self.city.is_indoors(oracle.position(spot)):
            void = "indoors"
        is_lit = self.request.get("night") and self.lit.intersects(point(spot))
        return spot | {"void": void, "is_lit": is_lit}

    @cached_property
    def least_detail(self):
        needs = [oracle.need(spot) for spot in self.spots]
        return min([25, *needs])

    @cached_property
    def is_cheapest(self):
        """The objective is the cost."""
        has_more = self.tiers or self.request.get("targets") or "incidents" in self.request
        is_bare = "cordon" in self.request and not has_more
        return is_bare or self.request.get("objective") == "min_cost"

    def has_close_calls(self):
        """A point that is all but on a wall counts as a door, whichever side it is on."""
        walls = shapely.union_all([prism.shape.boundary for prism in self.city.prisms])
        if shapely.dwithin(walls, [point(spot) for spot in self.spots], 0.06).any():
            return True
        if not self.city.ground:
            return False
        hubs = self.plain.get("network", {}).get("hubs", [])
        eyes = {oracle.position(row) for row in (*self.mounts.values(), *self.cameras, *hubs)}
        points = [oracle.position(spot) for spot in self.plain["targets"]]
        points = np.array(points + (list(eyes) if "network" in self.plain else [])).reshape(-1, 3)
        return any(
            (self.city.hides(eye, points, CLOSE) != self.city.hides(eye, points, -CLOSE)).any()
            for eye in eyes
        ) or any(
            prism.holds(at, CLOSE) != prism.holds(at, -CLOSE)
            for prism in self.city.prisms
            for at in np.array([oracle.position(spot) for spot in self.spots]).reshape(-1, 3)
        )
