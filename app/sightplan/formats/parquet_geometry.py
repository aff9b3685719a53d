"""Parquet's own GEOMETRY and GEOGRAPHY types, which keep polars from opening a file at all.

Such a column is plain WKB, with a mark in the file's footer. The footer is a Thrift struct in the
compact encoding, and the numbers of its fields are those of parquet.thrift.
"""

from __future__ import annotations

import io
import os
import shutil
from pathlib import Path
from typing import Any, NamedTuple

_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
_SCHEMA, _NAME, _LOGICAL_TYPE, _GEOMETRY, _GEOGRAPHY, _CRS = 2, 4, 10, 17, 18, 1
_TAIL_BYTES = 8
"""The footer's size, and the magic number."""


class _Field(NamedTuple):
    value: Any
    place: slice


def unmark_geometry(path: Path, copy: Path) -> dict[str, str]:
    """Each such column, with its CRS or "". If there are any, `copy` is the file with no marks."""
    with path.open("rb") as file:
        end = file.seek(-_TAIL_BYTES, os.SEEK_END)
        start = file.seek(end - int.from_bytes(file.read(4), "little"))
        footer = bytearray(file.read(end - start))
    found = {}
    for column in reversed(_struct(io.BytesIO(footer), last=_SCHEMA)[_SCHEMA].value):
        mark = column.get(_LOGICAL_TYPE)
        if mark and (kind := mark.value.get(_GEOMETRY) or mark.value.get(_GEOGRAPHY)):
            crs = kind.value.get(_CRS)
            found[column[_NAME].value.decode()] = crs.value.decode() if crs else ""
            del footer[mark.place]
    if found:
        with shutil.copyfile(path, copy).open("r+b") as file:
            file.seek(start)
            file.write(footer + len(footer).to_bytes(4, "little") + b"PAR1")
            file.truncate()
    return dict(reversed(found.items()))


def _struct(data: io.BytesIO, last: int | None = None) -> dict[int, _Field]:
    fields: dict[int, _Field] = {}
    number = 0
    while number != last and (head := data.read(1)[0]):
        start, (step, kind) = data.tell() - 1, divmod(head, 16)
        number = number + step if step else _varint(data) // 2
        value = kind == _TRUE if kind in (_TRUE, _FALSE) else _value(data, kind)
        fields[number] = _Field(value, slice(start, data.tell()))
    return fields


def _value(data: io.BytesIO, kind: int) -> Any:
    """Numbers are only stepped over."""
    if kind == _STRUCT:
        return _struct(data)
    if kind == _BINARY:
        return data.read(_varint(data))
    if kind == _LIST:
        count, inner = divmod(data.read(1)[0], 16)
        return [_value(data, inner) for _ in range(_varint(data) if count == 15 else count)]
    if kind in (_I16, _I32, _I64):
        return _varint(data)
    if kind == _BYTE:
        return data.read(1)[0]
    raise ValueError("No Parquet schema has a value of this kind.")


def _varint(data: io.BytesIO) -> int:
    number = 0
    for shift in range(0, 63, 7):
        byte = data.read(1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            return number
    raise ValueError("No Parquet schema has a number this long.")
