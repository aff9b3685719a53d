import gzip
import io
import json
import zipfile
from datetime import UTC, datetime

import polars as pl
import pytest

from sightplan import InvalidInput
from sightplan.core.context import Context
from sightplan.core.workspace import LocalWorkspace
from sightplan.formats import batches, text
from sightplan.processes.traffic_placement.process import PROCESS
from sightplan.tables.traces import table
from tests.traffic import solve, traffic_of

START = 1_714_982_400  # 2024-05-06 08:00 UTC
TRIPS = {
    "ZX0071": [(-8.611, 41.151), (-8.612, 41.151), (-8.613, 41.152)],
    "ZX0072": [(-8.612, 41.151), (-8.612, 41.151), (-8.614, 41.153), (-8.615, 41.153)],
}
ROWS = [
    {"vehicle": name, "time": START + 15 * step, "lon": lon, "lat": lat}
    for name, points in TRIPS.items()
    for step, (lon, lat) in enumerate(points)
]


def lines(pattern, vehicle=None):
    """`at` in the pattern is the time as a datetime."""
    return "".join(
        pattern.format(**row, at=datetime.fromtimestamp(row["time"], UTC), n=n) + "\n"
        for n, row in enumerate(ROWS)
        if vehicle in (None, row["vehicle"])
    )


def gpx(*vehicles):
    point = '<trkpt lat="{lat}" lon="{lon}"><time>{at:%FT%TZ}</time></trkpt>'
    tracks = "".join(f"<trk><trkseg>{lines(point, name)}</trkseg></trk>" for name in vehicles)
    return f'<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1">{tracks}</gpx>'


HEADER = "vehicle,time,lon,lat\n"
PLAIN = lines("{vehicle},{at:%F %T},{lon},{lat}")
PORTO = '"TRIP_ID","TAXI_ID","TIMESTAMP","POLYLINE"\n' + "".join(
    f'"1","{name}","{START}","{json.dumps(points)}"\n' for name, points in TRIPS.items()
)


@pytest.fixture
def saved(tmp_path):
    def save(content, **options):
        path = tmp_path / "traces"
        if isinstance(content, dict):
            with zipfile.ZipFile(path, "w") as archive:
                for name, data in content.items():
                    archive.writestr(name, data)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return {"file": str(path), **options}

    return save


def parquet(rows):

    stream = io.BytesIO()
    pl.DataFrame(rows).write_parquet(stream)
    return stream.getvalue()


def each(name, content):
    return {name.format(vehicle): content(vehicle) for vehicle in TRIPS}


