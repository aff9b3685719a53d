"""A PNG with a palette, compressed as its rows come so that the picture is never held whole."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterable

import numpy as np

from sightplan.core.arrays import Ints

_SIGNATURE, _BITS, _PALETTED = b"\x89PNG\r\n\x1a\n", 8, 3


def paletted_png(shape: tuple[int, int], colours: Ints, bands: Iterable[Ints]) -> bytes:
    """`colours` are rows of red, green, blue and opacity. All arrays hold bytes."""
    packer = zlib.compressobj(1)
    # Each row begins with its filter, 0 for none.
    packed = [packer.compress(np.pad(band, ((0, 0), (1, 0))).tobytes()) for band in bands]
    chunks = [
        b"IHDR" + struct.pack(">2I5B", shape[1], shape[0], _BITS, _PALETTED, 0, 0, 0),
        b"PLTE" + colours[:, :3].tobytes(),
        b"tRNS" + colours[:, 3].tobytes(),
        b"".join([b"IDAT", *packed, packer.flush()]),
        b"IEND",
    ]
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return _SIGNATURE + b"".join(framed)
