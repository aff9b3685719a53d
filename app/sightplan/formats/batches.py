"""Delimited traces in batches: many small files are joined, and a large one is cut up.

Parsing costs much per call and little per byte, and text takes several times the memory of the
numbers in it, so batches of one size keep both time and memory in step with the data.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

import polars as pl

from sightplan.formats.archive import Member
from sightplan.formats.source import Origin, Source
from sightplan.formats.text import Dialect, detect_encoding, sniff, utf8_blocks

BATCH_BYTES = 2**24
_NEXT_FILE = "\x1e"
_FIRST_LINE = re.compile(rb"\s*[^\n]{0,400}")
_A_TIME = re.compile(r"\d\d:\d\d:\d\d|^\d{10}")
_FIRST_LINES = re.compile(rb"(?:[^\n]*\n?){0,30}")


@dataclass(frozen=True)
class RowBatch:
    """`files` names the file of each row. `has_header` is False where names are positions."""

    source: Source
    files: pl.Series
    has_header: bool = True


@dataclass
class Batcher:
    origin: Origin
    _dialects: dict[bytes, Dialect] = field(default_factory=dict)
    _dialect: Dialect | None = None
    _texts: list[bytes] = field(default_factory=list)
    _names: list[str] = field(default_factory=list)
    _size: int = 0

    def add(self, member: Member, name: str) -> Iterator[RowBatch]:
        """Take in a file, and give the batches that this completes."""
        pieces = _whole_rows(member, self.origin)
        first = next(pieces)
        if not first.strip():
            return
        dialect = self._sniff(first)
        if dialect != self._dialect:
            yield from self.flush()
            self._dialect = dialect
        *title, rows = first.split(b"\n", dialect.skip_lines)
        for text in chain([rows] if len(title) == dialect.skip_lines else [], pieces):
            self._texts.append(text)
            self._names.append(name)
            self._size += len(text)
            if self._size >= BATCH_BYTES:
                yield from self.flush()

    def flush(self) -> Iterator[RowBatch]:
        texts, names, dialect = self._texts, self._names, self._dialect
        self._texts, self._names, self._size = [], [], 0
        if texts and dialect:
            yield _parse(texts, names, dialect, self.origin)

    def _sniff(self, text: bytes) -> Dialect:
        """Files whose first lines differ only in their digits are written alike."""
        shape = re.sub(rb"\d+", b"0", _start(_FIRST_LINE, text))
        if shape not in self._dialects:
            options = self.origin.options
            sample = text if options.skip_rows else _start(_FIRST_LINES, text)
            dialect = sniff(sample, self.origin)
            if options.header is None and any(map(_A_TIME.search, dialect.names)):
                # A first fix with a bad cell is still no header.
                dialect = sniff(sample, self.origin.with_options(header=False))
            self._dialects[shape] = dialect
        return self._dialects[shape]


def _start(pattern: re.Pattern[bytes], text: bytes) -> bytes:
    return found[0] if (found := pattern.match(text)) else b""


def _whole_rows(member: Member, origin: Origin) -> Iterator[bytes]:
    """The file as UTF-8, in at least one piece, cut only between rows."""
    held, quotes = list[bytes](), 0
    for block in utf8_blocks(member, detect_encoding(member, origin), origin):
        if b"\n" not in block:
            block = block.replace(b"\r", b"\n")
        if held and quotes % 2 == block.count(b'"', 0, end := block.find(b"\n") + 1) % 2 and end:
            yield b"".join([*held, block[:end]])
            held, quotes, block = [], 0, block[end:]
        held.append(block)
        quotes += block.count(b'"') if b'"' in block else 0
    yield b"".join(held).rstrip(b"\x1a\0")


def _parse(texts: list[bytes], names: list[str], dialect: Dialect, origin: Origin) -> RowBatch:
    """A row with too many cells is blanked, and so is later counted as incomplete."""
    delimiter, first, spare = dialect.delimiter.encode(), pl.nth(0), _NEXT_FILE
    marker = _NEXT_FILE.encode() + delimiter * len(dialect.names) + b"\n"
    if delimiter == b" ":
        texts = [re.sub(rb"(?m)^ +| +(?=[ \r\n]|$)", b"", text) for text in texts]
    data = b"".join(chain.from_iterable((marker, text, b"\n") for text in texts))
    if b'"' in data:
        data = data.replace(delimiter + b' "', delimiter + b'"')
    frame = _cells(data, dialect.delimiter, [*dialect.names, spare], origin)
    starts_file = first.eq_missing(_NEXT_FILE)
    is_blank = pl.all_horizontal(pl.nth(range(1, frame.width)).is_null()) & (
        first.str.strip_chars().fill_null("") == ""
    )
    is_row = frame.select(~starts_file & ~is_blank).to_series()
    places = frame.select(starts_file.cum_sum().clip(1, len(names)) - 1).to_series().filter(is_row)
    frame = frame.filter(is_row)
    if frame[spare].count():
        frame = frame.select(
            pl.when(pl.col(spare).str.strip_chars().fill_null("") == "").then(pl.all())
        )
    source = Source.of_frame("csv", frame.drop(spare), decimal=dialect.decimal)
    return RowBatch(source, pl.Series(names, dtype=pl.String).gather(places), dialect.has_header)


def _cells(data: bytes, delimiter: str, names: list[str], origin: Origin) -> pl.DataFrame:
    """polars' own errors quote the line, which is personal data, so none is passed on."""
    read = partial(
        pl.read_csv,
        has_header=False,
        separator=delimiter,
        schema=dict.fromkeys(names, pl.String),
        null_values="",
        truncate_ragged_lines=True,
        encoding="utf8-lossy",
    )
    with suppress(pl.exceptions.PolarsError):
        return read(data)
    with suppress(pl.exceptions.PolarsError):  # A line cut short may leave a quote open.
        return read(b"\n".join(b"?" if row.count(b'"') % 2 else row for row in data.split(b"\n")))
    raise origin.error("a quote stands inside a cell. Put quotes round the cell, and double it.")
