"""Lines of x, y and z on a regular grid, as many survey offices publish elevations."""

from __future__ import annotations

import re
from itertools import chain

import numpy as np
import polars as pl
from affine import Affine

from sightplan.core.arrays import Floats
from sightplan.formats.archive import Member
from sightplan.formats.delimited import read_delimited
from sightplan.formats.format import Format, Head
from sightplan.formats.grids import RasterTile
from sightplan.formats.side_files import read_prj
from sightplan.formats.source import Origin
from sightplan.formats.text import detect_encoding, utf8_blocks

_LONGEST_LINE = 200
_NUMBER = r"-?\d+(?:\.\d+)?"
_LINE = rf"{_NUMBER}[ \t,;]+{_NUMBER}[ \t,;]+{_NUMBER}\s*\n[ \t]*"
_START = re.compile(rf"(?i)(\W*x\W+y\W+z\W*\n\s*)?({_LINE}){{4}}")


def read_xyz(member: Member, origin: Origin) -> RasterTile:
    x, y, z = _points(member, origin)
    (west, width, column), (south, height, row) = _axis(x), _axis(y)
    rows, columns = round(row.max()) + 1, round(column.max()) + 1
    off = max(np.abs(column - column.round()).max(), np.abs(row - row.round()).max())
    if off > 0.1 or min(rows, columns) < 2 or rows * columns > 20 * len(z):
        raise origin.error(
            f"the XYZ points of {member.name} are not on a regular grid. Convert them to LAS, as "
            "with `pdal translate`, or to GeoTIFF with `gdal_grid`."
        )
    values = np.full((rows, columns), np.nan, np.float32)
    values[rows - 1 - row.round().astype(int), column.round().astype(int)] = z

    def cells(rows: range, columns: range) -> Floats:
        return values[np.ix_(rows, columns)]

    transform = Affine(width, 0, west - width / 2, 0, -height, south + (rows - 0.5) * height)
    return RasterTile(rows, columns, transform, cells, *read_prj(member))


def _points(member: Member, origin: Origin) -> Floats:
    blocks, rest, count = list[Floats](), b"", 0
    for block in chain(utf8_blocks(member, detect_encoding(member, origin), origin), [b"\n"]):
        text, _, rest = (rest + block).replace(b"\r", b"\n").rpartition(b"\n")
        cells = pl.Series([text.decode(errors="replace")]).str.extract_all(r"[^\s,;]+")[0]
        cells = cells[3:] if not blocks and "x" in "".join(cells[:1]).lower() else cells
        numbers = cells.cast(pl.Float64, strict=False)
        if numbers.null_count() or len(numbers) % 3 or len(rest) > _LONGEST_LINE:
            raise origin.error(f"a line of the XYZ file {member.name} is not three numbers.")
        blocks.append(numbers.to_numpy().reshape(-1, 3))
        count += len(blocks[-1])
        origin.context.limits.check(
            "max_grid_cells", count, what=f"points of {member.name}", pointer=origin.pointer
        )
    points = np.concatenate(blocks)
    return np.asarray(points[(np.abs(points[:, :2]) < 1e12).all(axis=1)].T)


def _axis(places: Floats) -> tuple[float, float, Floats]:
    """The first place, the step, and each point's count of steps."""
    seen = np.unique(places)
    span = float(seen[-1] - seen[0])
    step = span / round(span / np.median(np.diff(seen))) if span else 1.0
    return float(seen[0]), step, (places - seen[0]) / step


def _matches(head: Head) -> bool:
    """Three numbers a line, in which x or y stays while the other steps."""
    if not _START.match(head.text):
        return False
    lines = [re.findall(_NUMBER, line) for line in head.text.splitlines()[1:4]]
    return head.member.suffix == ".xyz" or any(
        len({n[axis] for n in lines}) == 1 for axis in (0, 1)
    )


XYZ = Format("xyz", "an XYZ grid", _matches, (".xyz",), table=read_delimited, grid=read_xyz)
