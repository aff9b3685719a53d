"""OSM's and Overture's tags, in the columns that exports make of them."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from sightplan.core.arrays import Bools
from sightplan.formats.source import Source

_NO = ("no", "false", "f", "0", "0.0", "")


@dataclass(frozen=True)
class Tags:
    """`building:levels` may be `building_levels`, `building_l` or in GDAL's `other_tags`."""

    source: Source

    def has(self, *keys: str) -> bool:
        return any(self._column(key) is not None for key in keys)

    def cells(self, *keys: str) -> pl.Series:
        """The first of these tags that the table has; all null if it has none."""
        found = (cells for key in keys if (cells := self._column(key)) is not None)
        return next(found, pl.repeat(None, self.source.count, dtype=pl.String, eager=True))

    def text(self, *keys: str) -> pl.Series:
        return self.cells(*keys).cast(pl.String).str.to_lowercase().replace("", None)

    def among(self, values: Collection[str], *keys: str) -> Bools:
        return self.text(*keys).is_in(values).fill_null(False).to_numpy()

    def says(self, key: str) -> Bools:
        """Where the tag is there, and is not "no"."""
        return (~self.text(key).fill_null("").is_in(_NO)).to_numpy()

    def _column(self, key: str) -> pl.Series | None:
        bare = key.replace(":", "_")
        cut = self._names.get(bare[:10]) if key.count(":") < 2 else None
        if name := key if key in self.source.names else self._names.get(bare) or cut:
            cells = self.source.cells(name)
            return None if cells.dtype.is_nested() or cells.dtype == pl.Binary else cells
        if "other_tags" in self.source.names:
            packed = self.source.cells("other_tags").cast(pl.String)
            cells = packed.str.extract(f'"{re.escape(key)}"=>"([^"]*)"')
            return cells if cells.count() else None
        return None

    @cached_property
    def _names(self) -> dict[str, str]:
        return {name.lower().replace(":", "_"): name for name in self.source.names}
