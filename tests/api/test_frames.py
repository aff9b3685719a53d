"""Data frames and paths, in the library and through the client."""

import geopandas
import pandas as pd
import polars as pl
import pytest
import shapely
from polars.testing import assert_series_equal

import sightplan
from sightplan_client.columns import from_pandas
from tests.jobs import PROCESS, SMALL, SMALL_DAMAGE

POIS = pd.DataFrame(SMALL["pois"])
PLACED = geopandas.GeoDataFrame(
    POIS[["id", "value"]], geometry=shapely.points(POIS[["lon", "lat"]]), crs=4326
)


def written(path):
    PLACED.to_crs(25832).to_file(path)
    return path


FORMS = {
    "pandas": lambda _: POIS,
    "indexed": lambda _: POIS.astype({"id": "category"}).set_index("id"),
    "mixed": lambda _: POIS.assign(value=[3, "1"], note=[None, {"a": 1}]),
    "polars": lambda _: pl.from_pandas(POIS),
    "lazy": lambda _: pl.from_pandas(POIS).lazy(),
    "shapes": lambda _: pl.from_pandas(POIS[["id", "value"]]).with_columns(
        pl.Series("geometry", list(PLACED.geometry), dtype=pl.Object)
    ),
    "projected": lambda _: PLACED.to_crs(25832),
    "renamed": lambda _: {"file": POIS.rename(columns={"value": "v"}), "columns": {"value": "v"}},
    "shapefile": lambda folder: written(folder / "pois.shp"),
}


def assert_is_small(results):
    assert results["summary"]["objective"] == pytest.approx(SMALL_DAMAGE)
    pois = sightplan.to_frame(results["pois"])
    assert pois["id"].tolist() == ["bank", "007"]
    assert pois.geometry.distance(PLACED.geometry).max() < 1e-8


@pytest.mark.filterwarnings("ignore:Geometry is in a geographic CRS")
@pytest.mark.parametrize("form", FORMS)
def test_the_library_takes_a_table_as(form, tmp_path):
    assert_is_small(sightplan.solve(PROCESS, SMALL | {"pois": FORMS[form](tmp_path)}))


@pytest.mark.filterwarnings("ignore:Geometry is in a geographic CRS")
@pytest.mark.parametrize("form", ["renamed", "shapefile"])
def test_the_client_uploads_a_table_once(service, form, tmp_path):
    inputs = SMALL | {"pois": FORMS[form](tmp_path)}
    job, again = (service.client.submit(PROCESS, inputs, idempotency_key=form) for _ in range(2))
    assert job["jobID"] == again["jobID"]
    assert_is_small(service.client.results(service.client.wait(job)))
    assert service.client.frame(job, "sites", "polars").select("id", "lon").rows() == [("near", 10)]


def test_a_frame_on_a_plain_plane_stays_on_it():
    places = pl.DataFrame({"id": ["a", "b"], "x": [0, 3], "y": [0, 4]})
    inputs = {"sites": places[:1], "pois": places, "detection": {"model": "radius", "radius": 5}}
    results = sightplan.solve("coverage", inputs | {"max_sites": 1})
    assert results["summary"]["covered_value"] == 2
    for library in ("geopandas", "pandas", "polars"):
        pois = sightplan.to_frame(results["pois"], library)
        assert (
            sightplan.solve("coverage", inputs | {"pois": pois, "max_sites": 1})["pois"]
            == results["pois"]
        )


def test_traces_keep_their_times():
    times = pd.to_datetime(["2030-01-01 08:00:00", "2030-01-01 08:00:30"]).tz_localize(
        "Europe/Oslo"
    )
    fixes = pd.DataFrame({"vehicle": 1, "time": times, "lon": [10, 10.0001], "lat": 50})
    inputs = {"trajectories": fixes, "strategy": "unique_vehicles", "max_sites": 1}
    assert sightplan.solve("traffic-placement", inputs)["summary"]["span"] == 30


@pytest.mark.parametrize("library", ["geopandas", "pandas", "polars"])
def test_a_layer_as_a_frame_goes_back_in(library):
    results = sightplan.solve(PROCESS, SMALL)
    sites = sightplan.to_frame(results["sites"], library)
    assert type(sites).__module__.startswith(library)
    again = sightplan.solve(PROCESS, SMALL | {"sites": sites})
    assert again["sites"] == results["sites"]
    assert sorted(sightplan.to_frame(results["allocation"], library)["share"]) == pytest.approx(
        [0.25, 0.75]
    )


def test_a_link_is_no_frame_and_a_missing_path_is_named(service, tmp_path):
    with pytest.raises(sightplan.InvalidInput, match=r"client\.frame"):
        sightplan.to_frame({"href": "results/pois"})
    for solve in (sightplan.solve, service.client.solve):
        with pytest.raises(sightplan.InvalidInput, match=r"Cannot open .*gone\.csv"):
            solve(PROCESS, SMALL | {"pois": tmp_path / "gone.csv"})


def test_a_frame_with_one_name_twice_is_refused():
    with pytest.raises(sightplan.InvalidInput, match="two columns named 'value'"):
        sightplan.solve(PROCESS, SMALL | {"pois": pd.concat([POIS, POIS["value"]], axis=1)})


def test_a_periods_table_may_be_a_frame():
    stakes = pd.DataFrame({"id": ["bank", "007"], "value": [6, 2]})
    periods = [
        {"id": "day", "from": "06:00", "to": "22:00"},
        {"id": "night", "from": "22:00", "to": "06:00", "pois": stakes},
    ]
    summary = sightplan.solve(PROCESS, SMALL | {"periods": periods})["summary"]
    assert summary["objective"] == pytest.approx(2 * SMALL_DAMAGE, rel=1e-3)


TIMES = pd.Series(pd.to_datetime(["2030-01-01 08:00", None]))


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([1.5, None]),
        pd.Series([2**60 + 1, None], dtype=object),
        pd.Series([1, 2.5, None], dtype=object),
        pd.Series([1, None], dtype="Int64"),
        pd.Series([1, None], dtype="int64[pyarrow]"),
        pd.Series([1, None], dtype="category"),
        pd.Series([True, None], dtype="boolean"),
        pd.Series(["007", None]),
        pd.Series([None, None]),
        pd.Series([[1], [2.5, 3], None]),
        pd.Series([{"a": 1}, {"b": "x"}]),
        TIMES.dt.as_unit("s"),
        TIMES.dt.tz_localize("Europe/Oslo"),
        TIMES.dt.date,
        TIMES - TIMES[0],
    ],
    ids=lambda column: str(column.dtype),
)
def test_a_pandas_column_is_converted_as_pyarrow_would(column):
    assert_series_equal(from_pandas(column), pl.from_pandas(column), check_names=False)


@pytest.mark.parametrize(
    "cells",
    [[1, 2], [1, None], ["a", None], [True, None], [None], [["a"], []], [[1], None], [[{"a": 1}]]],
    ids=str,
)
def test_records_become_the_pandas_frame_that_pyarrow_would_make(cells):
    records = [{"cell": cell} for cell in cells]
    ours, theirs = sightplan.to_frame(records), pl.DataFrame(records).to_pandas()
    pd.testing.assert_frame_equal(ours, theirs)
    assert list(map(type, ours["cell"])) == list(map(type, theirs["cell"]))
