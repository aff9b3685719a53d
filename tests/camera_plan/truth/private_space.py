"""Which cameras see private space, judged by rays to a dense cloud of points in it."""

from functools import cached_property

import numpy as np
import shapely

from tests.camera_plan import oracle, pinhole
from tests.camera_plan.rays import City

HEAD_HEIGHT, STEP = 2.0, 0.5
CLEARANCE = 2.5
"""Degrees by which an aim must miss private space for the product to have to allow it."""


class PrivateSpace:
    def __init__(self, question):
        # Canopies do not hide it.
        solid = [building for building in question.buildings if not building["min_height"]]
        self.question, self.city, self._from = question, City(solid, question.city.ground), {}

    def _floors(self, at, city):
        """The ground, or the roof where a building stands."""
        levels = city.under(at)
        for prism in city.prisms:
            levels = np.where(prism.covers(at), np.fmax(prism.roof, levels), levels)
        return levels

    def _cloud(self, at, heights):
        """A canopy has private space on it as well as under it."""
        has_canopy = len(self.city.prisms) < len(self.question.city.prisms)
        cities = [self.city, self.question.city] if has_canopy else [self.city]
        floors = [self._floors(at, city) for city in cities]
        return np.vstack([np.column_stack([at, one + up]) for one in floors for up in heights])

    @cached_property
    def lattice(self):
        """Points of the zones, each for a square of `STEP`. It is askew to thin strips."""
        zones = self.question.zones
        steps = np.arange(-1, 1, STEP / (radius := shapely.minimum_bounding_radius(zones) + 1))
        at = radius * np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        at = (
            at @ pinhole.turned(31.7)[:2, :2]
            + shapely.minimum_bounding_circle(zones).centroid.coords
        )
        return at[shapely.contains_xy(zones, *at.T)]

    @cached_property
    def points(self):
        rim = self.question.zones.buffer(-0.02).boundary.segmentize(STEP)
        at = np.vstack([shapely.get_coordinates(rim), self.lattice[::3]])
        return self._cloud(at, (0.02, HEAD_HEIGHT / 2, HEAD_HEIGHT - 0.02))

    def _sights(self, camera):
        """To every point, their lengths, and which are surely not hidden."""
        if (eye := oracle.position(camera)) not in self._from:
            sights, margin = self.points - eye, 0.6 if self.city.ground else 0.01
            is_clear = ~self.city.hides(eye, self.points, margin)
            self._from[eye] = sights, np.linalg.norm(sights, axis=1), is_clear
        return self._from[eye]

    def _optics(self, view):
        """Its two angles, and how far it gives the least detail in play."""
        model = self.question.models[view["model"]]
        wide, tall = oracle.angles(model, view.get("field_of_view"))
        metres = model["pixels"] / oracle.width(model, wide) / self.question.least_detail
        return wide, tall, min(metres, model["range"])

    def surely_seen(self, view, errors=None):
        """The sights to points that are in its picture, at some of these errors of aim."""
        if self.question.zones.is_empty:
            return np.empty((0, 3))
        (sights, lengths, is_clear), (wide, tall, metres) = self._sights(view), self._optics(view)
        sights = sights[is_clear & (lengths < metres - 0.01)]
        return sights[in_picture(sights, view, wide, tall, errors, (-0.01, -0.01))]

    def surely_sees(self, camera, errors=None):
        return any(len(self.surely_seen(view, errors)) for view in oracle.stops(camera))

    def may_see(self, camera, errors=None):
        """False only if it would keep well clear even were nothing in the way."""
        if self.question.zones.is_empty:
            return False
        for view in oracle.stops(camera):
            (sights, lengths, _), (wide, tall, metres) = self._sights(view), self._optics(view)
            is_near = lengths < metres + 2
            spare = 2 * (CLEARANCE + np.degrees(np.arctan2(2 * STEP, lengths[is_near])))
            sideways = spare * lengths[is_near] / np.hypot(*sights[is_near, :2].T).clip(1e-9)
            if in_picture(sights[is_near], view, wide, tall, errors, (sideways, spare)).any():
                return True
        return False

    def area_seen(self, camera):
        """The square metres of which it sees all from foot to head, and of which it may see any."""
        if self.question.zones.is_empty or not len(self.lattice):
            return 0, self.question.zones.area
        eye, heights = oracle.position(camera), np.linspace(0.02, HEAD_HEIGHT, 6)
        points = self._cloud(self.lattice, heights)
        sights, lengths = points - eye, np.linalg.norm(points - eye, axis=1)
        found, margin = [], 0.6 if self.city.ground else 0.01
        for way, enough in ((1, np.all), (-1, np.any)):
            seen = np.zeros(len(points), bool)
            for view in oracle.stops(camera):
                wide, tall, metres = self._optics(view)
                spare = -way * 2, -way * 2
                is_held = in_picture(sights, view, wide, tall, spare=spare, either=way < 0)
                seen |= is_held & (lengths < metres - way)
            seen[seen] = ~self.city.hides(eye, points[seen], way * margin)
            found.append(STEP**2 * enough(seen.reshape(-1, len(self.lattice)), axis=0).sum())
        return found


def in_picture(sights, view, wide, tall, errors=None, spare=(0, 0), *, either=True):
    """In the documented frame or the true rectangle, or unless `either` in both."""
    turn, tip = errors or (0, 0)
    is_panoramic, is_down = max(wide, tall) >= 180, view["tilt"] == -90
    azimuth, tilt = np.array([view["azimuth"]], float), np.array([view["tilt"]], float)
    wide, tall, found = wide + spare[0], tall + spare[1], []
    if is_panoramic or not is_down:
        across, upright = (part[0, 0] for part in pinhole.apart(sights, azimuth, tilt))
        found.append(((across <= wide + 2 * turn) | is_down) & (upright <= tall + 2 * tip))
    if not is_panoramic:
        shares = np.array([-1, 0, 1] if errors else [0])
        across, upright = pinhole.off_axis(sights, azimuth + turn * shares, tilt + tip * shares)
        found.append(((across <= wide) & (upright <= tall)).any(axis=(0, 1)))
    return np.any(found, axis=0) if either else np.all(found, axis=0)
