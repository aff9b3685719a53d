import datetime

import polars as pl
import pytest

from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.formats.references import ReadOptions
from sightplan.formats.source import Origin
from sightplan.tables.times import parse_times

MOMENT = datetime.datetime(2024, 1, 31, 21, 30, tzinfo=datetime.UTC)


def parse(*cells, **options):
    origin = Origin("/times", Context(), ReadOptions(**options))
    return parse_times(pl.Series(cells), origin).to_list()


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31 21:30:00",
        "2024-01-31T21:30:00.000Z",
        "2024-01-31T22:30:00+01:00",
        "2024-01-31 16:30 -0500",
        "2024/1/31 21:30",
        "31.01.2024 21:30:00",
        "31/01/24 21:30",
        "1/31/2024 9:30 PM",
        "31-Jan-2024 21:30",
        "January 31st, 2024 at 9:30 p.m.",
        "Wed, 31 Jan 2024 21:30:00 GMT",
        "20240131T213000Z",
        20240131213000,
        "1706736600",
        1706736600000,
        45322.895833333,
        MOMENT,
    ],
)
def test_a_time_is_read_however_it_is_written(cell):
    assert parse(cell, None) == [MOMENT, None]


def test_what_is_no_time_is_null():
    assert parse("2024-01-31 21:30:00", "soon", "2024-02-30", "2024-01-31 25:61")[1:] == [None] * 3


def test_day_or_month_first_is_settled_by_other_rows_or_the_option():
    with pytest.raises(InvalidInput, match="`day_first`"):
        parse("01/02/2024")
    assert parse("01/02/2024", "13/02/2024")[0].month == 2
    assert parse("01/02/2024", "01/13/2024")[0].month == 1
    assert parse("01/02/2024", day_first=True)[0].month == 2
    assert parse("01/02/2024", day_first=False)[0].month == 1


def test_a_trip_across_a_clock_change_keeps_its_duration():
    for start, end in (
        parse("2024-03-31T01:59:00+01:00", "2024-03-31T03:01:00+02:00"),
        parse("2024-03-31 01:59:00", "2024-03-31 03:01:00", timezone="Europe/Paris"),
    ):
        assert end - start == datetime.timedelta(minutes=2)
