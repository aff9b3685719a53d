"""Finds the `patches` of private space that an eye sees.

Rays go out at every whole degree, and on both sides of every corner that may be in sight. Between
two of those no outline begins or ends, so that no zone is too thin or too small to be met.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sightplan.city.landscape import NOTHING
from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import inlined_kernel, kernel, lean_kernel
from sightplan.core.lists import Lists
from sightplan.sight.patches import FAR, HEAD, HIGH, HORIZON, LEFT, LOW, NEAR, RIGHT

_SIDE = 7
_BESIDE = 1e-5
"""Degrees from a corner to the rays on either side of it."""
_PLASTER = 0.02
"""Metres by which a wall stands before a zone that is drawn along it."""
_STEEP, _UNKNOWN = 1e6, 1e4
_THICKER, _THICKER_A_METRE = 0.3, 0.01
"""On uneven ground, how much a patch may grow in height before a new one begins."""


class Scene(NamedTuple):
    sides: Floats
    """Rows (x, y, x, y), clockwise round each piece of a zone and each prism."""
    piece: Ints
    """Of each side; -1 for a wall."""
    top: Floats
    """Of each side: its wall's elevation, or that of heads; minus infinity on uneven ground."""
    levels: Floats
    """Each piece's elevation, where the ground is not higher."""
    ground: Floats
    lattice: Floats
    """The west and north of `ground`, and the width and height of its cells."""
    has_surface: bool
    summit: float


class _View(NamedTuple):
    """The work of one eye."""

    eye: Floats
    """x, y, elevation, the grid's bearing of north, and the metres that it looks."""
    sense: float
    sides: Floats
    """Those near it: rows (east, north, east, north) from the eye, then both true bearings."""
    number: Ints
    """Their rows in the scene."""
    over: Ints
    """The pieces that it is over."""
    ceiling: float
    """No private space is more metres than this above it."""
    met: Floats
    """Rows (metres, side), for one ray."""
    turns: Floats
    """The rising bearings of one degree's rays."""
    within: Ints
    """Rows (piece, the side by which the ray came in)."""
    patches: Floats
    """Those of one degree, each with that `_SIDE`. The last row counts them."""


@kernel
def patches_of(scene: Scene, eyes: Floats, sense: float, near: Lists, over: Lists) -> Lists:
    """`eyes` are as `_View.eye`, and `near` has the sides in reach of each."""
    start, found, count = np.zeros(len(eyes) + 1, np.int64), np.empty((4096, 7), np.float32), 0
    for at, eye in enumerate(eyes):
        number, own = (
            near.items[near.start[at] : near.start[at + 1]],
            over.items[over.start[at] : over.start[at + 1]],
        )
        if not math.isnan(eye[2]) and (len(own) or (scene.piece[number] >= 0).any()):
            view = _view(scene, eye, sense, _in_reach(scene.sides, eye, number), own)
            by_degree = _by_degree(view.sides)
            for degree in range(360):
                sides = by_degree.items[by_degree.start[degree] : by_degree.start[degree + 1]]
                made = _look(scene, view, sides, degree)
                while count + made > len(found):
                    found = np.concatenate((found, np.empty_like(found)))
                found[count : count + made] = view.patches[:made, :_SIDE]
                count += made
        start[at + 1] = count
    return Lists(start, found[:count].copy())


@kernel
def _in_reach(sides: Floats, eye: Floats, number: Ints) -> Ints:
    """Those of these sides whose box is."""
    is_near = np.empty(len(number), np.bool_)
    for at, side in enumerate(number):
        x = max(
            min(sides[side, 0], sides[side, 2]) - eye[0],
            eye[0] - max(sides[side, 0], sides[side, 2]),
            0.0,
        )
        y = max(
            min(sides[side, 1], sides[side, 3]) - eye[1],
            eye[1] - max(sides[side, 1], sides[side, 3]),
            0.0,
        )
        is_near[at] = x * x + y * y <= eye[4] ** 2
    return number[is_near]


