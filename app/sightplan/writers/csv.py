"""CSV that spreadsheets open safely, and that reads back as the same table."""

from __future__ import annotations

import codecs
from typing import Any

import polars as pl

from sightplan.core.outputs import Layer, Records
from sightplan.formats.values import FORMULA
from sightplan.writers.flat import flat_table, geometry_columns


def to_csv(output: Layer | Records | dict[str, Any]) -> bytes:
    rows = flat_table(output)
    text = pl.col(pl.String)
    is_formula = text.str.contains(FORMULA) & ~text.str.contains(r"^-\d+(\.\d+)?$")
    rows = rows.with_columns(pl.when(is_formula).then("'" + text).otherwise(text).name.keep())
    if isinstance(output, Layer):
        rows = rows.with_columns(geometry_columns(output))
    # Quotes tell the programs that heed them that "007" is text.
    body = rows.write_csv(include_header=False, quote_style="non_numeric")
    data = (rows.clear().write_csv() + body).encode()
    # Without the mark, Excel reads UTF-8 in the local code page.
    return data if data.isascii() else codecs.BOM_UTF8 + data
