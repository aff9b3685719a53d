"""How each layer is drawn. The report's maps, the KML and the GeoPackage all follow it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl
import shapely

from sightplan.core.arrays import Ints
from sightplan.core.outputs import Layer

# Okabe and Ito's colours, which stay apart under colour blindness, and ramps that print in grey.
INK, GREY, PALE = "#14202e", "#7b8694", "#b9bec6"
BLUE, SKY, GREEN, PURPLE = "#0072b2", "#56b4e9", "#009e73", "#cc79a7"
ORANGE, VERMILION = "#e69f00", "#d55e00"
_BLUES = ("#b5d9f0", "#74b7e3", "#3590cc", "#0a66a8", "#083d6e")
_HEAT = ("#f7d468", "#f5aa40", "#ea7a2d", "#c4401f", "#7c1a22")


@dataclass(frozen=True)
class Look:
    label: str
    colour: str
    when: str = "TRUE"
    """Which features, in the SQL that both polars and QGIS read."""
    size: float = 0.4
    """Millimetres: a mark's diameter, or a line's width."""
    mark: Literal["circle", "square"] = "circle"
    outline: str | None = None


@dataclass(frozen=True)
class Style:
    """A feature has the first look that fits it, and earlier looks are drawn on top."""

    looks: tuple[Look, ...]
    opacity: float = 1
    is_backdrop: bool = False
    """It shows the place, not the plan."""
    is_named: bool = False
    """Its features' ids are written on the map."""

    def shows_aims(self, rows: pl.DataFrame) -> bool:
        """Only layers of points have an `azimuth`."""
        return "azimuth" in rows.columns and not self.is_backdrop

    def classes(self, rows: pl.DataFrame) -> Ints:
        """The number of each row's look."""
        found = np.full(len(rows), len(self.looks) - 1)
        for number in reversed(range(len(self.looks) - 1 if len(rows) else 0)):
            fits = rows.select(pl.sql_expr(self.looks[number].when).fill_null(False))
            found[fits.to_series().to_numpy()] = number
        return found


def dimension_of(layer: Layer) -> int:
    """0 for points, 1 for lines, 2 for areas, and -1 where nothing has a position."""
    return int(shapely.get_dimensions(layer.geometry).max(initial=-1))


def style_of(name: str, layer: Layer) -> Style:
    rows = layer.rows
    style = _STYLES.get(name, _plain)(rows)
    if dimension_of(layer) == 0 and style.looks[-1].size < 1:
        style = replace(style, looks=tuple(replace(look, size=1.2) for look in style.looks))
    # A look may rest on a column that only some processes give.
    looks = [look for look in style.looks if _columns(look) <= set(rows.columns)]
    return replace(style, looks=tuple(looks)) if looks else _plain(rows)


def depth_of(name: str) -> int:
    """Lowest first."""
    return list(_STYLES).index(name if name in _STYLES else "")


def _columns(look: Look) -> set[str]:
    return set(look.when.split('"')[1::2])


def _graded(
    column: str, caption: str, colours: tuple[str, ...], top: float, size: float, form: str = ""
) -> tuple[Look, ...]:
    """Equal steps up to `top`, the highest first. `caption` has a place for each one's range."""
    steps = np.linspace(0, top, len(colours) + 1).tolist()
    places = max(0, 1 - int(np.floor(np.log10(steps[1] or 1))))
    form = form or f",.{0 if top >= 20 else places}f"
    return tuple(
        Look(
            caption.format(f"{low:{form}} to {high:{form}}"),
            colour,
            f'"{column}" >= {low:.12f}',
            size * (1 + step / 5),
        )
        for step, (colour, low, high) in enumerate(zip(colours, steps, steps[1:], strict=False))
    )[::-1]


def _most(rows: pl.DataFrame, column: str) -> float:
    return float(np.nanmax(rows[column].cast(pl.Float64).to_numpy(), initial=0)) or 1.0


def _plain(_: pl.DataFrame) -> Style:
    return Style((Look("Other features", GREEN),), opacity=0.6)


def _traffic(rows: pl.DataFrame) -> Style:
    looks = _graded("vehicles", "{} vehicles", _HEAT, _most(rows, "vehicles"), 0.4)
    return Style(looks, is_backdrop=True)


def _roads(rows: pl.DataFrame) -> Style:
    if "vehicles" in rows.columns:
        return _traffic(rows)
    return Style(
        (
            Look("Road watched", SKY, '"watched"', 0.7),
            Look("Road partly watched", ORANGE, '"watched_share" > 0', 0.7),
            Look("Road not watched", VERMILION, size=0.7),
        )
    )


