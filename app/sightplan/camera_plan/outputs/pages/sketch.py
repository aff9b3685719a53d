"""What a camera's picture should show, drawn from the footprints and the streets on flat ground.

Across and up the picture, equal angles take equal room, much as through a wide lens.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from sightplan.core.arrays import Bools, Floats, Shapes
from sightplan.sight.camera import PANORAMIC
from sightplan.sight.picture import Picture
from sightplan.writers.report.maps import Drawing
from sightplan.writers.themes import BLUE, GREEN, VERMILION

_WIDTH, _FARTHEST = 1000, 250.0
_PIECE, _STEPS = 6.0, 4
"""Walls and streets are cut into pieces of so many metres, each drawn in so many steps."""
_SKY, _GROUND, _MASK = "#eef5fb", "#f1efe9", "#222222"
_MARK_HEIGHT, _MASK_STEP = 1.0, 0.05


def sketch(
    camera: Mapping[str, Any],
    at: Floats,
    buildings: Sequence[Drawing],
    streets: Sequence[Drawing],
    marks: Sequence[Drawing],
    masks: Shapes,
) -> bytes:
    """As SVG. The camera stands `at` this point of the drawings' plane."""
    angles = (
        camera[name] for name in ("azimuth", "tilt", "field_of_view", "vertical_field_of_view")
    )
    lens = _Lens(np.append(at, camera["height"]), *angles)
    around = shapely.box(*(at - _FARTHEST), *(at + _FARTHEST))
    parts = [f'<rect width="100%" height="100%" fill="{_SKY}"/>', _ground(lens)]
    for drawing in streets:
        starts, ends, _ = _pieces(drawing.shapes[drawing.tree.query(around)])
        points, is_shown = lens.seen(_steps(starts, ends, np.zeros(len(starts))))
        path = "".join(map(_path, points[is_shown]))
        parts.append(f'<path fill="none" stroke="{BLUE}" stroke-width="5" d="{path}"/>')
    standing = [shape for one in buildings for shape in _walls(lens, one, around)]
    for drawing in marks:
        spots = shapely.get_coordinates(drawing.shapes[drawing.tree.query(around)])
        points, is_shown = lens.seen(
            np.column_stack([spots, np.full(len(spots), _MARK_HEIGHT)])[:, None]
        )
        for (x, y), metres in zip(
            points[is_shown, 0], np.hypot(*(spots[is_shown] - at).T), strict=True
        ):
            standing.append((metres - _PIECE, f'<circle cx="{x}" cy="{y}" r="14" fill="{GREEN}"/>'))
    parts += [shape for _, shape in sorted(standing, reverse=True)]
    parts += [_mask(lens, mask) for mask in masks]
    x, y = _WIDTH // 2, lens.height // 2
    parts.append(
        f'<path stroke="{VERMILION}" stroke-width="6" d="M{x - 35} {y}h70M{x} {y - 35}v70"/>'
    )
    size = f'viewBox="0 0 {_WIDTH} {lens.height}" stroke-linejoin="round"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{"".join(parts)}</svg>'.encode()


@dataclass(frozen=True)
class _Lens:
    eye: Floats
    azimuth: float
    tilt: float
    wide: float
    tall: float

    @property
    def height(self) -> int:
        return round(_WIDTH * min(1.0, self.tall / self.wide))

    def seen(self, shapes: Floats) -> tuple[Floats, Bools]:
        """Each row of points (x, y, z) in the picture, and whether any of it may show."""
        turn, tip = np.radians(self.azimuth), np.radians(self.tilt if self.wide < PANORAMIC else 0)
        east, north, up = np.moveaxis(shapes - self.eye, -1, 0)
        right, level = (
            east * np.cos(turn) - north * np.sin(turn),
            east * np.sin(turn) + north * np.cos(turn),
        )
        ahead, above = (
            level * np.cos(tip) + up * np.sin(tip),
            up * np.cos(tip) - level * np.sin(tip),
        )
        across = np.degrees(np.arctan2(right, ahead))
        rise = np.degrees(np.arctan2(above, np.hypot(right, ahead)) + tip) - self.tilt
        is_shown = (across.min(1, initial=999) < self.wide / 2) & (
            across.max(1, initial=-999) > -self.wide / 2
        )
        is_shown &= np.ptp(across, axis=1) < 180
        points = np.stack([0.5 + across / self.wide, 0.5 - rise / self.tall], axis=-1)
        return np.rint(points * (_WIDTH, self.height)).astype(int), is_shown


