"""An Excel workbook: a sheet for each table."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from sightplan.core.outputs import Layer, Records
from sightplan.writers.flat import flat_table, geometry_columns, leaves
from sightplan.writers.themes import INK

SHEET_ROWS = 2**20 - 1
"""Below the header. A longer table goes on in the next sheet."""

_CELL_LENGTH = 32_767
_CUT = " [cut: too long for a cell]"
_NARROWEST, _MILLIONS, _WIDEST = 9, 17, 60


def to_workbook(
    outputs: Mapping[str, Layer | Records | dict[str, Any]], leading: Mapping[str, pl.DataFrame]
) -> bytes:
    """The `leading` tables are made for a reader: they come first, and show two decimals."""
    from xlsxwriter import Workbook

    stream = io.BytesIO()
    options = {"constant_memory": True, "nan_inf_to_errors": True, "use_zip64": True}
    with Workbook(stream, options) as book:
        for title, rows in leading.items():
            for sheet, run in _sheets(title, len(rows)):
                _add_table(book, sheet, rows[run], is_for_reading=True)
        # What a person reads comes first, and long shapes last.
        for name in sorted(outputs, key=lambda name: _place(name, outputs[name])):
            output = outputs[name]
            if isinstance(output, dict):
                _add_figures(book, name, output)
                continue
            rows = flat_table(output)
            if isinstance(output, Layer):
                rows = rows.with_columns(geometry_columns(output))
            for sheet, run in _sheets(name, len(rows)):
                _add_table(book, sheet, rows[run])
    return stream.getvalue()


def _sheets(name: str, rows: int) -> Iterator[tuple[str, slice]]:
    """The name and the rows of each sheet that a table takes."""
    for part, start in enumerate(range(0, max(1, rows), SHEET_ROWS), start=1):
        yield f"{name} ({part})" if start else name, slice(start, start + SHEET_ROWS)


def _place(name: str, output: object) -> int:
    first = ("summary", "bill", "sites", "cameras")
    if name in first:
        return first.index(name)
    return len(first) + 1 if isinstance(output, Layer) else len(first)


def _add_figures(book: Any, name: str, figures: Mapping[str, Any]) -> None:
    """A figure a row, and a row for each member of a list. The lists come last."""

    def lines(name: str, value: Any) -> Iterator[tuple[str, Any]]:
        for number, member in enumerate(value if isinstance(value, list) else [value], start=1):
            if isinstance(member, dict):
                for leaf in leaves(member, f"{name}.{number}."):
                    yield from lines(*leaf)
            else:
                yield name, member

    ordered = sorted(leaves(figures), key=lambda leaf: len(leaf[1]) if type(leaf[1]) is list else 0)
    rows = [line for leaf in ordered for line in lines(*leaf)]
    for title, run in _sheets(name, len(rows)):
        sheet = _add_sheet(book, title, ["figure", "value"])
        sheet.set_column(0, 0, 28, book.add_format({"valign": "top"}))
        sheet.set_column(1, 1, 100, book.add_format({"align": "left", "text_wrap": True}))
        for row, line in enumerate(rows[run], start=1):
            _write_row(sheet, row, line)


def _add_table(book: Any, name: str, rows: pl.DataFrame, *, is_for_reading: bool = False) -> None:
    sheet = _add_sheet(book, name, rows.columns)
    text = book.add_format({"num_format": "@", "text_wrap": is_for_reading})
    decimals = book.add_format({"num_format": "#,##0.00"}) if is_for_reading else None
    for at, column in enumerate(rows.head(200)):
        is_text = column.dtype == pl.String
        longest = max(map(len, column.drop_nulls()), default=0) if is_text else _NARROWEST
        width = min(max(longest, len(column.name) + 2) + 2, _WIDEST)
        if decimals and column.dtype.is_float():
            sheet.set_column(at, at, max(width, _MILLIONS), decimals)
        else:
            sheet.set_column(at, at, width, text if is_text else None)
    if rows.width:
        sheet.autofilter(0, 0, len(rows), rows.width - 1)
    for row, cells in enumerate(rows.iter_rows(), start=1):
        _write_row(sheet, row, cells)


def _add_sheet(book: Any, name: str, headers: list[str]) -> Any:
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    sheet.set_row(0, None, book.add_format({"bold": True, "color": "white", "bg_color": INK}))
    _write_row(sheet, 0, tuple(headers))
    return sheet


def _write_row(sheet: Any, row: int, cells: tuple[Any, ...]) -> None:
    for column, value in enumerate(cells):
        if not isinstance(value, str):
            sheet.write(row, column, value)
            continue
        text = value if len(value) <= _CELL_LENGTH else value[: _CELL_LENGTH - len(_CUT)] + _CUT
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take it for markup of its own, and copy it into the file as it is.
            sheet.write_rich_string(row, column, text[0], text[1], text[2:])
        else:
            sheet.write_string(row, column, text)