def _views(_: pl.DataFrame) -> Style:
    bands = {"identify": 250, "recognise": 125, "observe": 62.5, "detect": 25}
    looks = [
        Look(f"Detail to {name} ({least} px/m)", colour, f'"pixels_per_metre" >= {least}')
        for (name, least), colour in zip(bands.items(), _BLUES[::-1][1:], strict=True)
    ]
    return Style((*looks, Look("Less detail", "#dcecf7")), opacity=0.6)


def _streets(_: pl.DataFrame) -> Style:
    return Style(
        (
            Look("Street seen already", GREEN, '"served" AND "served_before"', 0.35),
            Look("Street seen", _BLUES[4], '"served"', 0.25),
            Look("Street out of any camera's reach", GREY, 'NOT "reachable"', 0.35),
            Look("Street not seen", VERMILION, size=0.45),
        )
    )


def _assignments(rows: pl.DataFrame) -> Style:
    if "share" in rows.columns:
        return Style(_graded("share", "Watched {} of the time", _BLUES[1:], 1, 0.3, ".0%"))
    return Style(_graded("probability", "{} chance of detection", _BLUES[1:], 1, 0.3, ".0%"))


def _pois(rows: pl.DataFrame) -> Style:
    size, is_named = (2.2, True) if len(rows) <= 60 else (1.1, False)
    if "damage" in rows.columns:
        # Against the greatest value, damage that a plan has levelled does not look alarming.
        looks = _graded("damage", "Damage left: {}", _HEAT, _most(rows, "value"), 0.8 * size)
        return Style(looks, is_named=is_named)
    times = "covered_by" if "covered_by" in rows.columns else "seen_by"
    looks = (
        Look("Seen twice or more", _BLUES[4], f'"{times}" > 1', size),
        Look("Seen once", SKY, f'"{times}" > 0', size),
        Look("Out of any site's reach", PALE, 'NOT "reachable"', size),
        Look("Not seen", VERMILION, size=size),
    )
    return Style(looks, is_named=is_named)


def _targets(rows: pl.DataFrame) -> Style:
    size = 2.2 if len(rows) <= 60 else 1.1
    looks = (
        Look("Target served", GREEN, '"served"', size, "square"),
        Look("Target not served", VERMILION, size=size, mark="square"),
    )
    return Style(looks, is_named=len(rows) <= 60)


def _cameras(rows: pl.DataFrame) -> Style:
    if "existing" not in rows.columns:
        return Style((Look("Camera", BLUE, size=1.1),))
    looks = (
        Look("New camera", INK, 'NOT "existing"', 2.3),
        Look("Existing camera, to be turned", ORANGE, '"turned"', 1.8, "square"),
        Look("Existing camera", GREY, size=1.3, mark="square"),
    )
    return Style(looks, is_named=True)


def _sites(rows: pl.DataFrame) -> Style:
    if "probability" in rows.columns:
        caption = "High resolution {} of the time"
        return Style(_graded("probability", caption, _BLUES[1:], 1, 2.2, ".0%"), is_named=True)
    size = 2.8 if len(rows) <= 60 else 1.6
    looks = (
        Look("Existing camera", GREY, '"existing"', 0.7 * size, "square"),
        Look("Fixed site", INK, '"fixed"', 0.85 * size, "square"),
        Look("Chosen site" if "contribution" in rows.columns else "Camera", INK, size=size),
    )
    return Style(looks, is_named=True)


_STYLES = {
    "blocks": _traffic,
    "blind_spots": lambda _: Style((Look("Not seen", "#f0a04b"),), 0.45, is_backdrop=True),
    "viewsheds": lambda _: Style((Look("Seen by a camera", "#1482cc"),), 0.4),
    "views": _views,
    "buildings": lambda _: Style(
        (Look("Building", "#d9d5cc", outline="#b5afa3"),), 0.9, is_backdrop=True
    ),
    "private_zones": lambda _: Style((Look("Private zone", PURPLE, outline="#8e3a6b"),), 0.55),
    "private_views": lambda _: Style((Look("Private ground in view", "#8e1b5b"),), 0.8),
    "roads": _roads,
    "streets": _streets,
    "": _plain,
    "assignments": _assignments,
    "pois": _pois,
    "targets": _targets,
    "candidates": lambda _: Style(
        (Look("Candidate site", "#ffffff", size=1.1, outline=GREY),), is_backdrop=True
    ),
    "mounts": lambda _: Style((Look("Mount", "#ffffff", size=3.2, outline=INK),), is_backdrop=True),
    "cameras": _cameras,
    "sites": _sites,
}
