"""A fix's time from its columns, and the clocks that cannot be right."""

from __future__ import annotations

import numpy as np
import polars as pl

from sightplan.arrays import Ints
from sightplan.formats.source import Origin
from sightplan.tables.times import parse_times

_MINUTE, _HOUR, _DAY = 60 * 10**6, 3600 * 10**6, 86_400 * 10**6
_ROLLOVER_DAYS = 1024 * 7
"""GPS counts weeks in ten bits, so an old receiver falls back by this much."""
_HAS_OFFSET = r"(?i)\d:?\d\d(\.\d+)?\s*(z|utc|gmt|[-+]\d\d:?(\d\d)?)$|^\d{9,11}(\.\d+)?$|^\d{13}$"


def fix_times(
    time: pl.Series, date: pl.Series | None, vehicle: pl.Series, origin: Origin
) -> pl.Series:
    """Microseconds since 1970. `date` is text, and is used if `time` is only a time of day."""
    if date is not None and (clock := _time_of_day(time)) is not None:
        time = _days(date, origin).dt.to_string("%Y-%m-%d") + " " + clock
    times = parse_times(time, origin)
    is_local = (
        getattr(time.dtype, "time_zone", None) is None
        and not (time.dtype == pl.String or time.dtype.is_numeric())
    ) or (time.dtype == pl.String and not time.head(20).str.contains(_HAS_OFFSET).any())
    if origin.options.timezone and is_local:
        return _through_autumn(times, vehicle, origin.options.timezone, origin)
    return times.dt.epoch("us")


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
    number = pl.col("digits").cast(pl.Int64)
    # Written as a number, 08:00:10 has lost its first zero.
    has_seconds = (parts["digits"].str.len_chars() > 4).any()
    number = number if has_seconds else number * 100
    hour, minute, second = number // 10_000, number // 100 % 100, number % 100
    if parts.select(((hour > 24) | (minute > 59) | (second > 60)).mean()).item() > 0.1:
        hour, minute, second = (
            (number := pl.col("digits").cast(pl.Int64)) // 3600,
            number // 60 % 60,
            number % 60,
        )
    clock = pl.concat_str(
        [n.cast(pl.String).str.zfill(2) for n in (hour, minute, second)], separator=":"
    )
    return parts.select(clock + pl.col("part").fill_null("")).to_series()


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
    steps = first.diff().filter(vehicle == vehicle.shift())
    is_newest_first = (steps < 0).sum() > (steps > 0).sum()
    rows = rows.reverse() if is_newest_first else rows
    twice = pl.DataFrame({"first": first[rows], "later": later[rows], "vehicle": vehicle[rows]})
    night = "vehicle", pl.col("first") // (180 * _DAY)
    went_back = (pl.col("first").diff() < -10 * _MINUTE).fill_null(False)
    is_clear = went_back.sum().over(night) == 1
    second_time = is_clear & (went_back.cum_sum().over(night) == 1)
    chosen, clear = twice.select(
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
    if (
        len(some) > 2
        and not (some % _HOUR != some[0] % _HOUR).any()
        and len(np.unique(some % _DAY)) <= 2
        and len(np.unique(some)) < len(some)
    ):
        origin.warn(
            "the times are dates with no time of day, so a vehicle has at most one fix a day. If "
            "the time is in another column, name the two in `columns` as time and date."
        )
    if np.ptp(time) < 365 * _DAY:
        return
    day = time // _DAY
    days, counts = np.unique(day, return_counts=True)
    starts = np.flatnonzero(np.diff(days, prepend=days[0] - 366) > 365)
    periods = list(
        zip(
            days[starts],
            np.r_[days[starts[1:] - 1], days[-1]],
            np.add.reduceat(counts, starts),
            strict=True,
        )
    )
    left = []
    for first, last, count in periods:
        ahead = first + _ROLLOVER_DAYS, last + _ROLLOVER_DAYS
        if any(
            ahead[0] <= end + 31 and ahead[1] >= start - 31
            for start, end, _ in periods
            if start > last
        ):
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
