"""Lengths and counts as mappers write them: "12 m", "40'", "3,5", "3;4", "~20", "10-12"."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

import numpy as np
import polars as pl

from sightplan.core.arrays import Floats
from sightplan.formats.units import metres_in

_NUMBER = r"(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?|[.,]\d+)"
_LENGTH = re.compile(rf"(-)?{_NUMBER}\s*([^\d\s]*)\s*(?:{_NUMBER}\s*(?:\"|''|in\w*))?")
_ABOUT = re.compile(r"^(?:[~≈<>=+\s]|ca?\.?|circa|approx\w*\.?|about)+|[+?\s]+$")
_SEPARATOR = re.compile(r"[;/|\u2013]|(?<![\se])\s*-(?=\s*\d)(?<!^-)|, |\bto\b")
_QUOTES = str.maketrans("\u2032\u2019\u2033\u201d", "''\"\"")
_COUNT = re.compile(rf"(-)?{_NUMBER}\s*[^\W\d]*\.?")


def as_metres(cells: pl.Series, unit: float = 1.0) -> Floats:
    """NaN where a cell is blank or means nothing; of a list or a range, the greatest.

    `unit` is the metres in a number that has no unit of its own.
    """

    def length(text: str) -> float:
        if not (found := _LENGTH.fullmatch(text)):
            return math.nan
        sign, number, name, inches = found.groups()
        factor = metres_in(name) if name else unit
        size = _float(number) * (factor or math.nan) + _float(inches or "0") * 0.0254
        return -size if sign else size

    return _numbers(cells, length, unit)


def as_counts(cells: pl.Series) -> Floats:
    """As `as_metres`, for a number of floors or the like. A word after the number is ignored."""

    def count(text: str) -> float:
        found = _COUNT.fullmatch(text)
        return _float((found[1] or "") + found[2]) if found else math.nan

    return _numbers(cells, count, 1.0)


def _numbers(cells: pl.Series, parse: Callable[[str], float], unit: float) -> Floats:
    if cells.dtype.is_numeric():
        numbers = cells.cast(pl.Float64).to_numpy() * unit
    elif cells.dtype in (pl.String, pl.Categorical):
        text = cells.cast(pl.String)
        numbers = text.cast(pl.Float64, strict=False).to_numpy() * unit
        odd = np.flatnonzero(np.isnan(numbers) & text.is_not_null().to_numpy())
        meanings = {cell: _greatest(cell, parse) for cell in text[odd].unique()}
        numbers[odd] = [meanings[cell] for cell in text[odd]]
    else:
        numbers = np.full(len(cells), np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _greatest(cell: str, parse: Callable[[str], float]) -> float:
    text = cell[:100].strip().lower().translate(_QUOTES)
    if text.count(",") > 1:
        text = text.replace(",", ";")
    parts = [_ABOUT.sub("", part) for part in _SEPARATOR.split(text)]
    # In "30-40 ft" the unit is that of both.
    unit = re.sub(r"^.*[\d.,]", "", parts[-1])
    sizes = [parse(part + unit if part[-1:].isdigit() else part) for part in parts]
    return max((size for size in sizes if not math.isnan(size)), default=math.nan)


def _float(number: str) -> float:
    return float(number.replace(",", "."))
