"""A pinhole camera, turned and tipped with rotation matrices. It shares nothing with the product.

A sight is the vector from the lens to a target: east, north and up. Angles are degrees.
"""

import math

import numpy as np

EDGE = 1e-7
"""Degrees by which a target on the edge may be outside it."""


def turned(azimuths):
    """For each azimuth, the rows are a level camera's right, ahead and up."""
    cos, sin = np.cos(np.radians(azimuths)), np.sin(np.radians(azimuths))
    zero = np.zeros_like(cos)
    matrix = [[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]
    return np.moveaxis(matrix, (0, 1), (-2, -1))


def tipped(tilts):
    """The same for a camera that faces north."""
    cos, sin = np.cos(np.radians(tilts)), np.sin(np.radians(tilts))
    zero = np.zeros_like(cos)
    matrix = [[zero + 1, zero, zero], [zero, cos, sin], [zero, -sin, cos]]
    return np.moveaxis(matrix, (0, 1), (-2, -1))


def axis(azimuth, tilt):
    return (tipped(tilt) @ turned(azimuth))[1]


def off_axis(sights, azimuths, tilts):
    """How wide and how tall a true picture must be, by tilt, azimuth and sight."""
    level = turned(azimuths) @ np.transpose(sights)
    right, ahead, up = np.moveaxis(tipped(tilts)[:, None] @ level, 2, 0)
    return tuple(2 * np.degrees(np.arctan2(abs(side), ahead)) for side in (right, up))


def apart(sights, azimuths, tilts):
    """The same where bearing and elevation are taken apart, as in rules 2 and 3."""
    right, ahead, up = np.moveaxis(turned(azimuths) @ np.transpose(sights), 1, 0)
    elevations = np.degrees(np.arctan2(up, np.hypot(right, ahead)))
    rises = elevations - np.reshape(tilts, (-1, 1, 1))
    return np.broadcast_arrays(2 * np.degrees(np.arctan2(abs(right), ahead)), 2 * abs(rises))


def needs(sights, azimuths, tilts, *, is_panoramic, is_down, is_strict):
    """The angles that hold each sight by the documented rule, which a tolerance makes strict."""
    if is_panoramic:
        wide, tall = apart(sights, azimuths, tilts)
        return (np.zeros_like(wide) if is_down else wide), tall
    if is_down:
        return off_axis(sights, azimuths, tilts)
    rule = apart(sights, azimuths, tilts)
    return np.maximum(rule, off_axis(sights, azimuths, tilts)) if is_strict else rule


def holds(sights, azimuth, tilt, wide, tall, errors=None):
    """Which sights are in view: as aimed, or at all `errors` of azimuth and tilt."""
    turns, tips = [0], [0]
    if errors:
        turns, tips = np.linspace(-1, 1, 121) * errors[0], np.linspace(-1, 1, 5) * errors[1]
    across, upright = needs(
        sights,
        np.add(azimuth, turns),
        np.add(tilt, tips),
        is_panoramic=max(wide, tall) >= 180,
        is_down=tilt == -90,
        is_strict=errors is not None,
    )
    return ((across <= wide + 2 * EDGE) & (upright <= tall + 2 * EDGE)).all(axis=(0, 1))


def holds_each(sights, azimuths, tilt, wide, tall):
    """Which sights are in view as aimed, at each of the azimuths."""
    kind = {"is_panoramic": max(wide, tall) >= 180, "is_down": tilt == -90, "is_strict": False}
    across, upright = needs(sights, np.array(azimuths, float), [tilt], **kind)
    return ((across <= wide + 2 * EDGE) & (upright <= tall + 2 * EDGE))[0]


def straight_down(sights, wide, tall):
    """Azimuths that miss no view of a camera that looks down: a sight is on an edge in each."""
    found = [0.0]
    for east, north, up in sights:
        bearing, out = math.degrees(math.atan2(east, north)), math.hypot(east, north)
        for angle, side in ((tall, 0), (wide, 90)):
            edge = -up * math.tan(math.radians(angle / 2))
            if 0 < edge < out:
                swing = math.degrees(math.acos(edge / out))
                found += [bearing + side - swing, bearing + side + swing]
    return found


def best_on_grid(sights, lenses, errors):
    """Aims in whole degrees, among them one for each largest set that a lens holds.

    A lens is its two angles and which sights it is sharp enough for. The errors are whole degrees.
    """
    turn, tip = errors
    azimuths, tilts = np.arange(360), np.arange(-90 - tip, 91 + tip)
    bits, found, grids = 2 ** np.arange(len(sights)), {}, {}
    for wide, tall, is_sharp in lenses:
        for is_down in (False, True):
            kind = max(wide, tall) >= 180, is_down
            if kind not in grids:
                some = tilts[: 2 * tip + 1] if is_down else tilts[1:]
                grids[kind] = needs(
                    sights, azimuths, some, is_panoramic=kind[0], is_down=is_down, is_strict=True
                )
            across, upright = grids[kind]
            held = ((across <= wide) & (upright <= tall) & is_sharp) @ bits
            held = np.bitwise_and.reduce([np.roll(held, n, 1) for n in range(-turn, turn + 1)])
            held = np.bitwise_and.reduce(
                np.lib.stride_tricks.sliding_window_view(held, 2 * tip + 1, 0), axis=2
            )
            for some, at in zip(*np.unique(held, return_index=True), strict=True):
                tilt = int(at // 360) - (90 if is_down else 89)
                found[int(some)] = {"azimuth": int(at % 360), "tilt": tilt, "field_of_view": wide}
    return [
        aim
        for some, aim in found.items()
        if some and not any(some != other and some & other == some for other in found)
    ]
