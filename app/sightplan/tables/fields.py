"""A source's columns as the ids and typed fields that a spec asks for."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import polars as pl

from sightplan.formats.source import Origin, Source, listed, quote
from sightplan.formats.values import BadCell, as_flags, as_numbers, as_text, refuse
from sightplan.tables.headers import find_column, simplify
from sightplan.tables.personal import looks_like_traces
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
            doubt = doubt or f"in column {quote(guess)}, row {fault[0]}, {fault[1]}"
        if doubt:
            self.origin.warn(
                f"{doubt}, so row numbers from 0 are the ids. `columns` can name another column."
            )
        return pl.int_range(self.source.count, eager=True).cast(pl.String).alias("id")

    def _id_fault(self, ids: pl.Series) -> tuple[int, str] | None:
        if ids.n_unique() - (ids.null_count() > 0) < ids.count():
            row = int((~ids.is_first_distinct() & ids.is_not_null()).arg_true()[0])
            # Traces may be given as any table, and then what repeats is a vehicle.
            is_hidden = self.origin.private or looks_like_traces(self.source)
            subject = "the id" if is_hidden else f"the id {quote(ids[row])}"
            return row, f"{subject} is repeated from row {ids.index_of(ids[row])}"
        if ids.null_count():
            return int(ids.is_null().arg_true()[0]), "the id is missing"
        return None

    def read(self, column: Column) -> pl.Series:
        """The field's values, checked, with its default in blank cells."""
        header = self.find(column.name, column.aliases)
        if header is None:
            if column.required and self.source.count:
                raise self.origin.error(
                    f"there is no {column.name} among {listed(self.source.names)}. Add it or, for "
                    f'a file, say which column it is: "columns": {{"{column.name}": ...}}.'
                )
            dtype = _DTYPES.get(column.kind, pl.String())
            return pl.Series(column.name, [column.default], dtype).new_from_index(
                0, self.source.count
            )
        values = self.convert(column, header).alias(column.name)
        self.used[column.name] = header
        if column.kind == "number" and _OTHER_UNIT.search(header):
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
                case "number":
                    values = as_numbers(cells, self.origin.options.decimal, self.source.decimal)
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

    @contextmanager
    def naming_cell(self, name: str, header: str) -> Iterator[None]:
        """Turns `BadCell` into an error that names the row, its id, the field and the cell."""
        try:
            yield
        except BadCell as bad:
            cell = self.source.cells(header)[bad.row]
            is_hidden = self.origin.private or cell in (None, "")
            subject = name if simplify(header) == simplify(name) else f"{name} ({quote(header)})"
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

    def warn_of_misspellings(self, known: Collection[str]) -> None:
        """A stray field is fine, unless it looks like one that was meant."""
        is_typed = self.origin.form == "rows"
        wanted = [name for name in known if is_typed or name not in self.used]
        for header in self.source.names[:200]:
            if header not in self.used.values() and header not in known:
                alike = [name for name in wanted if name[0] == header.strip().lower()[:1]]
                for meant in difflib.get_close_matches(header.lower(), alike, 1, 0.74):
                    self.origin.warn(f"{quote(header)} is not used. Did you mean {meant}?")
