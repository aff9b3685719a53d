"""Patches, which together hold all that an eye sees of private space.

A patch is a row: its bearings `LEFT` and `RIGHT`, at most a degree apart; its metres `NEAR` and
`FAR` on the map; its metres `LOW` and `HIGH` above the eye; and the `HORIZON`, a rise over run
below which it is hidden. An eye's patches are listed by whole degree of bearing.
"""

from __future__ import annotations

import math

import numpy as np

from sightplan.core.arrays import Floats
from sightplan.core.kernels import kernel

HEAD = 2.0
"""Metres above the ground, or a roof, up to which space is private."""
LEFT, RIGHT, NEAR, FAR, LOW, HIGH, HORIZON = range(7)
NO_PATCHES: Floats = np.empty((0, 7), np.float32)


@kernel
def in_view(patches: Floats, metres: float) -> Floats:
    """For each patch, as far as it is within these `metres` of the eye: its two bearings, and its
    least and most rise over run. The least is the greater if none of it is."""
    boxes = np.empty((len(patches), 4))
    for at in range(len(patches)):
        near, low, high = max(patches[at, NEAR], 1e-6), patches[at, LOW], patches[at, HIGH]
        level = metres * metres - max(low, -high, 0.0) ** 2
        far = max(near, min(patches[at, FAR], math.sqrt(max(level, 0.0))))
        least = max(low / (far if low > 0 else near), patches[at, HORIZON])
        most = high / (near if high > 0 else far) if near * near <= level else -np.inf
        boxes[at, 0], boxes[at, 1] = patches[at, LEFT], patches[at, RIGHT]
        boxes[at, 2], boxes[at, 3] = least, most
    return boxes