def _mask(lens: _Lens, mask: shapely.Polygon) -> str:
    picture, path = Picture(lens.azimuth, lens.tilt, lens.wide, lens.tall), ""
    for ring in shapely.get_rings(shapely.segmentize(mask, _MASK_STEP)):
        # Short of the edge, which in a picture all round is both its sides.
        off, rise = np.radians(picture.rays(shapely.get_coordinates(ring).clip(1e-4, 1 - 1e-4)))
        turn = off + np.radians(lens.azimuth)
        way = np.column_stack([np.sin(turn), np.cos(turn), np.tan(rise)])
        path += f"{_path(lens.seen((lens.eye + way)[None])[0][0])}z"
    return f'<path fill="{_MASK}" fill-rule="evenodd" d="{path}"/>'


def _ground(lens: _Lens) -> str:
    half = min(179.0, lens.wide / 2 + 30)
    turns = np.radians(lens.azimuth + np.linspace(-half, half, 25))
    horizon = lens.eye + np.column_stack([np.sin(turns), np.cos(turns), np.zeros(len(turns))])
    line = lens.seen(horizon[None])[0][0]
    corners = [(line[-1, 0], 9 * _WIDTH), (line[0, 0], 9 * _WIDTH)]
    return f'<path fill="{_GROUND}" d="{_path(np.vstack([line, corners]))}z"/>'


def _walls(lens: _Lens, buildings: Drawing, around: Any) -> list[tuple[float, str]]:
    """Those that face the camera, each with its distance."""
    near = buildings.tree.query(around)
    polygons, building = shapely.get_parts(buildings.shapes[near], return_index=True)
    rings, polygon = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    owner = near[building[polygon]]
    starts, ends, ring = _pieces(rings)
    (dx, dy), (ex, ey) = (ends - starts).T, (lens.eye[:2] - starts).T
    faces = dx * ey - dy * ex < 0
    starts, ends, rows = starts[faces], ends[faces], buildings.rows[owner[ring[faces]]]
    top = rows["height"].fill_null(0.0).to_numpy()
    foot = rows["min_height"].to_numpy() if "min_height" in rows else np.zeros(len(rows))
    points, is_shown = lens.seen(np.hstack([_steps(starts, ends, foot), _steps(ends, starts, top)]))
    metres = np.hypot(*((starts + ends) / 2 - lens.eye[:2]).T)
    # Lighter with distance, and by the way that it faces.
    turn = np.arctan2(dy[faces], dx[faces])
    grey = np.rint(
        150 + 25 * np.cos(turn - 1) + 55 * (metres / _FARTHEST).clip(0, 1) ** 0.5
    ).astype(int)
    found = []
    for wall in np.flatnonzero(is_shown):
        colour = f"rgb({grey[wall] + 8},{grey[wall] + 4},{grey[wall]})"
        shape = (
            f'<path fill="{colour}" stroke="{colour}" stroke-width="2" d="{_path(points[wall])}z"/>'
        )
        found.append((float(metres[wall]), shape))
    return found


def _pieces(lines: Shapes) -> tuple[Floats, Floats, Any]:
    """The two ends of each, and its line."""
    parts, line = shapely.get_parts(shapely.segmentize(lines, _PIECE), return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    first = np.flatnonzero(np.diff(part) == 0)
    return points[first], points[first + 1], line[part[first]]


def _steps(starts: Floats, ends: Floats, height: Floats) -> Floats:
    along = starts[:, None] + np.linspace(0, 1, _STEPS)[:, None] * (ends - starts)[:, None]
    return np.concatenate(
        [along, np.broadcast_to(height[:, None, None], (*along.shape[:2], 1))], axis=2
    )


def _path(points: Floats) -> str:
    return "M" + " ".join(map(str, points.ravel().tolist()))