@kernel
def _view(scene: Scene, eye: Floats, sense: float, number: Ints, over: Ints) -> _View:
    sides, top = np.empty((len(number), 6)), scene.summit + HEAD
    sine, cosine = math.sin(math.radians(eye[3])), math.cos(math.radians(eye[3]))
    for at, side in enumerate(number):
        for end in range(2):
            x, y = scene.sides[side, 2 * end] - eye[0], scene.sides[side, 2 * end + 1] - eye[1]
            east, north = sense * (x * cosine - y * sine), x * sine + y * cosine
            sides[at, 2 * end], sides[at, 2 * end + 1] = east, north
            sides[at, 4 + end] = math.degrees(math.atan2(east, north)) % 360
        top = max(top, scene.top[side] if scene.piece[side] >= 0 else -np.inf)
        if scene.ground.size and scene.piece[side] >= 0:
            top = (
                np.inf
                if _is_beyond(scene, scene.sides[side, 0], scene.sides[side, 1])
                or _is_beyond(scene, scene.sides[side, 2], scene.sides[side, 3])
                else top
            )
    for piece in over:
        top = max(top, scene.levels[piece] + HEAD)
    most = len(number) + len(over) + 1
    met, turns, within = np.empty((most, 2)), np.empty(2 * most), np.empty((most, 2), np.int64)
    work = met, turns, within, np.empty((most + 256, 8))
    return _View(eye, sense, sides, number, over, top - eye[2], *work)


@inlined_kernel
def _is_beyond(scene: Scene, x: float, y: float) -> bool:
    """Whether a point is off the `ground`, by more than a cell."""
    u, v = (x - scene.lattice[0]) / scene.lattice[2], (scene.lattice[1] - y) / scene.lattice[3]
    return not (-1 <= u <= scene.ground.shape[1] + 1 and -1 <= v <= scene.ground.shape[0] + 1)


@kernel
def _by_degree(sides: Floats) -> Lists:
    """The sides that reach into each whole degree of bearing."""
    start, items = np.zeros(361, np.int64), np.empty(0, np.int32)
    for counting in (True, False):
        for side in range(len(sides)):
            first, last = min(sides[side, 4], sides[side, 5]), max(sides[side, 4], sides[side, 5])
            if last - first > 180:
                first, last = last, first + 360
            for degree in range(int(first), int(last) + 1):
                start[degree % 360] += 1 if counting else -1
                if not counting:
                    items[start[degree % 360]] = side
        if counting:
            start = np.cumsum(start)
            items = np.empty(start[-1], np.int32)
    return Lists(start, items)


@inlined_kernel
def _meets(sides: Floats, side: int, east: float, north: float) -> float:
    """The metres at which a ray crosses a side, or -1."""
    one = sides[side, 0] * north - sides[side, 1] * east
    other = sides[side, 2] * north - sides[side, 3] * east
    if (one > 0) == (other > 0):
        return -1.0
    return float(
        (sides[side, 1] * sides[side, 2] - sides[side, 0] * sides[side, 3]) / (other - one)
    )


@lean_kernel
def _look(scene: Scene, view: _View, sides: Ints, degree: int) -> int:
    """Fill in the `patches` of one degree, and count them."""
    is_empty = len(view.over) == 0
    for side in sides:
        is_empty &= scene.piece[view.number[side]] < 0
    if is_empty:
        return 0
    turns, count, view.patches[-1, 0] = view.turns, _turns(scene, view, sides, degree), 0
    for ray in range(count):
        left = turns[ray - 1] if ray else float(degree)
        right = turns[ray + 1] if ray + 1 < count else degree + 1.0
        _cast(scene, view, sides, turns[ray], (left, right))
    return int(view.patches[-1, 0])


