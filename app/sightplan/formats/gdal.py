"""The only doors to GDAL for users' files.

Left to itself GDAL picks a driver by content, and some drivers (VRT above all) read other local
files or URLs that the content names. So a file's first bytes must show one of a few formats, and
it is opened in a way that only that format's driver answers to.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sightplan.core.errors import InvalidInput

SHAPEFILE_MAGIC = b"\x00\x00\x27\x0a"
GEOPACKAGE_MAGIC = b"SQLite format 3\x00"
TIFF_MAGIC = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
FLATGEOBUF_MAGIC = re.compile(rb"(?s)fgb\x03fgb.{4}\x00")
"""With the last byte of the header's size. Drivers that look for text stop at that zero."""


@contextmanager
def open_raster(path: Path, name: str, pointer: str) -> Iterator[Any]:
    """A rasterio dataset. GDAL's errors, also while it is read, become `InvalidInput`."""
    with path.open("rb") as stream:
        if not stream.read(4).startswith(TIFF_MAGIC):
            raise InvalidInput.at(pointer, f"{name} is not a GeoTIFF.")
    import rasterio
    from rasterio._err import CPLE_BaseError
    from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError

    # Overviews and masks beside the file could be in any format, so they are not looked for.
    alone = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}
    try:
        with rasterio.Env(**alone), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path.resolve(), driver="GTiff") as raster:
                # GDAL would open whatever this tag names as soon as it looked for a mask.
                if raster.tags(ns="OVERVIEWS"):
                    message = f"{name} refers to another file. Export it again."
                    raise InvalidInput.at(pointer, message)
                yield raster
    except (RasterioError, CRSError, CPLE_BaseError, UnicodeError):
        raise InvalidInput.at(pointer, f"{name} is a damaged raster. Export it again.") from None


@contextmanager
def open_vector(path: Path, name: str, pointer: str) -> Iterator[str]:
    """What to give pyogrio. Its errors become `InvalidInput`.

    `path` is a GeoPackage, or else our own copy of a Shapefile, a FlatGeobuf file or the tables of
    a geodatabase, under a name of our choosing.
    """
    head = b""
    if not path.is_dir():
        with path.open("rb") as stream:
            head = stream.read(16)
        if not (
            head.startswith((SHAPEFILE_MAGIC, GEOPACKAGE_MAGIC)) or FLATGEOBUF_MAGIC.match(head)
        ):
            raise InvalidInput.at(pointer, f"{name} is not a Shapefile, GeoPackage or FlatGeobuf.")
    from pyogrio._err import CPLE_BaseError
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield f'GPKG:"{path.resolve()}"' if head == GEOPACKAGE_MAGIC else str(path.resolve())
    except (
        DataSourceError,
        DataLayerError,
        CPLE_BaseError,
        ValueError,
        LookupError,
        OverflowError,
        UnboundLocalError,  # pyogrio's answer to a CRS that is not UTF-8.
    ):
        raise InvalidInput.at(pointer, f"{name} is damaged. Export it again.") from None
