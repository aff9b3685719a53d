"""A source's columns as the ids and typed fields that a spec asks for."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from sightplan.formats.header_row import simplify
from sightplan.formats.source import Origin, Source, listed, quote
from sightplan.formats.units import unit_within
from sightplan.formats.values import (
    BadCell,
    as_flags,
    as_numbers,
    as_text,
    is_blank,
    numbers_only,
    refuse,
)
from sightplan.tables.headers import LENGTHS, find_column, hinted_field, seems_meant
from sightplan.tables.lengths import as_metres
from sightplan.tables.spec import Column, TableSpec
from sightplan.tables.times import UTC_TIME, parse_times

_DTYPES = {"number": pl.Float64(), "flag": pl.Boolean(), "time": UTC_TIME}
_LABELS = ("camera_id", "tower_id", "name", "objectid", "fid", "gid")
_OTHER_UNIT = re.compile(r"[(\[]\s*(ft|feet|foot|km|mi|miles|cm|yd|min|minutes)\.?\s*[)\]]", re.I)


@dataclass
class Fields:
    source: Source
    origin: Origin
    ids: pl.Series | None = None
    keys: Sequence[str] = ()
    """The fields that name a row where there are no ids, such as a pair's site and POI."""
    used: dict[str, str] = field(default_factory=dict)
    """The column that each field was read from."""

    def find(self, name: str, usual: Collection[str] = ()) -> str | None:
        found = find_column(self.source, name, [name, *usual], self.origin)
        is_named = name in self.origin.options.columns
        return found if is_named or found not in self.used.values() else None

    def read_ids(self, spec: TableSpec) -> pl.Series:
        """Unique text: the user's own ids, or else row numbers."""
        thing = spec.name.removesuffix("s")
        header = self.find("id", (f"{thing}id", thing))
        is_stated = "id" in self.origin.options.columns or (
            self.origin.form != "file" and header == "id"
        )
        guesses = [header]
        if header is None and self.origin.form != "rows":
            # Where a label is a field of its own, as a street's name is, it is no id.
            own = {column.name for column in spec.columns}
            guesses = [self.find("id", [label]) for label in _LABELS if label not in own]
        doubt = None
        for guess in filter(None, guesses):
            with self.naming_cell("id", guess):
                ids = as_text(self.source.cells(guess)).alias("id")
            if (fault := self._id_fault(ids)) is None:
                self.ids, self.used["id"] = ids, guess
                if len(ids) > 1 and simplify(ids[-1]) in ("total", "totals", "grandtotal", "sum"):
                    self.origin.warn("the last row looks like a row of totals. If so, remove it.")
                return ids
            if is_stated:
                raise self.origin.row_error(fault[0], "id", f"{fault[1]}. Give each row its own.")
            doubt = (
                doubt or f"in column {quote(guess)}, row {self.origin.number(fault[0])}, {fault[1]}"
            )
        if doubt:
            self.origin.warn(
                f"{doubt}, so row numbers from 0 are the ids. `columns` can name another column."
            )
        numbers = np.arange(self.source.count) if self.origin.kept is None else self.origin.kept
        return pl.Series("id", numbers).cast(pl.String)

    def _id_fault(self, ids: pl.Series) -> tuple[int, str] | None:
        if ids.drop_nulls().n_unique() < ids.count():
            row = int((~ids.is_first_distinct() & ids.is_not_null()).arg_true()[0])
            subject = "the id" if self.origin.private else f"the id {quote(ids[row])}"
            return row, f"{subject} is repeated from row {ids.index_of(ids[row])}"
        if ids.null_count():
            return int(ids.is_null().arg_true()[0]), "the id is missing"
        return None

    def read(self, column: Column) -> pl.Series:
        """The field's values, checked, with its default in blank cells."""
        is_length = column.name in LENGTHS
        in_units = [f"{column.name}_{unit}" for unit in ("m", "ft", "feet") if is_length]
        header = self.find(column.name, [*column.aliases, *in_units])
        if header is None:
            if column.required and self.source.count:
                raise self.origin.error(
                    f"there is no {column.name} among {self.origin.shown(self.source.names)}. Add "
                    "it or, for a file, say which column it is: "
                    f'"columns": {{"{column.name}": ...}}.'
                )
            dtype = _DTYPES.get(column.kind, pl.String())
            return pl.Series(column.name, [column.default], dtype).new_from_index(
                0, self.source.count
            )
        values = self.convert(column, header).alias(column.name)
        self.used[column.name] = header
        if column.kind == "number" and not is_length and _OTHER_UNIT.search(header):
            self.origin.warn(f"{quote(header)} is read as it stands: its unit is not converted.")
        if column.default is None or not (blank := values.null_count()):
            return values
        if column.kind == "number" and self.origin.form == "file":
            self.origin.warn(
                f"{blank:,} row(s) have no {column.name}, the first being row "
                f"{values.is_null().arg_true()[0]}. They count as {column.default:g}."
            )
        return values.fill_null(column.default)

    def convert(self, column: Column, header: str) -> pl.Series:
        cells = self.source.cells(header)
        with self.naming_cell(column.name, header):
            match column.kind:
                case "text":
                    values = as_text(cells)
                case "loose":
                    is_plain = cells.dtype.is_numeric() or cells.dtype == pl.String
                    values = cells if is_plain else as_text(cells)
                case "flag":
                    values = as_flags(cells)
                case "number" if column.name in LENGTHS:
                    values = self._metres(column, header)
                case "number":
                    values = self.numbers(cells)
                case "time":
                    values = parse_times(cells, self.origin)
                    unread = values.is_null() & as_text(cells).is_not_null()
                    refuse(unread, "is not a time. Write it as 2024-01-31T09:30:00.")
            if column.required:
                refuse(values.is_null(), "is missing.")
            if column.minimum is not None:
                refuse(values < column.minimum, f"must be at least {column.minimum:g}.")
            if column.maximum is not None:
                refuse(values > column.maximum, f"must be at most {column.maximum:g}.")
        return values

    def numbers(self, cells: pl.Series) -> pl.Series:
        return as_numbers(cells, self.origin.options.decimal, self.source.decimal)

    def _metres(self, column: Column, header: str) -> pl.Series:
        """By the unit of each cell or of the header. In a file, a few odd cells count as blank."""
        cells, unit = self.source.cells(header), unit_within(header) or 1.0
        values = self.numbers(numbers_only(cells)) * unit
        if values.null_count() > cells.null_count():
            values = values.fill_null(pl.Series(as_metres(cells, unit), nan_to_null=True))
        is_filled = ~is_blank(cells) & cells.is_not_null()
        is_unread = values.is_null() & is_filled
        if self.origin.form != "file" or is_unread.sum() > is_filled.sum() / 2:
            is_nan = cells.is_nan() if cells.dtype.is_float() else False
            refuse(is_unread | is_nan, "is not a number.")
            return values
        if (is_odd := is_unread | (values == -unit).fill_null(False)).any():
            self.origin.warn(
                f"{is_odd.sum():,} cell(s) of {column.name} are -1 or no length, and count as "
                f"blank, the first being in row {self.origin.number(is_odd.arg_true()[0])}."
            )
        return values.set(is_odd, None)

    @contextmanager
    def naming_cell(self, name: str, header: str) -> Iterator[None]:
        """Turns `BadCell` into an error that names the row, its id, the field and the cell."""
        try:
            yield
        except BadCell as bad:
            cell = self.source.cells(header)[bad.row]
            is_hidden = self.origin.private or cell in (None, "")
            is_plain = self.origin.private or simplify(header) == simplify(name)
            subject = name if is_plain else f"{name} ({quote(header)})"
            subject += "" if is_hidden else f" {quote(cell)}"
            step = header.replace("~", "~0").replace("/", "~1")
            message = f"{subject} {bad.problem}"
            raise self.origin.row_error(bad.row, step, message, self._keys()) from None

    def _keys(self) -> pl.DataFrame | pl.Series | None:
        """What tells the rows apart: their ids, or the ids that they refer to."""
        if self.ids is not None:
            return self.ids
        keys = [self.source.cells(self.used[k]).alias(k) for k in self.keys if k in self.used]
        return pl.DataFrame([as_text(key) for key in keys]) if keys else None

    def warn_of_unused(self, spec: TableSpec, known: Collection[str]) -> None:
        """A stray column is fine, unless it looks like one that was meant to count."""
        form = self.origin.form
        wanted = [name for name in known if form == "rows" or name not in (*self.used, "name")]
        is_strict = spec.is_strict and (form == "rows" or spec.geometry == "none")
        for header in self.source.names[:200]:
            if header in self.used.values() or simplify(header) in map(simplify, known):
                continue
            # A file has many columns that are nothing to us, so there a likeness must be close.
            alike = [name for name in wanted if name[0] == header.strip().lower()[:1]]
            if meant := difflib.get_close_matches(
                header.lower(), alike, 1, 0.88 if form == "file" else 0.74
            ):
                self.origin.warn(f"{quote(header)} is not used. Did you mean {meant[0]}?")
            elif hinted := hinted_field(header, spec):
                how = f"{hinted} is read from {quote(self.used.get(hinted))}."
                if hinted not in self.used:
                    what = next(c.description for c in spec.columns if c.name == hinted)
                    how = f"If it gives {hinted}, name it so, or in `columns`. {hinted}: {what}"
                self.origin.warn(f"{quote(header)} is not used. {how}")
            elif is_strict or (seems_meant(header, spec) and spec.columns):
                fields = listed(column.name for column in spec.columns)
                self.origin.warn(
                    f"{quote(header)} is not used. The fields that count here are {fields}."
                )
