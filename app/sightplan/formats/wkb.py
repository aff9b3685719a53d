"""Well-known binary, with the surface types of 3D models that GEOS does not know."""

from __future__ import annotations

import struct
from contextlib import suppress
from typing import Any

import numpy as np
import shapely

from sightplan.core.arrays import Shapes

_PLAINER = {15: 6, 16: 6, 17: 3}
"""A polyhedral surface and a TIN are laid out as a multipolygon is, and a triangle as a polygon."""
_HAS_Z, _HAS_M, _HAS_SRID = 2**31, 2**30, 2**29


def from_wkb(cells: Any) -> Shapes:
    """From an array of bytes. None where a cell is blank or is no WKB."""
    with np.errstate(all="ignore"):
        shapes: Shapes = shapely.from_wkb(cells, on_invalid="fix")
        for row in np.flatnonzero(shapely.is_missing(shapes)):
            if cells[row]:
                with suppress(struct.error, IndexError, RecursionError):
                    _retype(data := bytearray(cells[row]), 0)
                    shapes[row] = shapely.from_wkb(bytes(data), on_invalid="fix")
    return shapes


def _retype(data: bytearray, place: int) -> int:
    """Change the geometry that starts at `place`, and give the place after it."""
    number = struct.Struct("<I" if data[place] else ">I")
    code: int = number.unpack_from(data, place + 1)[0]
    thousands, kind = divmod(code % _HAS_SRID, 1000)
    size: int = 8 * (2 + (thousands + 1) // 2 + (code & (_HAS_Z | _HAS_M)).bit_count())
    plainer = _PLAINER.get(kind, kind)
    number.pack_into(data, place + 1, code - kind + plainer)
    place += 9 if code & _HAS_SRID else 5
    if plainer == 1:
        return place + size
    (count,), place = number.unpack_from(data, place), place + 4
    if plainer == 2:
        return place + size * int(count)
    for _ in range(count):
        is_ring = plainer == 3
        place = (
            place + 4 + size * number.unpack_from(data, place)[0]
            if is_ring
            else _retype(data, place)
        )
    return place