FORMS = {
    "header": (HEADER + PLAIN, {}),
    "no header": (PLAIN, {}),
    "commas at the ends": (PLAIN.replace("\n", ",\n"), {}),
    "bad first fix": ("ZX0071,2024-05-06 07:59:00,n/a,41.151\n" + PLAIN, {}),
    "line cut within quotes": (PORTO + '"2","ZX0073","17149\n', {}),
    "rows of empty cells": (PORTO + '"","","",""\n' * 3, {}),
    "positions": (
        lines("{lat} {lon}  1 {time} {vehicle}"),
        {"columns": {"lat": 0, "lon": 1, "time": 3, "vehicle": 4}},
    ),
    "own headers": (
        "who,when,Longitude,Latitude\n" + lines("{vehicle},{time}000,{lon},{lat}"),
        {"columns": {"vehicle": "who", "time": "when"}},
    ),
    "spreadsheet": (
        (
            "Fleet export\n\nTaxi ID;Date;Time;Lat;Lon\n"
            + lines("{vehicle};{at:%d.%m.%Y};{at:%T};{lat};{lon}")
            .replace("41.", "41,")
            .replace("-8.", "-8,")
        )
        .replace("\n", "\r\n")
        .encode("utf-16"),
        {},
    ),
    "wkt": ("id,timestamp,wkt\n" + lines("{vehicle},{at:%FT%T%z},POINT ({lon} {lat})"), {}),
    "gz": (gzip.compress((HEADER + PLAIN).encode()), {}),
    "parquet": (parquet(ROWS), {}),
    "gpx": (gpx(*TRIPS), {}),
    "porto": (PORTO, {}),
    "porto in parquet": (
        parquet(
            [
                {"taxi_id": k, "timestamp": START, "polyline": [*map(list, v)]}
                for k, v in TRIPS.items()
            ]
        ),
        {},
    ),
    "zip with empty files": (
        {
            "a.txt": "",
            **each("{}.txt", lambda v: lines("{vehicle},{time},{lon},{lat}", v)),
            "z.txt": "\n",
        },
        {"columns": {"vehicle": 0, "time": 1, "lon": 2, "lat": 3}},
    ),
    "zip with ids in names": (
        each(
            "logs/{}.csv",
            lambda v: "id,time,lon,lat\n" + lines("{n},{time},{lon},{lat}", v).rstrip(),
        )
        | {
            "README.txt": 'Say "hello',
            "none.csv": "id,time,lon,lat",
            "fleet.csv": "make,seats\nvan,3\n",
        },
        {},
    ),
    "zip with ids in folders": (each("{}/log.txt", lambda v: lines("{time},{lon},{lat}", v)), {}),
    "zip of gpx": (each("{}.gpx", gpx) | {"parked.gpx": gpx()}, {}),
    "zip of gz": (
        each("{}.csv.gz", lambda v: gzip.compress(lines("{time},{lon},{lat}", v).encode())),
        {},
    ),
    "folder of a zip": (
        {"may/all.csv": PLAIN, "june/all.csv": PLAIN.replace("ZX", "Y")},
        {"layer": "may"},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_blocks_and_vehicles(form, saved):
    content, options = FORMS[form]
    reference = saved(content, **options)
    assert traffic_of(reference) == traffic_of(ROWS)
    assert solve(reference)["summary"]["vehicles"] == 2


def test_geojson_points_and_inline_polylines_are_traces_too():
    features = [
        {
            "type": "Feature",
            "properties": {"vehicle": row["vehicle"], "time": row["time"]},
            "geometry": {"type": "Point", "coordinates": [row["lon"], row["lat"]]},
        }
        for row in ROWS
    ]
    trips = [{"vehicle": k, "time": START, "polyline": [*map(list, v)]} for k, v in TRIPS.items()]
    assert traffic_of({"type": "FeatureCollection", "features": features}) == traffic_of(ROWS)
    assert traffic_of(trips) == traffic_of(ROWS)
    assert solve(trips, polyline_interval=20)["summary"]["span"] == 60


def test_a_file_cut_into_batches_loses_no_row_even_within_quotes(saved, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 100)
    monkeypatch.setattr(batches, "BATCH_BYTES", 50)
    content = "vehicle,time,lon,lat,note\n" + lines(
        '{vehicle},{time},{lon},{lat},"one\ntwo\nthree"'
    )
    assert traffic_of(saved(content)) == traffic_of(ROWS)


def test_a_weight_finds_its_vehicle_by_the_name_of_its_file(saved):
    reference = saved(FORMS["zip with ids in names"][0])
    summary = solve(reference, vehicles=[{"id": "ZX0072", "weight": 10}])["summary"]
    assert summary["objective"] == 11


def test_local_times_are_in_the_stated_zone(saved):
    content = HEADER + "a,2024-03-31 00:59:00,-8.61,41.15\na,2024-03-31 02:01:00,-8.61,41.15\n"
    assert solve(saved(content, timezone="Europe/Lisbon"))["summary"]["span"] == 120


def test_broken_lines_and_empty_trips_are_counted_and_the_rest_is_read(saved):
    broken = "ZX0071,never,-8.6,41.1\nZX0071,2024-05-06 09:00:00,-8\n\n"
    broken += "ZX0071,2024-05-06 09:00:00,-8,6,41,1\n"
    reference = saved(HEADER + PLAIN + broken + "ZX0071,2024-05-06 09:00:00,NaN,north\n")
    assert solve(reference)["summary"]["dropped"]["incomplete"] == 4
    assert traffic_of(reference) == traffic_of(ROWS)
    summary = solve(saved(PORTO + f'"2","ZX0073","{START}","[]"\n'))["summary"]
    assert (summary["dropped"]["incomplete"], summary["vehicles"]) == (1, 2)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("", {}, "no fixes"),
        ({"ZX0071.txt": ""}, {}, "no fixes"),
        (lines("{vehicle},{time},{lon},{lat},9"), {}, "say which columns"),
        (PLAIN, {"header": True}, "no time and no position"),
        (PLAIN, {"header": True, "columns": {"time": "when"}}, "none of the 4 columns is 'when'"),
        (PLAIN, {"columns": {"speed": 2}}, "not one of its fields"),
        (PLAIN, {"columns": {"vehicle": 1, "time": 0, "lon": 2, "lat": 3}}, "want of a time"),
        (HEADER + lines("{vehicle},{time},39.9,116.3"), {}, "swapped"),
        (HEADER + lines("{vehicle},{time},530000,4550000"), {}, "metres or feet"),
        (HEADER + PLAIN + 'ZX0071,"2024"x,-8.611,41.151\n' + PLAIN, {}, "quote"),
        ({"ZX0071.gpx": gpx("ZX0071")[:-20], "b.gpx": gpx()}, {}, "GPX file is damaged"),
        ('<!DOCTYPE gpx [<!ENTITY a "ZX0071">]><gpx>&a;</gpx>', {}, "entities"),
        ({"ZX0071.xml": "<log/>", "b.csv": PLAIN}, {}, "not a table"),
        (parquet(ROWS)[:-9], {}, "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 35 else "",
)
def test_an_error_names_the_cause_but_no_vehicle_or_place(content, options, words, saved):
    with pytest.raises(InvalidInput, match=words) as caught:
        solve(saved(content, **options))
    told = json.dumps(caught.value.problem)
    assert "ZX007" not in told
    assert "8.61" not in told


def test_a_bad_inline_row_is_named_by_its_number():
    with pytest.raises(InvalidInput, match="row 1: its time") as caught:
        solve([ROWS[0], ROWS[1] | {"time": "ZX0071"}, ROWS[2]])
    assert caught.value.errors[0]["pointer"] == "/inputs/trajectories/1/time"
    assert "ZX007" not in caught.value.detail


def test_too_many_fixes_are_refused(saved, monkeypatch):
    monkeypatch.setenv("SIGHTPLAN_MAX_FIXES", "5")
    with pytest.raises(InvalidInput, match="SIGHTPLAN_MAX_FIXES"):
        solve(saved(PORTO), block_size=51)


class Recording(LocalWorkspace):
    def __init__(self):
        super().__init__()
        self.entries = {}

    def cached(self, key, sources, build):
        if key not in self.entries:
            self.entries[key] = build()
        return self.entries[key]


def test_a_file_is_parsed_once_for_all_strategies_and_cached_without_ids(saved, monkeypatch):
    workspace, reference = Recording(), saved(PLAIN)

    def summary(**inputs):
        sent = {"trajectories": reference, "max_sites": 1, **inputs}
        return PROCESS.execute(sent, Context(workspace))["summary"]

    first = summary()
    assert summary(block_size=500)["blocks"] < first["blocks"]
    monkeypatch.delattr(table, "fixes_of_file")
    second = summary(strategy="traffic", vehicles=[{"id": "ZX0071", "weight": 10}])
    assert second["objective"] == 10 * 15 + 30
    assert "there is no header" in second["warnings"][0]
    for entry in workspace.entries.values():
        assert b"ZX007" not in entry
        assert "ZX007" not in str(vars(table.BlockTable.from_bytes(entry)))


def test_real_porto_and_gpx_files_are_read_whole(shared):
    trips = pl.read_csv(shared / "data/gps/porto-taxis.csv")
    summary = solve({"file": str(shared / "data/gps/porto-taxis.csv")}, method="greedy")["summary"]
    points = [len(json.loads(line)) for line in trips["POLYLINE"]]
    assert summary["fixes"] + sum(summary["dropped"].values()) == sum(points) + points.count(0)
    assert summary["vehicles"] == trips.filter(pl.Series(points) > 0)["TAXI_ID"].n_unique()
    bus = solve({"file": str(shared / "data/gps/limerick-bus.gpx")})
    assert (bus["summary"]["vehicles"], bus["summary"]["fixes"]) == (1, 2144)
    assert bus["blocks"]["features"] == []