@inlined_kernel
def _turns(scene: Scene, view: _View, sides: Ints, degree: int) -> int:
    """Fill in a degree's `turns`, and count them. A corner has none if a wall across the degree
    hides it."""
    left, right, walls = math.radians(degree), math.radians(degree + 1), 0
    rays = math.sin(left), math.cos(left), math.sin(right), math.cos(right)
    for side in sides:
        one, other = (
            _meets(view.sides, side, rays[0], rays[1]),
            _meets(view.sides, side, rays[2], rays[3]),
        )
        if scene.piece[view.number[side]] < 0 and min(one, other) > 0:
            rise = scene.top[view.number[side]] - view.eye[2]
            view.met[walls, 0], view.met[walls, 1] = max(one, other), min(rise / one, rise / other)
            walls += 1
    turns, count = view.turns, 2
    turns[0], turns[1] = degree + _BESIDE, degree + 1 - _BESIDE
    for side in sides:
        top = scene.top[view.number[side]]
        is_piece = scene.piece[view.number[side]] >= 0
        rise = (max(top, scene.summit + HEAD) if is_piece else top) - view.eye[2]
        rise = np.inf if is_piece and view.ceiling == np.inf else rise
        # Each corner begins one side.
        bearing = view.sides[side, 4]
        if not degree <= bearing < degree + 1:
            continue
        metres = math.sqrt(view.sides[side, 0] ** 2 + view.sides[side, 1] ** 2)
        is_hidden = False
        for wall in range(walls):
            is_hidden |= view.met[wall, 0] < metres and rise < view.met[wall, 1] * metres
        if not is_hidden:
            count = _insert(turns, count, bearing - _BESIDE)
            count = _insert(turns, count, bearing + _BESIDE)
    return count


@inlined_kernel
def _insert(turns: Floats, count: int, turn: float) -> int:
    """In its place, if it is new and between the first and the last."""
    at = count - 1
    while at and turns[at - 1] >= turn:
        at -= 1
    if not at or turns[at] <= turn:
        return count
    for place in range(count, at, -1):
        turns[place] = turns[place - 1]
    turns[at] = turn
    return count + 1


@inlined_kernel
def _crossings(scene: Scene, view: _View, sides: Ints, east: float, north: float) -> int:
    """Fill in `met`, nearest first, with the end of the view as the last."""
    met, count = view.met, 0
    for side in sides:
        metres = _meets(view.sides, side, east, north)
        if 0 < metres < view.eye[4]:
            if scene.piece[view.number[side]] < 0:
                metres = max(metres - _PLASTER, metres / 2)
            at, count = count, count + 1
            while at and met[at - 1, 0] > metres:
                met[at, 0], met[at, 1], at = met[at - 1, 0], met[at - 1, 1], at - 1
            met[at, 0], met[at, 1] = metres, side
    met[count, 0], met[count, 1] = view.eye[4], -1
    return count + 1


@inlined_kernel
def _cast(scene: Scene, view: _View, sides: Ints, turn: float, span: tuple[float, float]) -> None:
    """Note the private space along one ray, which stands for this `span` of bearings."""
    east, north = math.sin(math.radians(turn)), math.cos(math.radians(turn))
    count, within, inside = _crossings(scene, view, sides, east, north), view.within, 0
    for piece in view.over:
        within[inside, 0], within[inside, 1], inside = piece, -1 - piece, inside + 1
    last = 0
    for at in range(count - 1):
        last = at if scene.piece[view.number[int(view.met[at, 1])]] >= 0 else last
    done, horizon = 0.0, -_STEEP
    for at in range(count):
        metres, side = view.met[at, 0], int(view.met[at, 1])
        if (at > last and not inside) or (horizon > 0 and horizon * done > view.ceiling):
            return
        if scene.ground.size:
            horizon = _walk(scene, view, inside, turn, span, (done, metres), horizon)
        elif inside:
            _note(scene, view, inside, span, (done, metres), (-np.inf, -np.inf), horizon)
        done = metres
        if side < 0:
            return
        piece, ends = scene.piece[view.number[side]], view.sides
        if piece < 0:
            horizon = max(horizon, (scene.top[view.number[side]] - view.eye[2]) / metres)
        elif view.sense * (ends[side, 0] * north - ends[side, 1] * east) > 0:
            within[inside, 0], within[inside, 1], inside = piece, side, inside + 1
        else:
            for place in range(inside):
                if within[place, 0] == piece:
                    inside -= 1
                    within[place, 0], within[place, 1] = within[inside, 0], within[inside, 1]
                    break


