"""A fix's time from its columns, and the clocks that cannot be right."""

from __future__ import annotations

import numpy as np
import polars as pl

from sightplan.core.arrays import Ints
from sightplan.formats.source import Origin
from sightplan.tables.times import DAYS_TO_1970, RECENT_DAYS, UTC_TIME, parse_times

_MINUTE, _DAY = 60 * 10**6, 86_400 * 10**6
_YEAR = 365
_ROLLOVER_DAYS = 1024 * 7
"""GPS counts weeks in ten bits, so an old receiver falls back by this much."""
_HAS_OFFSET = r"(?i)\d:?\d\d(\.\d+)?\s*(z|utc|gmt|[-+]\d\d:?(\d\d)?)$|^\d{9,11}(\.\d+)?$|^\d{13}$"


def fix_times(
    time: pl.Series, date: pl.Series | None, vehicle: pl.Series, origin: Origin
) -> pl.Series:
    """Microseconds since 1970. `date` is text, and is used if `time` is only a time of day."""
    is_dated = date is not None and date.head(20).str.contains(r"\d{4}|\d\W\w+\W\d").any()
    if date is not None and is_dated and (clock := _time_of_day(time)) is not None:
        time = _days(date, origin).dt.to_string("%Y-%m-%d") + " " + clock
    times = parse_times(time, origin)
    if origin.options.timezone and _is_local(time):
        return _through_autumn(times, vehicle, origin.options.timezone, origin)
    return times.dt.epoch("us")


def _is_local(time: pl.Series) -> bool:
    if time.dtype == pl.String:
        return not time.head(20).str.contains(_HAS_OFFSET).any()
    return isinstance(time.dtype, pl.Datetime) and time.dtype.time_zone is None


def _time_of_day(cells: pl.Series) -> pl.Series | None:
    """As text with colons, from that, from HHMMSS or from a spreadsheet's time."""
    if cells.dtype == pl.Datetime:  # A spreadsheet dates a bare time to 1899.
        return cells.dt.to_string("%T%.f") if (cells.dt.year() <= 1900).all() else None
    if not (cells.dtype in (pl.String, pl.Time) or cells.dtype.is_numeric()):
        return None
    text = cells.cast(pl.String).str.strip_chars()
    if text.head(20).str.contains(r"^\d?\d:\d\d").any():
        return text
    parts = text.str.extract_groups(r"^(?<digits>\d{1,6})(?<part>\.\d+)?$").struct.unnest()
    if parts["digits"].count() <= text.count() / 2:
        return None
    digits = parts["digits"].cast(pl.Int64)
    # As a number, 08:00:10 has lost its first zero; four digits at most are hours and minutes.
    number = digits if (parts["digits"].str.len_chars() > 4).any() else digits * 100
    clock = [number // 10_000, number // 100 % 100, number % 100]
    if ((clock[0] > 24) | (clock[1] > 59) | (clock[2] > 60)).sum() > len(number) / 10:
        clock = [digits // 3600, digits // 60 % 60, digits % 60]  # Seconds since midnight.
    hour, minute, second = (part.cast(pl.String).str.zfill(2) for part in clock)
    return hour + ":" + minute + ":" + second + parts["part"].fill_null("")


def _days(text: pl.Series, origin: Origin) -> pl.Series:
    """Also from 20240506, and from the six digits of loggers, which put the year first or last."""
    text = text.str.strip_chars()
    if text.drop_nulls().head(20).str.contains(r"^\d{5,8}$").all():
        is_long = (text.str.len_chars() > 6).any()
        layouts = ["%Y%m%d", "%d%m%Y", "%m%d%Y"] if is_long else ["%y%m%d", "%d%m%y", "%m%d%y"]
        if origin.options.day_first is not None and not is_long:
            layouts = [layouts[1 if origin.options.day_first else 2]]
        digits = text.str.zfill(8 if is_long else 6)
        readings = [digits.str.to_date(layout, strict=False) for layout in layouts]
        if (serial := text.cast(pl.Int32, strict=False)).is_between(*RECENT_DAYS).all():
            readings.append((serial - DAYS_TO_1970).cast(pl.Date))
        # In the wrong order, days that follow each other lie months or years apart.
        return min(readings, key=lambda days: (days.null_count(), days.to_physical().std() or 0))
    return parse_times(text, origin.with_options(timezone=None))


def _through_autumn(times: pl.Series, vehicle: pl.Series, zone: str, origin: Origin) -> pl.Series:
    """When the clocks go back an hour comes twice, and only the order of the rows tells which."""
    local = times.dt.convert_time_zone(zone).dt.replace_time_zone(None)
    later = local.dt.replace_time_zone(zone, ambiguous="latest", non_existent="null").dt.epoch("us")
    first = times.dt.epoch("us")
    rows = (later != first).arg_true()
    if not len(rows):
        return first
    fixes = pl.DataFrame({"first": first, "later": later, "vehicle": vehicle})
    steps = fixes.select(pl.col("first").diff().over("vehicle")).to_series()
    is_newest_first = (steps < 0).sum() > (steps > 0).sum()
    rows = rows.reverse() if is_newest_first else rows
    night = "vehicle", pl.col("first") // (180 * _DAY)
    went_back = (pl.col("first").diff() < -10 * _MINUTE).fill_null(False)
    is_clear = went_back.sum().over(night) == 1
    second_time = is_clear & (went_back.cum_sum().over(night) == 1)
    chosen, clear = fixes[rows].select(
        pl.when(second_time).then("later").otherwise("first"), clear=is_clear
    )
    if not clear.all():
        origin.warn(
            "some fixes are in the hour that comes twice when the clocks go back, and their order "
            "does not show which. They count as in the first."
        )
    return first.scatter(rows, chosen)


def check_clocks(time: Ints, origin: Origin) -> None:
    """Put right, in place, the fixes that are a GPS rollover behind; warn of other odd times."""
    some = time[:: 1 + len(time) // 10_000]
    local = pl.Series(some).cast(UTC_TIME).dt.convert_time_zone(origin.options.timezone or "UTC")
    if (
        some.min() > 0
        and (local.dt.time().cast(pl.Int64) == 0).all()
        and local.is_duplicated().any()
    ):
        origin.warn(
            "the times are dates with no time of day, so a vehicle has at most one fix a day. If "
            "the time is in another column, name the two in `columns` as time and date."
        )
    if np.ptp(time) > _YEAR * _DAY:
        _check_periods(time, origin)


def _check_periods(time: Ints, origin: Origin) -> None:
    day = time // _DAY
    days, counts = np.unique(day, return_counts=True)
    starts = np.flatnonzero(np.r_[True, np.diff(days) > _YEAR])
    firsts, lasts = days[starts], np.maximum.reduceat(days, starts)
    left = []
    for first, last, count in zip(firsts, lasts, np.add.reduceat(counts, starts), strict=True):
        is_met = (first + _ROLLOVER_DAYS <= lasts + 31) & (last + _ROLLOVER_DAYS >= firsts - 31)
        if (is_met & (firsts > last)).any():
            time[(day >= first) & (day <= last)] += _ROLLOVER_DAYS * _DAY
            origin.warn(
                f"{count:,} fixes are 1,024 weeks behind the others, as an old GPS receiver's are. "
                "They were moved forward, so that the span is not 20 years."
            )
        else:
            left.append(count)
    if len(left) > 1:
        origin.warn(
            f"{sum(left) - max(left):,} fixes are over a year away from the others, which makes "
            f"the span {np.ptp(time) / _DAY / 365.25:,.1f} years. A logger's clock may be wrong: "
            "if so, correct or remove them."
        )
