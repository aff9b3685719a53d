"""How each table of a job was read, for its summary."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel, Field

from sightplan.core.arrays import Ints

MOST_UNUSED = 200


class FieldReading(BaseModel):
    field: str
    column: str
    unit: str | None = Field(description="That of the column's cells, before they were converted.")


class LeftOut(BaseModel):
    rows: int
    reason: str


class TableReading(BaseModel):
    """How one table was read."""

    input: str = Field(description="Where it stands in the inputs, such as `/mounts`.")
    table: str = Field(description="What it was read as. One OSM extract gives several tables.")
    format: str
    rows: int = Field(description="All that it has.")
    rows_used: int
    fields: list[FieldReading]
    unused: list[str] = Field(description=f"The other columns, up to {MOST_UNUSED}.")
    left_out: list[LeftOut]


@dataclass
class Reading:
    """Filled in as a table is read. Reading it once more changes nothing."""

    format: str = ""
    rows: int = 0
    columns: Sequence[str] = ()
    fields: dict[str, tuple[str, str | None]] = field(default_factory=dict)
    """The column and the unit of each."""
    consulted: set[str] = field(default_factory=set)
    """The columns that had a say, though they are no field."""
    left_out: dict[str, int] = field(default_factory=dict)
    """Rows, by reason."""
    numbers: Ints | None = None
    """The user's number for each row, if the option `keep` left some out."""
    hides_headers: bool = False
    """They may be a first row of personal data, so their positions stand for them."""

    @property
    def rows_used(self) -> int:
        return self.rows - sum(self.left_out.values())

    def described(self, pointer: str, table: str) -> dict[str, Any]:
        """As `TableReading`."""
        places = enumerate(self.columns) if self.hides_headers else ()
        shown = {name: str(place) for place, name in places}
        used = self.consulted | {column for column, _ in self.fields.values()}
        unused = [shown.get(name, name) for name in self.columns if name not in used]
        return {
            "input": pointer,
            "table": table,
            "format": self.format,
            "rows": self.rows,
            "rows_used": self.rows_used,
            "fields": [
                {"field": name, "column": shown.get(column, column), "unit": unit}
                for name, (column, unit) in self.fields.items()
            ],
            # An extract's tags are for every purpose, and are hundreds.
            "unused": [] if self.format == "osm" else unused[:MOST_UNUSED],
            "left_out": [{"rows": rows, "reason": why} for why, rows in self.left_out.items()],
        }


@dataclass
class Readings:
    """Those of one job, by pointer and table."""

    _open: dict[tuple[str, str], Reading] = field(default_factory=dict)
    _recalled: list[dict[str, Any]] = field(default_factory=list)

    def of(self, pointer: str, table: str) -> Reading:
        return self._open.setdefault((pointer, table), Reading())

    def described(self) -> list[dict[str, Any]]:
        """In an order that does not depend on what came from a cache."""
        found = {(one["input"], one["table"]): one for one in self._recalled}
        found |= {key: one.described(*key) for key, one in self._open.items() if one.format}
        return [found[key] for key in sorted(found)]

    def recall(self, described: Sequence[dict[str, Any]]) -> None:
        """Those that were kept with a cache entry, whose tables are not read again."""
        self._recalled += described
