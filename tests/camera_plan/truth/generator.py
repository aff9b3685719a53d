"""Small random requests. Each mixes a few of the inputs, so that all its plans can be listed."""

import math
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import shapely

from tests.camera_plan.oracle import rows
from tests.camera_plan.truth import files
from tests.camera_plan.truth.question import Question

SIDE, CELL, RIM = 70, 5, 25
SHARES = {
    "buildings": 0.45,
    "terrain": 0.1,
    "private": 0.16,
    "streets": 0.22,
    "shapes": 0.14,
    "night": 0.1,
    "heads": 0.07,
    "tours": 0.09,
    "tolerance": 0.1,
    "given": 0.35,
    "cheapest": 0.18,
    "phases": 0.15,
    "network": 0.1,
    "extras": 0.08,
    "incidents": 0.025,
    "cordon": 0.03,
    "revision": 0.04,
    "amended": 0.1,
    "scored": 0.08,
    "generated": 0.04,
    "generic": 0.015,
    "crs": 0.03,
    "osm": 0.015,
    "area": 0.03,
    "labels": 0.05,
}
"""How often each feature is drawn."""
RULED_OUT = {
    "osm": {"terrain", "cordon", "network", "crs", "revision", "incidents"},
    "cordon": {"terrain", "incidents", "generated", "generic", "revision", "area", "shapes"},
    "incidents": {"terrain", "network", "revision", "cheapest", "generated", "tours", "area"},
    "generated": {"terrain", "network", "revision", "tolerance", "generic", "heads", "tours"},
    "revision": {"scored", "crs", "amended"},
    "generic": {"tolerance", "streets", "shapes", "heads", "tours"},
    "scored": {"cheapest"},
    "terrain": {"crs"},
}
"""Mixes that the oracle cannot judge, or that take too long."""
NAMES = "High Street", "Mill Lane", "Quay Road"
DETAILS = "detect", "detect", "detect", "observe", "observe", "recognise", "plate", "outline", 40


def features_of(rng):
    features = {name for name, share in SHARES.items() if rng.random() < share}
    for name, others in RULED_OUT.items():
        features -= others if name in features else set()
    return features


def draw(seed, folder):
    """A town whose `request` has no sight line that is too close to call. Files go to `folder`."""
    rng = np.random.default_rng(seed)
    features = features_of(rng)
    while True:
        town = Town(rng, features, folder)
        if town.is_clear_cut():
            return town