@lean_kernel
def _walk(
    scene: Scene,
    view: _View,
    inside: int,
    turn: float,
    span: tuple[float, float],
    stretch: tuple[float, float],
    horizon: float,
) -> float:
    """A stretch of a ray over uneven ground, by half cells. Returns the horizon at its end.

    Between four cells, the ground hides only what the lowest would. Past the data it hides
    nothing, and may be at any height.
    """
    west, top, width, height = (
        scene.lattice[0],
        scene.lattice[1],
        scene.lattice[2],
        scene.lattice[3],
    )
    ground, eye, cell = scene.ground, view.eye, min(width, height)
    way = math.radians(eye[3] + view.sense * turn)
    du, dv = math.sin(way) / width, -math.cos(way) / height
    steps = 1 + int(2 * (stretch[1] - stretch[0]) / cell)
    step, rows, columns = (stretch[1] - stretch[0]) / steps, ground.shape[0], ground.shape[1]
    for number in range(steps):
        near = stretch[0] + number * step
        if horizon > 0 and horizon * near > view.ceiling:
            break
        middle = near + step / 2
        u = min(max((eye[0] - west) / width + du * middle, 0.5), columns - 0.5)
        v = min(max((top - eye[1]) / height + dv * middle, 0.5), rows - 0.5)
        left, upper = int(u - 0.5), int(v - 0.5)
        right, lower = min(left + 1, columns - 1), min(upper + 1, rows - 1)
        a, b = ground[upper, left, 0], ground[upper, right, 0]
        c, d = ground[lower, left, 0], ground[lower, right, 0]
        lowest, levels = min(a, b, c, d), (float(min(a, b, c, d)), float(max(a, b, c, d)))
        if scene.has_surface:
            levels = float(ground[int(v), int(u), 0]), float(ground[int(v), int(u), 0])
        if levels[0] < NOTHING / 2:
            levels = (levels[1], levels[1]) if levels[1] > NOTHING / 2 else (-_UNKNOWN, eye[2])
        if _is_beyond(scene, eye[0] + du * width * middle, eye[1] - dv * height * middle):
            lowest, levels = NOTHING, (-_UNKNOWN, _UNKNOWN)
        if inside:
            _note(scene, view, inside, span, (near, near + step), levels, horizon)
        if middle > 2 * cell:
            horizon = max(horizon, (lowest - eye[2]) / middle)
    return horizon


@inlined_kernel
def _note(
    scene: Scene,
    view: _View,
    inside: int,
    span: tuple[float, float],
    stretch: tuple[float, float],
    ground: tuple[float, float],
    horizon: float,
) -> None:
    """What shows of each piece that a stretch of a ray is `within`."""
    patches = view.patches
    for place in range(inside):
        level, side = scene.levels[view.within[place, 0]], view.within[place, 1]
        low, high = max(level, ground[0]) - view.eye[2], max(level, ground[1]) + HEAD - view.eye[2]
        if ground[1] == _UNKNOWN and level > -np.inf:
            high = low + HEAD
        near, far = stretch
        if horizon > 0:
            far = min(far, high / horizon)
        elif high < 0:
            near = max(near, high / horizon if horizon else np.inf)
        if near > far or near**2 + max(low, -high, 0.0) ** 2 > view.eye[4] ** 2:
            continue
        count, thickest = int(patches[-1, 0]), high - low + _THICKER + _THICKER_A_METRE * near
        at = count - 1
        while at >= 0 and not (
            patches[at, _SIDE] == side
            and max(high, patches[at, HIGH]) - min(low, patches[at, LOW]) <= thickest
        ):
            at -= 1
        if at < 0 and count < len(patches) - 1:
            at, patches[-1, 0], patches[count, _SIDE] = count, count + 1, side
            patches[at, LEFT] = patches[at, NEAR] = patches[at, LOW] = patches[at, HORIZON] = np.inf
            patches[at, RIGHT] = patches[at, FAR] = patches[at, HIGH] = -np.inf
        # With no room for another, the last one grows.
        at = at if at >= 0 else count - 1
        patches[at, LEFT], patches[at, RIGHT] = (
            min(patches[at, LEFT], span[0]),
            max(patches[at, RIGHT], span[1]),
        )
        patches[at, NEAR], patches[at, FAR] = (
            min(patches[at, NEAR], near),
            max(patches[at, FAR], far),
        )
        patches[at, LOW], patches[at, HIGH] = (
            min(patches[at, LOW], low),
            max(patches[at, HIGH], high),
        )
        patches[at, HORIZON] = min(patches[at, HORIZON], horizon)
