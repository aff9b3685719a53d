"""Which row of a sheet is its header, and which header means which field."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from sightplan.formats.source import Origin, Source, listed, quote
from sightplan.tables.spec import TableSpec

POSITION_HEADERS = {
    "lon": (
        "lon",
        "longitude",
        "long",
        "lng",
        "longitud",
        "longitudine",
        "laengengrad",
        "langengrad",
    ),
    "lat": ("lat", "latitude", "latitud", "latitudine", "breitengrad"),
    "x": ("x", "easting", "xcoord", "xcoordinate", "coordx", "pointx"),
    "y": ("y", "northing", "ycoord", "ycoordinate", "coordy", "pointy"),
    "geometry": ("geometry", "wkt", "geom", "thegeom", "wktgeom", "shape"),
}
_COMMON = frozenset({"id", "name", "value"}.union(*POSITION_HEADERS.values()))
_DATA = re.compile(r"[-+(]?\d[\d\s.,:/+\-TZeE)]*")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_UNIT = re.compile(r"(?<=\S)\s*[(\[].*[)\]]\s*$")


def simplify(header: str) -> str:
    """Without case, accents, spaces, punctuation or a unit in brackets."""
    bare = unicodedata.normalize("NFKD", _UNIT.sub("", header[:200])).casefold()
    return "".join(filter(str.isalnum, bare))


def expected_headers(spec: TableSpec) -> frozenset[str]:
    return frozenset(simplify(n) for column in spec.columns for n in (column.name, *column.aliases))


def find_column(source: Source, field: str, usual: Sequence[str], origin: Origin) -> str | None:
    """The column named for `field` in the options, or else the first with a `usual` header."""
    named = origin.options.columns
    if field in named:
        return _named_column(source, field, origin)
    taken = {_named_column(source, other, origin) for other in named}
    free = [name for name in source.names if name not in taken]
    is_repeated = any(name.startswith(f"{field} (") and name[-2].isdigit() for name in free)
    if field in free and not is_repeated:
        return field
    simple = list(map(simplify, free))
    for header in map(simplify, usual):
        found = [name for name, bare in zip(free, simple, strict=True) if bare == header]
        if len(found) > 1 and field != "id":
            message = f"{listed(found)} could each be {field}. Choose one with `columns`."
            raise origin.error(message)
        if found:
            return found[0]
    return None


def with_word(names: Sequence[str], words: Sequence[str]) -> str | None:
    """The only header that has one of these words in it, as `site_lat` has "lat"."""
    found = [name for name in names if set(map(str.lower, _WORD.findall(name))) & set(words)]
    return found[0] if len(found) == 1 else None


def _named_column(source: Source, field: str, origin: Origin) -> str:
    wanted = origin.options.columns[field]
    if wanted in source.names:
        return str(wanted)
    if isinstance(wanted, int):
        found = list(source.names[wanted : wanted + 1])
    else:
        found = [name for name in source.names if simplify(name) == simplify(wanted)]
    if len(found) != 1:
        message = f"there is no column {quote(wanted)} for {field}, only {listed(source.names)}."
        raise origin.error(message, f"columns/{field}")
    return found[0]


def find_header(rows: Sequence[Sequence[str]], origin: Origin) -> tuple[int, bool]:
    """In a sheet's first rows: where the table starts, and whether that row is a header."""
    options = origin.options
    known = _COMMON | origin.headers
    known |= {simplify(name) for name in options.columns.values() if isinstance(name, str)}
    filled = [n for n, row in enumerate(rows) if n >= (options.skip_rows or 0) and any(row)]
    if not filled:
        raise origin.error("the file is empty.")
    start = filled[0]
    if options.skip_rows is None:
        start = filled[_first_of_table([rows[n] for n in filled], known)]
    if options.header is not None:
        return start, options.header
    first, rest = rows[start], [rows[n] for n in filled if n > start][:50]
    if _names_fields(first, known):
        return start, True
    for column, cell in enumerate(first):
        below = [row[column] for row in rest if column < len(row) and row[column]]
        if cell and below and not is_data(cell) and all(map(is_data, below)):
            return start, True
    by_position = {type(name) for name in options.columns.values()} == {int}
    return start, not (by_position or any(map(is_data, first)))


def _first_of_table(rows: Sequence[Sequence[str]], known: frozenset[str]) -> int:
    """Titles and notes above a table fill fewer cells than its rows do."""
    sizes = [sum(map(bool, row)) for row in rows]
    usual = max(Counter(sizes).items(), key=lambda seen: (seen[1] * seen[0], seen[0]))[0]
    for place, row in enumerate(rows):
        if row[0].startswith("#") and sizes[place] < usual:
            continue
        holds_data = sum(map(is_data, row)) > 1 or is_data(row[0])
        if sizes[place] >= usual or holds_data:
            return place
        if sizes[place] > 1 and (_names_fields(row, known) or not row[0]):
            return place
        if sizes[place] > max(2, usual / 2):
            return place
    return 0


def is_data(cell: str) -> bool:
    return _DATA.fullmatch(cell) is not None


def _names_fields(row: Sequence[str], known: frozenset[str]) -> bool:
    """One known word is not enough beside numbers: "X" may be the first row's id."""
    found = [cell for cell in row if simplify(cell) in known]
    return len(found) > 1 or any(len(cell) > 1 or not any(map(is_data, row)) for cell in found)


def column_names(header: Iterable[str]) -> list[str]:
    """Unique names. A column without one is known by its position."""
    names: dict[str, None] = {}
    for place, cell in enumerate(header):
        name = " ".join(cell.split()) or str(place)
        while name in names:
            name += f" ({place})"
        names[name] = None
    return list(names)
