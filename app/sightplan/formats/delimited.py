"""CSV and its relatives. Every cell is read as text, so `007` stays `007`."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain, islice

import numpy as np
import polars as pl

from sightplan.formats.archive import PREVIEWED_BYTES, Member, too_large_to_preview
from sightplan.formats.format import Format
from sightplan.formats.source import Origin, Source
from sightplan.formats.text import (
    BLOCK_BYTES,
    SAMPLE_BYTES,
    Dialect,
    detect_encoding,
    sniff,
    split_rows,
    utf8_blocks,
)
from sightplan.formats.values import FORMULA

_LARGE = 2**20
_HEAD_ROWS = 200
_MOST_BLOCKS_COUNTED = PREVIEWED_BYTES // BLOCK_BYTES


def read_delimited(member: Member, origin: Origin) -> Source:
    encoding = detect_encoding(member, origin)
    blocks = utf8_blocks(member, encoding, origin)
    first = next(blocks, b"")
    # A wide matrix may have rows longer than the usual sample.
    dialect = sniff(first[: max(SAMPLE_BYTES, 4 * first.find(b"\n"))], origin)
    details: dict[str, object] = {"encoding": encoding, "delimiter": dialect.delimiter}
    if origin.head is not None and (second := next(blocks, None)):
        frame = _parse_with_care(first, dialect, origin, most=_HEAD_ROWS)
        # A small packed file may hold gigabytes.
        more = None if member.path else _MOST_BLOCKS_COUNTED
        details["rows"] = max(_count_rows(chain([first, second], islice(blocks, more)), dialect))
        if next(blocks, None) is not None:
            details["rows"] = None
            origin.warn(f"its rows are not counted. {too_large_to_preview(origin.context.limits)}")
    else:
        frame = _parse(_within_limit(chain([first], blocks), dialect, origin), dialect, origin)
        origin.check_rows(frame.height)
    cells = cache(lambda name: _tidy(frame[name]))
    return Source(
        "csv", frame.columns, cells, frame.height, decimal=dialect.decimal, details=details
    )


def _within_limit(blocks: Iterable[bytes], dialect: Dialect, origin: Origin) -> bytes:
    """The whole text, unless it proves to have too many rows on the way."""
    kept: list[bytes] = []

    def keeping() -> Iterator[bytes]:
        for block in blocks:
            kept.append(block)
            yield block

    for count in _count_rows(keeping(), dialect):
        origin.check_rows(count)
    return b"".join(kept).rstrip(b"\x1a\0")


def _count_rows(blocks: Iterable[bytes], dialect: Dialect) -> Iterator[int]:
    """The rows so far, after each block. Blank lines and breaks within quotes end no row."""
    count, quoted, last, skip = 0, 0, b"\n", dialect.skip_lines
    for block in blocks:
        if skip:
            block, skip = b"".join(re.split(rb"\r\n?|\n", block, maxsplit=skip)[skip:]), 0
        codes = np.frombuffer(last + block, dtype=np.uint8)
        is_break = (codes == ord("\n")) | (codes == ord("\r"))
        ends_row = is_break[1:] & ~is_break[:-1]
        if block and (quoted or b'"' in block):
            within = np.bitwise_xor.accumulate((codes[1:] == ord('"')).view(np.uint8)) ^ quoted
            ends_row &= within == 0
            quoted = int(within[-1])
        last = block[-1:] or last
        count += int(np.count_nonzero(ends_row))
        yield count
    yield count if last in b"\r\n" else count + 1


def _parse(data: bytes, dialect: Dialect, origin: Origin) -> pl.DataFrame:
    """polars is quick on a large regular file; the csv module forgives more and says where."""
    if len(data) > _LARGE and _is_regular(data, dialect.delimiter.encode()):
        try:
            frame = pl.read_csv(
                data,
                has_header=False,
                separator=dialect.delimiter,
                skip_lines=dialect.skip_lines,
                schema=dict.fromkeys(dialect.names, pl.String),
            )
        except pl.exceptions.PolarsError:
            pass
        else:
            blank = pl.all().str.strip_chars().fill_null("") == ""
            may_be_blank = frame.to_series().str.strip_chars().fill_null("") == ""
            return frame.filter(~pl.all_horizontal(blank)) if may_be_blank.any() else frame
    return _parse_with_care(data, dialect, origin)


def _is_regular(data: bytes, delimiter: bytes) -> bool:
    """polars would keep the quotes of a cell that has a space before them."""
    padded = b'"' in data and (delimiter + b' "' in data or b'\n "' in data or b'  "' in data)
    return delimiter != b" " and b"\n" in data and not padded


def _parse_with_care(
    data: bytes, dialect: Dialect, origin: Origin, most: int | None = None
) -> pl.DataFrame:
    text = data.decode(errors="ignore")
    rows = islice(_checked_rows(text, dialect, origin, is_whole=most is None), most)
    schema = dict.fromkeys(dialect.names, pl.String)
    frames = [pl.DataFrame(schema=schema)]
    while batch := list(islice(rows, 50_000)):
        frames.append(pl.DataFrame(batch, schema=schema, orient="row"))
    return pl.concat(frames, rechunk=True)


def _checked_rows(
    text: str, dialect: Dialect, origin: Origin, *, is_whole: bool
) -> Iterator[list[str]]:
    width, start = len(dialect.names), 1
    try:
        for end, row in split_rows(text, dialect.delimiter, strict=is_whole):
            if end > dialect.skip_lines and any(row):
                if any(row[width:]):
                    raise origin.error(
                        f"line {start} has {len(row)} cells but the table has {width} columns. "
                        f"Put quotes round any cell that holds {dialect.delimiter!r}, or set "
                        "`delimiter` or `skip_rows`."
                    )
                yield row[:width] + [""] * (width - len(row))
            start = end + 1
    except csv.Error:
        raise origin.error(f"a quote opened on line {start} is not closed properly.") from None


def _tidy(cells: pl.Series) -> pl.Series:
    """Without stray spaces, and without the marks that keep a spreadsheet from changing text."""
    is_padded = cells.str.strip_chars().str.len_bytes().sum() != cells.str.len_bytes().sum()
    if not (is_padded or cells.str.starts_with("'").any() or cells.str.starts_with("=").any()):
        return cells
    cells = cells.str.strip_chars().str.replace(r'^="([^"]*)"$', "$1")
    return cells.str.replace("^'" + FORMULA[1:], "$1")


CSV = Format("csv", "delimited text", lambda head: True, (".csv", ".tsv"), table=read_delimited)
