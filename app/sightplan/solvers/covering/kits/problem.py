"""The arrays that describe mounts, camera models and targets. Angles are degrees.

A station is where a lens looks from. Each mount has one of its own number. The others are on the
same spots, for owned cameras that hang at other heights.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.lists import Lists
from sightplan.core.runs import Runs
from sightplan.sight.camera import Cameras, Rays, Tolerance, sharpness, zoomed
from sightplan.sight.private_aims import keep_clear

ZOOM_STEP = 1.35
MODEL, AZIMUTH, TILT, FIELD = 0, 1, 2, 3
"""The columns of an aim."""


class Fans(NamedTuple):
    """What some mounts see, by rising bearing: the j-th has `start[j]` to `start[j + 1]`."""

    start: Ints
    target: Ints
    bearing: Floats
    elevation: Floats
    length: Floats


class Models(NamedTuple):
    """Those for sale come first, by rising price. The others are one camera each, already owned.

    A turning camera is two models: one parked, and one on a tour.
    """

    price: Floats
    pixels: Floats
    widest: Floats
    narrowest: Floats
    tallest: Floats
    """The vertical angle at the widest."""
    projection: Ints
    range: Floats
    dark_range: Floats
    azimuth: Floats
    """Where an owned camera points now, or NaN."""
    tilt: Floats
    """Its tilt now, or NaN. With no azimuth beside it, the tilt cannot be changed."""
    for_sale: int
    bitrate: Floats
    """What a bought one sends, where a link's capacity could matter; else 0."""
    views: Ints
    """How many aims one camera has for its price: its heads, or the presets of its tour."""
    parked: Ints
    """For a model on a tour, the same camera parked; for any other, itself."""
    serves: Bools
    """For each `Targets.kind`, whether it may serve those."""
    station: Ints
    """That of an owned camera which does not look from its mount's own; else -1."""

    def aimed(self, aims: Floats) -> Cameras:
        model, wide = aims[:, MODEL].astype(int), aims[:, FIELD]
        projection = self.projection[model]
        sharp = sharpness(self.pixels[model], wide, projection)
        tall = zoomed(self.tallest[model], self.widest[model], wide, projection)
        ranges = self.range[model], self.dark_range[model]
        return Cameras(sharp, *ranges, aims[:, AZIMUTH], aims[:, TILT], wide, tall)

    def view_numbers(self, mount: Ints, model: Ints) -> Ints:
        """From 0, each aim's place on its camera, as a mount's cameras are filled in turn."""
        number, shared = np.zeros(len(model), np.int64), np.flatnonzero(self.views[model] > 1)
        keys = mount[shared] * len(self.views) + model[shared]
        order = np.argsort(keys, kind="stable")
        shared, keys = shared[order], keys[order]
        number[shared] = np.arange(len(keys)) - np.searchsorted(keys, keys)
        return np.asarray(number % self.views[model])

    def in_kits(self, aims: Lists) -> Lists:
        """The model of each camera that these lists of aims take."""
        models = Lists(aims.start, aims.items[:, MODEL].astype(np.int32))
        return models.where(self.view_numbers(models.owners, models.items) == 0)


class Mounts(NamedTuple):
    cost: Floats
    room: Ints
    """How many cameras may be bought for it."""
    owned: Lists
    """The models of the owned cameras on it, which the plan may turn."""
    private: Lists
    """For each station, the patches of private space that must not be seen."""


class Targets(NamedTuple):
    detail: Floats
    dark: Bools
    kind: Ints
    tolerance: Tolerance
    least_detail: float
    """Ground counts as seen, for privacy, down to this detail."""


@dataclass(frozen=True)
class KitProblem:
    sees: Runs
    """The targets that each mount could serve, from any of its stations."""
    rays: Callable[[Ints, Ints], Rays]
    """From each of some stations to the matching one of some targets that its mount `sees`. One
    that this station cannot serve has no end."""
    models: Models
    mounts: Mounts
    targets: Targets

    def stations(self, plan: Plan) -> Ints:
        """Of each aim."""
        own = self.models.station[plan.aims[:, MODEL].astype(int)]
        return np.where(own >= 0, own, plan.mount)

    def keeps_clear(self, plan: Plan) -> Bools:
        """Which aims have no private space in view."""
        patches, targets = self.mounts.private.take(self.stations(plan)), self.targets
        cameras = Cameras._make(map(np.ascontiguousarray, self.models.aimed(plan.aims)))
        return keep_clear(patches, cameras, targets.tolerance, targets.least_detail)

    def fans(self, mounts: Ints, stations: Ints | None = None) -> Fans:
        """Pairs are only ever listed like this, for a few mounts at a time."""
        start, target = listed = self.sees.take(mounts).listed()
        rays = self.rays((mounts if stations is None else stations)[place := listed.owners], target)
        rays = rays.take(order := np.argsort(place * 512 + rays.bearing))
        return Fans(start, target[order], rays.bearing, rays.elevation, rays.length)


@dataclass(frozen=True)
class Goal:
    value: Floats
    views: Ints
    """How many more mounts must serve each target: 1 or 2."""
    budget: float | None = None
    max_cameras: int | None = None
    min_value: float | None = None
    """If set, serve this much at the least cost."""
    base_value: float = 0.0
    """What the cameras that are not in question serve; `base_cost` is what they cost."""
    base_cost: float = 0.0


@dataclass(frozen=True)
class Plan:
    mount: Ints
    aims: Floats
    """A row for each camera, or for each of its heads or presets."""
    arcs: Ints | None = None
    """Those of its network, if one was planned with it."""
