"""Fits the styles of `themes.py` to a layer's features, for the PDF, KML and GeoPackage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl
import shapely

from sightplan.core.arrays import Ints
from sightplan.core.outputs import Layer
from sightplan.writers.themes import GROUND_OPACITY, THEMES, Look, Ramp, Style

_CROWD = 60
"""More points than this are drawn smaller and unnamed, but for the plan's own."""
_CROWDED = {"pois": 0.5, "targets": 0.5, "sites": 0.57}


def style_of(name: str, layer: Layer) -> Style:
    rows, (plain,) = layer.rows, THEMES[""].styles
    styles = THEMES.get(name, THEMES[""]).styles
    style = next((style for style in styles if _is_met(style.needs, rows)), plain)
    looks = _steps(style.looks[0], style.ramp, rows) if style.ramp else style.looks
    # A look may rest on a column that only some processes give.
    looks = tuple(look for look in looks if look.when.keys() <= set(rows.columns))
    if name in _CROWDED and len(rows) > _CROWD:
        looks = tuple(replace(look, size=look.size * _CROWDED[name]) for look in looks)
        style = replace(style, is_named=name == "sites")
    elif dimension_of(layer) == 0 and looks[-1].size < 1:
        looks = tuple(replace(look, size=1.2) for look in looks)
    return replace(style, looks=looks)


def depth_of(name: str) -> int:
    """Lowest first."""
    return list(THEMES).index(name if name in THEMES else "")


def dimension_of(layer: Layer) -> int:
    """0 for points, 1 for lines, 2 for areas, and -1 where nothing has a position."""
    return int(shapely.get_dimensions(layer.geometry).max(initial=-1))


def opacity_over_base_map(style: Style) -> float:
    return GROUND_OPACITY if style.is_ground else style.opacity


def channels(colour: str) -> bytes:
    """Red, green, blue and alpha."""
    return bytes.fromhex(colour[1:].ljust(8, "f"))


def shows_aims(style: Style, rows: pl.DataFrame) -> bool:
    """Only layers of points have an `azimuth`."""
    return "azimuth" in rows.columns and not style.is_backdrop


def condition(look: Look) -> str:
    """Its features, in the SQL that both polars and QGIS read."""

    def test(column: str, wanted: bool | float | str) -> str:
        if isinstance(wanted, str):
            return f"\"{column}\" = '{wanted}'"
        if isinstance(wanted, bool):
            return f'"{column}"' if wanted else f'NOT "{column}"'
        return f'"{column}" >= {wanted:.12f}'

    return " AND ".join(test(*pair) for pair in look.when.items()) or "TRUE"


def classes(style: Style, rows: pl.DataFrame) -> Ints:
    """The number of each row's look."""
    found = np.full(len(rows), len(style.looks) - 1)
    for number in reversed(range(len(style.looks) - 1 if len(rows) else 0)):
        fits = rows.select(pl.sql_expr(condition(style.looks[number])).fill_null(False))
        found[fits.to_series().to_numpy()] = number
    return found


def _is_met(column: str | None, rows: pl.DataFrame) -> bool:
    if column not in rows.columns:
        return column is None
    values = rows[column].drop_nulls()
    return values.any() if values.dtype == pl.Boolean else len(values) > 0


def _steps(first: Look, ramp: Ramp, rows: pl.DataFrame) -> tuple[Look, ...]:
    """The highest first."""
    top = ramp.top
    if isinstance(top, str):
        top = float(np.nanmax(rows[top].cast(pl.Float64).to_numpy(), initial=0)) or 1.0
    edges = np.linspace(0, top, len(ramp.colours) + 1).tolist()
    places = max(0, 1 - int(np.floor(np.log10(edges[1] or 1))))
    form = ".0%" if ramp.is_share else f",.{0 if top >= 20 else places}f"
    return tuple(
        replace(
            first,
            label=f"{ramp.caption}: {edges[step]:{form}} to {edges[step + 1]:{form}}",
            colour=colour,
            when={ramp.column: edges[step]},
            size=first.size * (1 + step / 5),
        )
        for step, colour in enumerate(ramp.colours)
    )[::-1]
