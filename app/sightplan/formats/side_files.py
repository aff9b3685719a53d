"""What the small files beside a raster say of it. GDAL is not let look for them: see `gdal`."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree.ElementTree import ParseError

from affine import Affine
from defusedxml.ElementTree import fromstring

from sightplan.formats.archive import Member
from sightplan.formats.source import Origin
from sightplan.formats.units import metres_in

_LARGEST = 2**22
_WORLD_FILES = (".tfw", ".tifw", ".tiffw", ".wld")


@dataclass(frozen=True)
class SideFacts:
    transform: Affine | None = None
    projection: str | None = None
    unit: float | None = None
    bands: dict[int, dict[str, str]] = field(default_factory=dict)
    """By band number: `Description`, `UnitType`, `Scale`, `Offset` and `NoDataValue`."""


def side_facts(member: Member, origin: Origin) -> SideFacts:
    """From a .prj, a world file and an .aux.xml, which prevails."""
    transform, bands = None, {}
    projection, unit = read_prj(member)
    side = member.beside(*_WORLD_FILES)
    try:
        if side:
            a, d, b, e, c, f = map(float, _text(side).replace(",", ".").split())
            # A world file places the centre of the first cell.
            transform = Affine(a, b, c - (a + b) / 2, d, e, f - (d + e) / 2)
        if side := member.beside(member.suffix + ".aux.xml", ".aux.xml"):
            root = fromstring(_text(side))
            projection = root.findtext("SRS") or projection or root.findtext(".//WKT")
            if numbers := root.findtext("GeoTransform"):
                transform = Affine.from_gdal(*map(float, numbers.split(",")))
            for band in root.iterfind("PAMRasterBand"):
                facts = {fact.tag: fact.text.strip() for fact in band if fact.text}
                for number in facts.keys() & {"Scale", "Offset", "NoDataValue"}:
                    float(facts[number])
                bands[int(band.get("band", 1))] = facts
    except (ParseError, ValueError, TypeError):
        raise origin.error(f"{side and side.name} is damaged. Export the raster again.") from None
    return SideFacts(transform, projection, unit, bands)


def read_prj(member: Member) -> tuple[str | None, float | None]:
    """The definition in the .prj beside a file, and the metres in ArcInfo's Zunits."""
    text = _text(side) if (side := member.beside(".prj")) else ""
    if not re.match(r"(?i)projection\s", text):
        return text or None, None
    import rasterio
    from rasterio.errors import RasterioError

    z_units = re.search(r"(?i)zunits\s+(\w+)", text)
    # GDAL's only door to ArcInfo's old form is a grid that has it.
    with TemporaryDirectory() as folder:
        grid = Path(folder, "one.asc")
        grid.write_text("ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 2\n0\n")
        grid.with_suffix(".prj").write_text(text, "ascii", "ignore")
        try:
            with rasterio.open(grid, driver="AAIGrid") as raster:
                text = raster.crs.to_string() if raster.crs else text
        except (RasterioError, ValueError):
            pass  # The caller reports a definition that it does not know.
    return text, metres_in(z_units[1]) if z_units else None


def _text(side: Member) -> str:
    return side.read(_LARGEST).decode("utf-8-sig", "replace").strip()
