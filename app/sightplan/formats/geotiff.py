"""GeoTIFF, and plain TIFF with side files. Cells are read only on demand."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from sightplan.core.arrays import Floats
from sightplan.formats.archive import Member, on_disk
from sightplan.formats.format import Format
from sightplan.formats.gdal import TIFF_MAGIC, open_raster
from sightplan.formats.grids import RasterTile
from sightplan.formats.side_files import side_facts
from sightplan.formats.source import Origin, choose_layer, listed, quote
from sightplan.formats.units import band_unit

_ELEVATIONS = r"elev|height|alti|\b(dem|z)\b|h(oe|ö)he|hauteur|hoogte|altura"
_NAMED = {"surface": r"surface|\b(dsm|dom|mns)\b", "terrain": r"terrain|ground|\b(dtm|dgm|mnt)\b"}
_OTHER = r"hillshade|shaded|\b(slope|aspect|intensity|red|green|blue|ndvi|count|mask|quality)\b"
_NO_DATA = (-9999, -32767, -32768)
"""Marks of missing data that a band's scale would turn into likely elevations."""


def read_geotiff(member: Member, origin: Origin) -> RasterTile:
    side = side_facts(member, origin)
    with _opened(member, origin) as raster:
        bands = {n: _facts(raster, n) | side.bands.get(n, {}) for n in raster.indexes}
        number = _choose_band(raster, bands, member, origin)
        (rows, columns), transform = raster.shape, raster.transform
        projection = raster.crs.to_wkt() if raster.crs else None
        tags = {key.lower(): value for key, value in (raster.tags() | raster.tags(number)).items()}
    band = bands[number]

    def cells(rows: range, columns: range) -> Floats:
        window, shape = (
            ((rows.start, rows.stop), (columns.start, columns.stop)),
            (len(rows), len(columns)),
        )
        with _opened(member, origin) as raster:
            raw = raster.read(number, window=window, out_shape=shape, masked=True)
        marks = [*_NO_DATA, float(band.get("NoDataValue", "nan"))]
        marks += [np.iinfo(raw.dtype).max] if raw.dtype in (np.int16, np.uint16) else []
        with np.errstate(all="ignore"):
            values: Floats = raw.astype(np.float32).filled(np.nan)
            values[np.isin(values, np.array(marks, np.float32))] = np.nan
            return values * float(band["Scale"]) + float(band["Offset"])

    stated = band["UnitType"] or tags.get("units") or tags.get("unit") or tags.get("z_units")
    return RasterTile(
        rows,
        columns,
        side.transform if side.transform and transform.is_identity else transform,
        cells,
        projection or side.projection,
        band_unit(stated, band["Description"], origin) or side.unit,
        band["Description"],
        {"bands": len(bands), "band": number},
    )


def _facts(raster: Any, number: int) -> dict[str, str]:
    """Under the names that an .aux.xml has for them."""
    return {
        "Description": raster.descriptions[number - 1] or "",
        "UnitType": raster.units[number - 1] or "",
        "Scale": str(raster.scales[number - 1]),
        "Offset": str(raster.offsets[number - 1]),
    }


def _choose_band(
    raster: Any, bands: Mapping[int, Mapping[str, str]], member: Member, origin: Origin
) -> int:
    """The one that `layer` names, else the one described as this input or as elevations."""
    names = {n: band["Description"] or str(n) for n, band in bands.items()}
    if (wanted := origin.options.layer) and len(bands) > 1:
        numbers = {name: n for n, name in names.items()} | {str(n): n for n in names}
        return numbers[choose_layer(list(numbers), "band", origin, wanted)]
    words = {n: re.sub(r"[\W_]", " ", name.lower()) for n, name in names.items()}
    colours = ("red", "green", "blue", "alpha", "palette")
    plain = [
        n
        for n in bands
        if not re.search(_OTHER, words[n])
        and (raster.dtypes[0] != "uint8" or raster.colorinterp[n - 1].name not in colours)
    ]
    patterns = _NAMED.get(origin.name, _ELEVATIONS), _ELEVATIONS, "|".join(_NAMED.values())
    described = ([n for n in plain if re.search(pattern, words[n])] for pattern in patterns)
    likely = next(filter(None, described), [])
    is_picture = len(bands) >= 3 and raster.dtypes[0] == "uint8"
    if not likely and (is_picture or not plain):
        holds = (
            "is a picture" if is_picture or names[1] == "1" else f"holds {listed(names.values())}"
        )
        raise origin.error(f"{member.name} {holds}. Give a raster of elevations.")
    first, *others = likely or plain
    if others:
        origin.warn(
            f"of the bands {listed(names.values())}, {quote(names[first])} was read. `layer` can "
            "name another."
        )
    return first


@contextmanager
def _opened(member: Member, origin: Origin) -> Iterator[Any]:
    with on_disk(member) as path, open_raster(path, member.name, origin.pointer) as raster:
        if not raster.count or raster.dtypes[0].startswith("complex"):
            raise origin.error(f"{member.name} holds no elevations.")
        yield raster


GEOTIFF = Format(
    "geotiff",
    "a GeoTIFF raster",
    lambda head: head.data.startswith(TIFF_MAGIC) and head.member.suffix not in (".ovr", ".msk"),
    (".tif", ".tiff"),
    grid=read_geotiff,
)