class Town:
    def __init__(self, rng, features, folder):
        self.rng, self.features, self.folder = rng, features, folder
        self.origin = np.array(files.ORIGIN if self.has("crs", "osm") else (1000, 2000), float)
        self.request, self.footprints, self.lines, self.taken = {}, [], [], []
        for step in (
            *(self._streets, self._buildings, self._terrain, self._models, self._mounts),
            *(self._targets, self._private_zones, self._incidents, self._cameras, self._network),
            *(self._extras, self._amendments, self._limits, self._settings, self._extract),
        ):
            self.request |= step() or {}

    def has(self, *names):
        return not self.features.isdisjoint(names)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def chance(self, share):
        return self.rng.random() < share

    def sometimes(self, share, **fields):
        return fields if self.chance(share) else {}

    def anywhere(self, rim=0):
        return (self.origin + self.rng.uniform(-rim, SIDE + rim, 2)).round(2)

    def spot(self, near=None, within=8):
        """Outdoors, and apart from the others."""
        for tries in range(1000):
            at = self.anywhere()
            if near is not None and tries < 20:
                at = (near + self.rng.uniform(-within, within, 2)).round(2)
            shapes = self.footprints + self.taken
            if not shapely.dwithin(shapes, shapely.Point(at), 0.7).any():
                break
        self.taken.append(shapely.Point(at))
        return dict(zip("xy", at.tolist(), strict=True))

    def box(self, wide, deep, at=None):
        x, y = self.anywhere() if at is None else at
        shape = shapely.box(x - wide / 2, y - deep / 2, x + wide / 2, y + deep / 2)
        return rounded(shapely.affinity.rotate(shape, self.pick(0, self.rng.uniform(0, 180))))

    def bounds(self, size):
        at = self.anywhere()
        return [*(at - size / 2).round(2).tolist(), *(at + size / 2).round(2).tolist()]

    def is_clear_cut(self):
        """Whether lines that all but touch do meet, or a ray clears a ridge by a hand, is moot."""
        if legs := [
            shapely.LineString(ends) for line in self.lines for ends in pairwise(line.coords)
        ]:
            corners = shapely.points(shapely.get_coordinates(shapely.union_all(legs)))
            gaps = shapely.distance(corners[:, None], [*legs, *corners])
            if ((gaps > 1e-6) & (gaps < 1)).any():
                return False
        return not Question(self.request).has_close_calls()

    def _streets(self):
        if self.has("cordon"):
            return self._cordon()
        is_backdrop = self.has("network") or (self.has("generated") and self.chance(0.6))
        if not (is_backdrop or self.has("streets", "incidents", "osm", "area")):
            return None
        for _ in range(self.pick(1, 1, 2)):
            corners = [self.anywhere() for _ in range(self.pick(2, 2, 2, 3))]
            self.lines.append(shapely.LineString(corners))
        streets = [
            {"name": name, "geometry": line.wkt}
            | self.sometimes(0.25, value=self.pick(0.1, 0.5, 2))
            | self.sometimes(0.5 if self.has("night") else 0, lit="yes")
            for name, line in zip(NAMES, self.lines, strict=False)
        ]
        terms = {"streets": streets}
        if self.has("area"):
            middle = self.lines[0].interpolate(0.5, normalized=True)
            terms["area"] = np.round(middle.buffer(self.pick(12, 25)).bounds, 2).tolist()
        if not self.has("streets", "osm", "area"):
            return terms | ({} if self.has("incidents") else {"street_detail": None})
        tiers = {"detect": 1, "recognise": 3}, {"detect": 0.5, "observe": 1, "identify": 1}
        terms |= self.sometimes(0.45, street_detail=self.pick("observe", 40, "monitor", *tiers))
        terms |= self.sometimes(0.12, street_views=2)
        return terms | self.sometimes(0.5 if self.has("tours") else 0, street_watch="on_tour")

    def _cordon(self):
        """Roads that leave a small area, in whole steps of 5 m."""
        middle, ways = self.origin + SIDE / 2, np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
        ways = ways[self.rng.permutation(4)[: self.pick(1, 1, 2)]]
        self.lines = [shapely.LineString([middle, middle + 50 * way]) for way in ways]
        streets = [
            {"name": name, "geometry": line.wkt}
            | self.sometimes(0.4, oneway=self.pick("yes", "-1"))
            for name, line in zip(NAMES, self.lines, strict=False)
        ]
        cordon = {"area": [*(middle - 10).tolist(), *(middle + 10).tolist()], "depth": 25}
        cordon |= self.sometimes(0.7, direction=self.pick("in", "out"))
        return {"streets": streets, "cordon": cordon} | (
            {} if self.has("streets") else {"street_detail": None}
        )

    def _buildings(self):
        if not self.has("buildings", "osm"):
            return None
        buildings = []
        for _ in range(self.pick(1, 2, 3)):
            at, terms = self.anywhere(), self.pick({"height": 12}, {"height": 2.5}, {"height": 6})
            shape = self.box(*self.rng.uniform(4, 24, 2), at)
            if self.chance(0.2) and not self.has("osm"):
                shape = self.box(26, 22, at) - self.box(9, 12, at)
            elif self.chance(0.15):
                terms = {"height": 5, "min_height": 3}
            elif self.chance(0.15):
                terms = {"floors": 2} if self.chance(0.5) or not buildings else {}
            if not shapely.dwithin(self.footprints, shape, 1).any():
                self.footprints.append(shape)
                buildings.append({"geometry": shape.wkt} | terms)
        if self.chance(0.04) and not self.has("osm"):
            return {"buildings": buildings, "height_unit": "feet"}
        terms = self.sometimes(0.1, floor_height=4) | self.sometimes(0.1, default_height=3.5)
        return {"buildings": buildings} | terms

    def _terrain(self):
        """A slope, with a ridge or a ditch across it."""
        if not self.has("terrain"):
            return None
        steps = np.arange(CELL / 2 - RIM, SIDE + RIM, CELL)
        east, north = np.meshgrid(steps, steps)
        across = self.pick(east, north) - self.rng.uniform(10, SIDE - 10)
        ridge = self.pick(0, 3, 6, 6, -4) * (1 - abs(across) / self.pick(10, 20)).clip(0)
        slopes = [self.pick(0, 0, 0.05, -0.15) for _ in "xy"]
        levels = (30 + ridge + slopes[0] * east + slopes[1] * north).round(2)
        name = "surface" if not self.footprints and self.chance(0.2) else "terrain"
        file = files.write_raster(self.folder, self.origin - RIM, CELL, levels)
        return {name: file, "cell_size": CELL} | self.sometimes(0.1, elevation_unit="feet")

    def _model(self, name, price, pixels, **lens):
        return (
            {"id": name, "price": price, "pixels": pixels, **lens}
            | self.sometimes(0.25, range=self.pick(25, 40))
            | self.sometimes(0.7 if self.has("night") else 0.1, ir_range=self.pick(20, 45))
            | self.sometimes(0.9 if self.has("network", "extras") else 0.3, **self._draws())
        )

    def _draws(self):
        return {"bitrate": self.pick(4, 6, 10), "watts": self.pick(7, 13)}

    def _models(self):
        if self.has("generic"):
            return None
        pick, model, sometimes = self.pick, self._model, self.sometimes
        upright = sometimes(0.6, vertical_field_of_view=pick(20, 56))
        zoom = pick({"narrowest_field_of_view": 22}, {"zoom": 3})
        flat = sometimes(0.3, projection="rectilinear")
        lens = {"focal_length": pick(2.8, 4, 8), "sensor_width": 5.2}
        lens |= sometimes(0.3, longest_focal_length=12)
        common = [
            model("dome", pick(300, 450), 2688, field_of_view=pick(60, 100), **upright),
            model("zoom", pick(450, 900), 3840, field_of_view=70, **zoom, **flat),
            model("ring", pick(800, 2200), 8000, field_of_view=pick(180, 360), **upright),
            model("lens", pick(350, 700), 2688, **lens),
            model("tele", pick(500, 2000), 2688, field_of_view=pick(9, 15, 30)),
        ]
        models = [common[n] for n in self.rng.permutation(5)[: pick(1, 1, 2, 2, 3)]]
        if self.has("heads"):
            heads = {"field_of_view": 80, "heads": pick(2, 3)}
            models = [*models[:1], model("heads", pick(600, 1100), 2688, **heads)]
        if self.has("tours"):
            turning = {"field_of_view": 60, "narrowest_field_of_view": pick(14, 30), "ptz": True}
            turning |= sometimes(0.8, presets=pick(2, 3))
            models = [*models[-1:], model("ptz", pick(500, 1400), 2560, **turning)]
        if self.has("cordon") or self.chance(0.06):
            reader = {"field_of_view": 30, "narrowest_field_of_view": 15, "reads_plates": True}
            models = [*models[-1:], model("reader", 1500, 3840, **reader)]
        return {"models": models}

    def _mount(self, name, near=None):
        return (
            {"id": name, **self.spot(near)}
            | self.sometimes(0.85, height=self.pick(2.5, 4, 6, 8, 20))
            | self.sometimes(0.8, cost=self.pick(0, 300, 700, 2000))
            | self.sometimes(0.9, capacity=self.pick(1, 1, 2, 2, 3))
            | self.sometimes(0.06, forbidden=True)
            | self.sometimes(0.3, type=self.pick("mast", "wall"))
        )

    def _mounts(self):
        if self.has("generated"):
            pole = {"cost": 600, "height": 5, "capacity": 2}
            types = self.sometimes(0.7, pole=pole)
            types |= self.sometimes(0.5, facade=self.pick(None, pole | {"cost": 200, "height": 3}))
            types |= self.sometimes(0.3, lamp_post=self.pick(None, pole | {"cost": 100}))
            return {"mount_types": types, "mount_spacing": self.pick(30, 45, 60)}
        if self.has("cordon"):
            places = [line.interpolate(along).coords[0] for line in self.lines for along in (8, 42)]
            return {"mounts": [self._mount(f"m{n}", np.array(at)) for n, at in enumerate(places)]}
        count = self.pick(1, 2) if self.has("tolerance") else self.pick(1, 2, 2, 3, 3, 4)
        return {"mounts": [self._mount(f"m{n}") for n in range(count)]}

    def _place_of_target(self):
        if self.has("shapes") and self.chance(0.4):
            at = self.anywhere()
            line = shapely.LineString([at, at + self.rng.uniform(-9, 9, 2)])
            shape = self.pick(rounded(line), self.box(*self.rng.uniform(1, 4, 2), at))
            if not shapely.dwithin(self.footprints + self.taken, shape, 0.7).any():
                return {"geometry": shape.wkt}
        if self.footprints and self.chance(0.03):
            inside = self.footprints[0].buffer(-1).point_on_surface()
            if not inside.is_empty:
                return {"x": round(inside.x, 2), "y": round(inside.y, 2)}
        if self.has("terrain") and self.chance(0.02):
            return dict(zip("xy", (self.origin - RIM - 9.5).tolist(), strict=True))
        mounts = self.request.get("mounts")
        if mounts and self.chance(0.3):
            mount = self.pick(*mounts)
            return self.spot(np.array([mount["x"], mount["y"]]), self.pick(5, 15))
        return self.spot()

    def _targets(self):
        is_other = self.has("streets", "osm", "area", "incidents", "cordon")
        count = self.pick(0, 0, 1, 3) if is_other else self.pick(1, 2, 3, 4, 5, 7)
        count = min(count, 4) if self.has("tolerance", "shapes", "generated") else count
        models, targets = self.request.get("models", ()), []
        for n in range(count):
            target = (
                {"id": f"t{n}", **self._place_of_target()}
                | self.sometimes(0.8, value=self.pick(0, 1, 2, 3, 4, 5, 7, 9, 2.5))
                | self.sometimes(0.7, detail=self.pick(*DETAILS))
                | self.sometimes(0.15, views=2)
                | self.sometimes(0.15, height=self.pick(0.8, 3.5, 9))
                | self.sometimes(0.7 if self.has("tours") else 0, watch="on_tour")
            )
            if self.chance(0.17):
                target["facing"] = int(self.rng.integers(360))
                target |= self.sometimes(0.7, max_angle=self.pick(45, 80))
            if models and target.get("detail") != "plate" and self.chance(0.07):
                target["models"] = [self.pick(*models)["id"]]
            targets.append(target)
        return {"targets": targets} if targets else None

    def _private_zones(self):
        """Gardens, strips as thin as a path, and whole plots with their buildings."""
        if not self.has("private"):
            return None
        zones = []
        for _ in range(self.pick(1, 1, 2)):
            plots = [rounded(shape.buffer(self.pick(0, 2), 1)) for shape in self.footprints]
            garden, strip = self.box(*self.rng.uniform(4, 16, 2)), self.box(20, self.pick(0.3, 2))
            zone = self.pick(garden, strip, *plots[:1])
            if not shapely.dwithin(zones, zone, 0.5).any():
                zones.append(zone)
        terms = self.sometimes(0.7, forbid_private_views=True)
        return {"private_zones": [{"geometry": zone.wkt} for zone in zones]} | terms

    def _incidents(self):
        if not self.has("incidents"):
            return None
        incidents, is_timed, is_valued = [], self.chance(0.8), self.chance(0.2)
        for n in range(self.pick(3, 8, 20, 70)):
            near = self.pick(*self.lines).interpolate(self.rng.beta(2, 4), normalized=True)
            at = near.coords[0] + self.rng.normal(0, 6, 2) + (900 if n == 7 else 0)
            day = date(2024, 1, 1) + timedelta(days=4 * n)
            incidents.append(
                dict(zip("xy", at.round(2).tolist(), strict=True))
                | {"type": self.pick("theft", "theft", "robbery") if n else "robbery"}
                | ({"time": day.isoformat()} if is_timed else {})
                | ({"value": self.pick(1, 2)} if is_valued else {})
            )
        terms = self.sometimes(0.4, harm={"robbery": 3})
        return {"incidents": incidents} | terms | self.sometimes(0.4, incident_detail="detect")

    def _camera(self, name, room):
        """Its rows. `room` has what each mount can still take."""
        model = self.pick(*self.request.get("models") or [{"id": "dome-4mp"}])
        camera = {"id": name, "model": model["id"]}
        is_new = self.chance(0.5 if self.has("scored") else 0.25)
        free = [m for m in self.request.get("mounts", ()) if room[m["id"]] > 0]
        if free and self.chance(0.8):
            mount = self.pick(*free)
            room[mount["id"]] -= 1
            is_new &= not mount.get("forbidden")
            camera |= {"mount": mount["id"]} | self.sometimes(0.25, height=self.pick(3, 5.5))
        else:
            camera |= self.spot() | self.sometimes(0.7, height=self.pick(3, 7))
        camera |= {"existing": False} if is_new else {}
        camera |= self.sometimes(0.4, reaim=self.chance(0.85))
        if self.chance(0.1) and not model.get("ptz"):
            return [camera]
        camera |= self._aim() | self.sometimes(0 if is_new else 0.06, aim_known=False)
        if "narrowest_field_of_view" in model:
            camera |= self.sometimes(0.4, field_of_view=30)
        if model.get("ptz") and self.chance(0.5):
            camera["other_presets"] = f"{self.rng.integers(360)}/-12/{self.pick(35, 60)}"
        if model.get("heads") and self.chance(0.7):
            camera["housing"] = f"{name} box"
            return [camera, camera | self._aim() | {"id": f"{name}b"}]
        return [camera | ({"housing": f"{name} box"} if model.get("heads") else {})]

    def _aim(self):
        tilt = self.sometimes(0.7, tilt=self.pick(-5, -15, -15, -40, -90, 0))
        return {"azimuth": int(self.rng.integers(360))} | tilt

    def _cameras(self):
        if not self.has("given", "scored"):
            return None
        room = {mount["id"]: mount.get("capacity", 4) for mount in self.request.get("mounts", ())}
        count = self.pick(1, 1, 2) if self.has("tolerance") else self.pick(1, 1, 2, 2, 3)
        cameras = [row for n in range(count) for row in self._camera(f"old{n}", room)]
        if len(cameras) == 1 and len(self.request.get("models", ())) == 1 and self.chance(0.3):
            del cameras[0]["model"]
        return {"cameras": cameras} | self.sometimes(0.1, reaim=True)

    def _network(self):
        if not self.has("network"):
            return None
        pick, sometimes = self.pick, self.sometimes
        radio = {"cost": pick(150, 500), "yearly": pick(0, 20), "range": pick(30, 45, 60)}
        radio |= {"hops": pick(1, 2, 3), "capacity": pick(9, 14, 100)}
        cellular = {"cost": pick(100, 700), "yearly": pick(40, 200), "capacity": pick(5, 8, 12)}
        hubs = [
            {"id": f"h{n}", **self.spot(), "height": pick(3, 6, 15)}
            | pick({}, {"cost": 400}, {"cost": 900, "yearly": 60})
            for n in range(pick(1, 1, 2))
        ]
        network = {"radio": pick(None, radio), "cellular": pick(None, None, cellular)}
        network |= sometimes(0.9, hubs=hubs) | sometimes(0.9, trench=pick(5, 15, 100))
        network |= sometimes(0.9, fibre_end=pick(0, 250))
        if self.chance(0.25):
            self.lines.append(shapely.LineString([self.anywhere(), self.anywhere()]))
            network["routes"] = [{"id": "duct", "geometry": self.lines[-1].wkt, "cost": 3}]
        return {"network": network}

    def _extras(self):
        if not self.has("extras", "network") or self.chance(0.1):
            return None
        pers = ["camera", "mount", "terabyte", "kilowatt", "plan"]
        pers += [model["id"] for model in self.request.get("models", ())][:1]
        pers += [mount["type"] for mount in self.request.get("mounts", ()) if "type" in mount][:1]
        extras = [
            {"item": f"for each {per}", "per": per}
            | self.pick({"price": 120}, {"yearly": 35}, {"price": 60, "yearly": 9})
            for per in pers
            if self.chance(0.3)
        ]
        return {"extras": extras} | self.sometimes(0.6, years=self.pick(0, 1, 7))

    def _amendments(self):
        """No given camera that is new loses its mount, nor does one on it move."""
        held = {camera.get("mount") for camera in self.request.get("cameras", ())}
        free = [mount for mount in self.request.get("mounts", ()) if mount["id"] not in held]
        if not self.has("amended") or not free:
            return None
        return self._amended(self.pick(*free))

    def _amended(self, mount):
        name, at = mount["id"], np.array([mount["x"], mount["y"]])
        answers = self.pick(
            {"usable": "no", "note": "rotten"},
            {"usable": "yes", "height": 3.2},
            {"cost": 150, "capacity": 1, "type": mount.get("type", "mast")},
            self.spot(at, 3),
        )
        return self.pick(
            {"forbidden_mounts": [name]},
            {"forbidden_areas": [*(at - 0.3).round(2).tolist(), *(at + 0.3).round(2).tolist()]},
            {"extra_mounts": [self._mount("spare", at)]},
            {"survey": [{"id": name} | answers]},
        )

    def _limits(self):
        new = sum(not camera.get("existing", True) for camera in self.request.get("cameras", ()))
        scale = 4 if self.has("cordon") else 3 if self.has("network", "generic", "generated") else 1
        money = 100 * (self.pick(0, 20, 25, 30) * new + int(self.rng.integers(2, 36)) * scale)
        money += 37 if self.has("network") else 0
        count = max(0, new + self.pick(-1, 0, 1, 1, 1, 2, 2, 2, 3, 4))
        count += 2 if self.has("cordon") else 0
        budget, most = {"budget": money}, {"max_cameras": count}
        limits = self.pick(budget, budget, budget, most, budget | most)
        if self.has("scored"):
            return self.pick({"budget": 0}, {"budget": 0}, budget | {"score_only": True})
        if self.has("cheapest"):
            limits = self.pick({}, {}, limits) | {"objective": "min_cost"}
            limits |= self.sometimes(0.6, min_share=self.pick(0.3, 0.5, 0.8))
        elif self.has("cordon") and not self.has("streets") and "targets" not in self.request:
            limits = self.pick({}, limits)
        if self.has("phases"):
            shares = self.pick([0.5], [0.3, 0.6], [0.2, 0.5, 1], [0.6, 1])
            limits["phases"] = [round(share * money, 1) for share in shares]
        return limits

    def _settings(self):
        settings = {"time_limit": 15, "seed": 1} | self.pick({}, {"gap": 0}, {"gap": 0})
        settings |= self.sometimes(0.03, gap=0.1)
        is_hard = self.has("streets", "osm", "area") and self.has(
            "heads", "tours", "network", "private"
        )
        if is_hard or self.has("incidents", "cordon", "generated", "generic") or self.chance(0.03):
            settings["max_iterations"] = 10
        if self.has("night"):
            settings |= {"night": True} | self.sometimes(0.6, lit=self.bounds(40))
        if self.has("tolerance"):
            settings["tolerance"] = self.pick(
                {}, {"azimuth": 6, "tilt": 4}, {"azimuth": 1, "tilt": 0}
            )
        if self.has("tours"):
            slots = {"start": "2025-01-01T00:00:00Z", "slot_minutes": 1, "slots": 12}
            settings |= self.sometimes(0.5, timetable=slots)
        if self.has("labels"):
            settings |= {"title": "Safer streets", "currency": "EUR", "retention_days": 10}
        return settings | ({"crs": files.CRS} if self.has("crs", "osm") else {})

    def _extract(self):
        """The streets and buildings as an OSM file, with a service road and a private one."""
        if not self.has("osm"):
            return None
        streets = [row | {"highway": "residential"} for row in self.request.pop("streets")]
        for name, tags in (("Yard", {"highway": "service"}), ("Drive", {"access": "private"})):
            line = shapely.LineString([self.anywhere(), self.anywhere()])
            streets.append({"name": name, "geometry": line.wkt, "highway": "residential"} | tags)
        lamps = [self.spot(np.array(self.lines[0].coords[end]), 9) for end in (0, -1)]
        file = files.write_extract(self.folder, streets, self.request.pop("buildings"), lamps)
        classes = self.sometimes(0.3, highways=["drivable", "service"])
        return {"osm": file} | classes | self.sometimes(0.3, private_streets=True)

    def revised(self, before):
        """The request once something has happened to the plan `before`."""
        request, summary = self.request, before["summary"]
        held = {camera.get("mount") for camera in request.get("cameras", ())}
        used = [mount["id"] for mount in rows(before, "mounts")]
        free = [mount for mount in request["mounts"] if mount["id"] not in held]
        free = [mount for mount in free if mount["id"] in used] or free
        changes = [{}, *(self._amended(self.pick(*free)) for _ in range(4) if free)]
        if "phases" not in request:
            changes += [{"budget": math.ceil(n * summary["cost"]) + 3} for n in (0.75, 1.6)]
        earlier = {"previous": before["cameras"]}
        if "links" in before:
            earlier |= self.sometimes(0.8, previous_links=before["links"])
        earlier |= self.sometimes(0.7, max_loss=self.pick(0, 0.1, 0.3))
        return request | self.pick(*changes) | earlier


def rounded(shape):
    return shapely.transform(shape, lambda points: points.round(2))
