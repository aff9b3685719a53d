"""The private space in one camera's picture: the ground under it, and the masks that cover it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from sightplan.core.arrays import Floats, Shapes
from sightplan.sight.patches import FAR, HIGH, LOW, NEAR, in_view
from sightplan.sight.picture import Picture

_RAYS = np.linspace(0, 1, 9)
"""Across each patch."""
_MARGIN = 0.006
"""Of the picture's sides, round a mask."""
_STEP, _GROUND_STEP = 1e-4, 1e-3
"""What corners are rounded to in the picture, and in metres on the map."""
_MOST_CORNERS = 12
"""Of a mask, so that a fitter can set it."""
_STEEP = 1e6
_PICTURE = shapely.box(0, 0, 1, 1)


class Glimpse(NamedTuple):
    """Of each patch that is in a picture, two bearings, two rises over run and two distances."""

    bearings: Floats
    slopes: Floats
    metres: Floats

    @classmethod
    def of(cls, patches: Floats, picture: Picture, metres: float) -> Glimpse:
        boxes = in_view(patches, metres)
        step = (boxes[:, 1:2] - boxes[:, :1]) * _RAYS[1]
        bearing = boxes[:, :1] + step * np.arange(len(_RAYS))
        least, most = picture.slopes(bearing)
        least, most = np.maximum(least, boxes[:, 2:3]), np.minimum(most, boxes[:, 3:])
        is_in = least <= most

        def span(first: Floats, last: Floats) -> Floats:
            ends = np.where(is_in, first, np.inf).min(1), np.where(is_in, last, -np.inf).max(1)
            return np.column_stack(ends)[is_in.any(axis=1)]

        bearings = span(
            np.maximum(bearing - step, boxes[:, :1]), np.minimum(bearing + step, boxes[:, 1:2])
        )
        slopes = span(least, most).clip(-_STEEP, _STEEP)
        return cls(
            bearings, slopes, _distances(patches[is_in.any(axis=1)].astype(float), slopes, metres)
        )

    def ground(self, x: float, y: float, north: float, sense: float) -> shapely.Geometry:
        """On the map. It may pass a zone's outline by up to a degree."""
        turn = np.radians(north + sense * self.bearings[:, [0, 1, 1, 0]])
        radius = self.metres[:, [0, 0, 1, 1]]
        corners = np.stack([x + radius * np.sin(turn), y + radius * np.cos(turn)], -1)
        return _joined(shapely.convex_hull(shapely.linestrings(corners)), _GROUND_STEP)

    def masks(self, picture: Picture) -> Shapes:
        """Polygons in the picture."""
        middle = self.bearings.mean(axis=1, keepdims=True)
        off = picture.off(middle) + (self.bearings - middle)[:, [0, 1, 1, 0]]
        corners = picture.places(off, np.degrees(np.arctan(self.slopes[:, [0, 0, 1, 1]])))
        if not picture.is_flat and picture.wide >= 360:
            # What lies across the seam is at both ends.
            across = corners[(np.abs(off) > 180).any(axis=1)]
            across[..., 0] -= np.sign(across[:, :1, 0] - 0.5)
            corners = np.vstack([corners, across])
        shapes = shapely.convex_hull(shapely.linestrings(corners))
        # The frame's corners pass the rectangle, and a lens that bends lines may show them.
        is_out = ~shapely.intersects(shapes, _PICTURE)
        shapes[is_out] = shapely.convex_hull(shapely.linestrings(corners[is_out].clip(0, 1)))
        wider = shapely.buffer(_joined(shapes, _STEP), _MARGIN, join_style="mitre", mitre_limit=1.5)
        parts = shapely.get_parts([_simple(part) for part in shapely.get_parts(wider & _PICTURE)])
        parts = parts[shapely.area(parts) > 0]
        return np.asarray(parts[np.argsort(shapely.bounds(parts)[:, 0], kind="stable")])


def _joined(hulls: Shapes, step: float) -> shapely.Geometry:
    """Some are next to lines, which only a union on a grid takes without fail."""
    return shapely.union_all(
        shapely.buffer(hulls, step, cap_style="square", join_style="bevel"), grid_size=step
    )


def _simple(mask: shapely.Geometry) -> shapely.Geometry:
    """One that covers it with few corners."""
    for slack in _MARGIN / 2 * 1.5 ** np.arange(16):
        wider = shapely.buffer(mask, slack, join_style="mitre", mitre_limit=2)
        simple = shapely.set_precision(shapely.simplify(wider, slack) & _PICTURE, 10 * _STEP)
        if shapely.get_num_coordinates(simple) <= _MOST_CORNERS + 1:
            break
    return simple


def _distances(patches: Floats, slopes: Floats, metres: float) -> Floats:
    """From and to which some of each patch's height is between its slopes, and in reach."""
    near, far, low, high = patches[:, [NEAR, FAR, LOW, HIGH]].T
    far = np.minimum(far, np.sqrt((metres**2 - np.maximum(low, -high).clip(0) ** 2).clip(0)))
    for level, slope in ((high, slopes[:, 0]), (-low, -slopes[:, 1])):
        meets = level / np.where(slope == 0, 1e-30, slope)
        far = np.where(slope > 0, np.minimum(far, meets), far)
        near = np.where(slope < 0, np.maximum(near, meets), near)
    return np.column_stack([near, np.maximum(near, far)])
