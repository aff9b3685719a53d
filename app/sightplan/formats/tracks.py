"""A logger's tracks, as GPX and KML hold them, in one table of fixes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from sightplan.formats.source import Origin, Source


class Track(NamedTuple):
    name: str
    fixes: Sequence[tuple[str | None, ...]]
    """Time, longitude and latitude."""


def track_table(format: str, tracks: Sequence[Track], origin: Origin) -> Source:
    """`vehicle` is each track's name, or else its number from 0."""
    numbers = pl.Series(np.repeat(np.arange(len(tracks)), [len(t.fixes) for t in tracks]))
    origin.check_rows(len(numbers))
    names = pl.Series([track.name or str(n) for n, track in enumerate(tracks)], dtype=pl.String)
    schema = dict.fromkeys(("time", "lon", "lat"), pl.String)
    frame = pl.DataFrame([fix for track in tracks for fix in track.fixes], schema, orient="row")
    return Source.of_frame(format, frame.with_columns(vehicle=names[numbers]), tracks=numbers)
