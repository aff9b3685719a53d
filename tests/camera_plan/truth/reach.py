"""What each mount could serve, and what stops it where it cannot."""

import math
from functools import cached_property
from itertools import product

import networkx as nx
import numpy as np

from tests.camera_plan import oracle
from tests.camera_plan.exhaustive import EveryPlan
from tests.camera_plan.truth import catalogue

SPARE = 0.3
"""Degrees over twice the tolerance from which a picture surely holds what is in its middle."""
_EDGES = 6


class Reach:
    """Privacy and a tolerance leave a doubt, so most questions are asked `surely` or not."""

    def __init__(self, question, terms, private):
        self.question, self.plain, self.private = question, question.plain, private
        self.terms, self._spots, self._level = terms, {}, {}

    @cached_property
    def every(self):
        return EveryPlan(self.plain, aims=lambda *_: [])

    def stops(self, lens, model, spot, *, surely=True):
        """The rules that one model breaks from there, whatever its aim and zoom."""
        plain, errors, length = self.plain, self.question.errors, oracle.line(lens, spot)[2]
        detail = catalogue.best_detail(model, length, errors, SPARE if surely else 0)
        broken = {
            "hidden": oracle.is_blocked(plain, lens, spot),
            "facing": not oracle.is_head_on(lens, spot),
            "detail": detail < oracle.need(spot) - oracle.EDGE,
            "range": length > model["range"],
            "dark": oracle.is_dark(plain, spot) and length > model["ir_range"],
            "tolerance": not catalogue.is_usable(model, errors),
            "models": not oracle.accepts(plain, model, spot),
        }
        return {name for name, is_broken in broken.items() if is_broken}

    def level_aims(self, lens, model, spots):
        """Some that the product tries on any problem, and that keep well clear of private space.

        The top of the view is level, the lens is at an end of its zoom, and a spot is at an edge.
        """
        errors = self.question.errors
        (turn, tip), found = errors or (0, 0), []
        for wide in {model["field_of_view"], catalogue.narrowest(model, errors, SPARE)}:
            if wide not in (model["field_of_view"], model["narrowest_field_of_view"]):
                continue
            camera = lens | {"model": model["id"], "other_presets": None, "field_of_view": wide}
            camera["tilt"] = tip - oracle.angles(model, wide)[1] / 2
            swing = wide / 2 - (turn + 1 if errors else 1e-9)
            for spot, side in product(spots, (1, -1)):
                aimed = camera | {"azimuth": oracle.line(lens, spot)[0] + side * swing}
                if not (self.question.forbids and self.private.may_see(aimed, errors)):
                    found.append(aimed)
        return found

    def level_sets(self, request, lens, model):
        """As `oracle.one_camera`, for the level aims alone."""
        key = oracle.position(lens), repr(model)
        if key not in self._level:
            spots, sets = oracle.zooms(request, lens, model)[0], []
            if spots and catalogue.is_usable(model, self.question.errors):
                request = request | {"targets": spots}
                aims = self.level_aims(lens, model, spots[:: math.ceil(len(spots) / _EDGES)])
                sets = [oracle.served_by(request, aim) for aim in aims]
            self._level[key] = oracle.largest(filter(None, sets))
        return self._level[key]

    def may_spare_privacy(self, lens, model, spot):
        """Some aim holds the spot, and is not known to see private space."""
        errors = self.question.errors
        (turn, tip), (bearing, elevation, length) = errors or (0, 0), oracle.line(lens, spot)
        widest = oracle.angle_of(model, model["pixels"] / (oracle.need(spot) * length))
        zooms = catalogue.narrowest(model, errors), min(widest, model["field_of_view"])
        camera = lens | {"model": model["id"], "other_presets": None}
        for wide in dict.fromkeys(np.linspace(*zooms, 3).tolist()):
            tall, shares = oracle.angles(model, wide)[1], (1, -1, 0, 0.5, -0.5)
            for across, upright in product((*shares, *np.linspace(-1, 1, 181)), shares):
                aim = {"azimuth": bearing + across * (wide / 2 - turn), "field_of_view": wide}
                aim["tilt"] = max(-90, elevation + upright * (tall / 2 - tip))
                if not self.private.surely_sees(camera | aim, errors):
                    return True
        return False

    def can_spare_privacy(self, lens, model, spot):
        """A level aim that keeps well clear of private space holds the spot."""
        spot = {name: spot[name] for name in spot.keys() - {"facing"}}
        request = self.plain | {"targets": [spot]}
        return any(oracle.served_by(request, aim) for aim in self.level_aims(lens, model, [spot]))

    def can_aim(self, lens, model, spot, *, surely):
        if self.stops(lens, model, spot, surely=surely):
            return False
        if surely and self.question.forbids:
            return any(spot["id"] in ids for ids in self.level_sets(self.plain, lens, model))
        return True

    def can_link(self, name, model=None):
        if not self.terms.has_network or name in self.every.standing:
            return True
        load = (model or {}).get("bitrate", 0)
        return name in self.every.fees and self.every.linking(((name, load),)) < math.inf

    def can_link_a_camera(self, name):
        return any(self.can_link(name, model) for model in self.plain["models"])

    @cached_property
    def on_fibre(self):
        """The mounts that cable can reach."""
        graph = self.terms.graph([self.question.mounts[name] for name in self.every.fees])
        fed = set().union(*(nx.descendants(graph, hub) for hub in self.terms.hubs))
        return fed & self.every.fees.keys()

    def is_of_use(self, hub):
        """Cable or radio leads from it to a mount that is on offer."""
        mounts = [self.question.mounts[name] for name in self.every.fees]
        by_radio = any(self.terms.can_talk(self.terms.hubs[hub], mount) for mount in mounts)
        return by_radio or bool(
            nx.descendants(self.terms.graph(mounts), hub) & self.every.fees.keys()
        )

    def is_far_off(self, row):
        """On a raster, and out of every model's reach of all that is to be served."""
        return bool(self.question.city.ground) and all(
            self.stops(row, model, spot) & {"detail", "range"}
            for spot in self.plain["targets"]
            for model in self.plain["models"]
        )

    def room(self, name):
        return self.every.room(name)

    def of_mount(self, name, *, surely):
        """The spots that a new camera on it could serve."""
        mount, room = self.question.mounts[name], self.room(name)
        if self.question.is_scored and name in self.question.listed and not mount["forbidden"]:
            # Another plan need not have the new cameras of this one.
            room = max(0, mount["capacity"] - sum(c["existing"] for c in self.every.given(name)[1]))
        return {
            spot["id"]
            for model in self.plain["models"]
            if room and self.can_link(name, model if surely else None)
            for spot in self.plain["targets"]
            if self.can_aim(mount, model, spot, surely=surely)
        }

    def of_given(self, camera, spots, *, surely):
        """Those that it serves as it is, or could if it may be turned."""
        request = self.plain | {"targets": spots}
        found = set(oracle.served_by(request, camera)) if "azimuth" in camera else set()
        if camera["reaim"] or "azimuth" not in camera:
            model = oracle.turning(self.plain, camera)
            found |= {s["id"] for s in spots if self.can_aim(camera, model, s, surely=surely)}
        return found

    def by_mount(self, *, surely):
        if not (self.question.forbids or self.question.errors or self.terms.has_network):
            surely = True
        if surely not in self._spots:
            found = {name: self.of_mount(name, surely=surely) for name in self.question.mounts}
            for camera in self.question.cameras:
                found[camera["mount"]] |= self.of_given(
                    camera, self.plain["targets"], surely=surely
                )
            self._spots[surely] = found
        return self._spots[surely]

    def spots(self, *, surely):
        sets = self.by_mount(surely=surely).values()
        return {
            spot["id"]
            for spot in self.plain["targets"]
            if sum(spot["id"] in ids for ids in sets) >= spot.get("views", 1)
        }
