"""A city is worked on a part at a time: with the same results, in less memory, and haltably."""

import base64
import errno
import os
import tracemalloc

import numpy as np
import pytest
import rasterio
import shapely

import sightplan
from sightplan.city import grid, relief, sheets, walls
from sightplan.city.mounts import roofs, streetside
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.workspace import LocalWorkspace
from sightplan.detection.visibility import maps, sightings
from sightplan.processes.registry import get_process
from sightplan.sight.tracing import Tracer
from tests.detection.visibility.towns import (
    NORTH,
    UTM,
    WEST,
    at_cell,
    block,
    collection,
    counts,
    geotiff,
    properties,
)

HOUSES = [(x, y) for x in range(8, 110, 27) for y in range(6, 80, 23)]
BUILDINGS = collection(
    *(
        block(WEST + x, NORTH - y - 11, WEST + x + 14, NORTH - y, height=5 + x % 7)
        for x, y in HOUSES
    )
)


@pytest.fixture(autouse=True)
def no_cache(monkeypatch):
    monkeypatch.setattr(LocalWorkspace, "cached", lambda self, key, sources, build: build())


def cut_small(monkeypatch):
    for module, name, count in (
        (grid, "_BAND_CELLS", 1),
        (grid, "_FEWEST_ROWS", 7),
        (sheets, "_MOST_IN_MEMORY", 0),
        (relief, "_BLOCK_CELLS", 500),
        (relief, "_WINDOW_CELLS", 2000),
        (walls, "_TILE", 40),
        (roofs, "_FOOTPRINTS_AT_ONCE", 3),
        (streetside, "_WALLS_AT_ONCE", 3),
        (streetside, "_POINTS_AT_ONCE", 9),
        (maps, "_CELLS_AT_ONCE", 50),
    ):
        monkeypatch.setattr(module, name, count)


def hillside(folder, given):
    rows, columns = np.indices((90, 120))
    terrain = 40 + 3 * np.sin(rows / 11) + 0.05 * columns
    surface = terrain.copy()
    for x, y in HOUSES:
        surface[y : y + 11, x : x + 14] = terrain[y, x] + 5 + x % 7
    surface[26:31, 52:58] = terrain[27:30, 50:56] = np.nan
    parts = {
        "surface": geotiff(folder / "surface.tif", surface),
        "terrain": geotiff(folder / "terrain.tif", terrain[::3, ::3], (3, 3)),
        "buildings": BUILDINGS,
        "cell_size": 1.5,
    }
    return {name: parts[name] for name in given.split()}


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    "given", ["surface", "surface terrain", "terrain buildings", "surface buildings cell_size"]
)
def test_rasters_in_bands_and_on_disk_give_the_same_sites_plan_and_maps(
    given, tmp_path, monkeypatch
):
    detection = {"model": "visibility", "camera": {"range": 25}, **hillside(tmp_path, given)}
    inputs = {"crs": UTM, "detection": detection, "max_sites": 2, "gap": 0}
    whole = sightplan.solve("coverage", inputs)
    cut_small(monkeypatch)
    parted = sightplan.solve("coverage", inputs)
    for name in ("candidates", "pois", "viewsheds", "blind_spots"):
        assert parted[name] == whole[name]
    assert counts(parted).tolist() == counts(whole).tolist()
    assert len(parted["summary"]["warnings"]) == len(whole["summary"]["warnings"])
    assert counts(parted).sum() == sum(poi["covered_by"] for poi in properties(parted["pois"])) > 0


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_the_picture_of_the_counts_shows_the_geotiff(tmp_path, monkeypatch):
    cut_small(monkeypatch)
    sites = [at_cell(20, column, range=30) for column in (3, 4, 25, 30, 31, 60)]
    detection = {"model": "visibility", **hillside(tmp_path, "surface")}
    made = get_process("viewshed").execute(
        {"sites": sites, "crs": UTM, "detection": detection}, Context()
    )
    shown = counts({"count": {"value": base64.b64encode(made["count"].geotiff)}})
    with rasterio.MemoryFile(made["count"].png) as file, file.open() as png:
        assert (png.read(1) == shown.filled(0).clip(0, 4)).all()
        assert [png.colormap(1)[shade][3] for shade in range(5)] == [0, 255, 255, 255, 255]
    assert shown.max() > 4
    assert shown.mask.sum() == 5 * 6


def test_a_large_surface_is_never_in_memory_whole(tmp_path, monkeypatch):
    surface = np.tile(np.float32([30, 30, 31, 30]), (1200, 300))
    detection = {"model": "visibility", "surface": geotiff(tmp_path / "wide.tif", surface)}
    inputs = {"sites": [at_cell(500, 500, range=20)], "crs": UTM, "detection": detection}
    inputs["pois"] = [at_cell(500, 510)]

    def peak():
        tracemalloc.start()
        try:
            get_process("coverage").execute(inputs | {"max_sites": 1}, Context(outputs=["sites"]))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak() > 3 * surface.nbytes
    cut_small(monkeypatch)
    monkeypatch.setattr(relief, "_WINDOW_CELLS", 40_000)
    assert peak() < surface.nbytes / 2


def test_a_full_disk_is_an_error_before_a_sheet_is_written(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "posix_fallocate", refuse)
    with pytest.raises(OSError, match="No space"):
        sheets.blank_sheet((9000, 9000), np.float32)


STREETS = [
    {"geometry": shapely.LineString([(WEST, NORTH - y), (WEST + 120, NORTH - y)]).wkt}
    for y in (23, 46, 69)
]
REQUESTS = {
    "coverage": {
        "detection": {"model": "visibility", "buildings": BUILDINGS, "cell_size": 4},
        "max_sites": 3,
    },
    "camera-plan": {
        "buildings": BUILDINGS,
        "streets": STREETS,
        "budget": 2500,
        "mount_spacing": 30,
    },
}


def planned(process, *, stopped=False, **more):
    context = Context()
    if stopped:
        context.stop.set()
    return get_process(process).execute(REQUESTS[process] | {"crs": UTM, **more}, context)


def test_mounts_found_in_parts_are_those_of_the_whole(monkeypatch):
    whole = planned("camera-plan")
    cut_small(monkeypatch)
    parted = planned("camera-plan")
    assert whole["summary"]["status"] == parted["summary"]["status"] == "optimal"
    assert parted["cameras"].rows.equals(whole["cameras"].rows)


@pytest.mark.parametrize("process", REQUESTS)
def test_a_stop_cuts_the_search_for_mounts_short_and_nothing_is_then_proven(process, monkeypatch):
    cut_small(monkeypatch)
    searched, outline_points = [], roofs.outline_points
    for module in (roofs, streetside):
        monkeypatch.setattr(
            module, "outline_points", lambda *given: searched.append(1) or outline_points(*given)
        )
    summary = planned(process, stopped=True)["summary"]
    assert len(searched) == 2
    assert summary["covered_value"] > 0
    assert summary["bound"] == pytest.approx(summary["total_value"])
    assert any("Time ran out" in warning for warning in summary["warnings"])


def test_a_stop_does_not_lose_a_generated_site_that_is_named(monkeypatch):
    cut_small(monkeypatch)
    named = [f"corner-{WEST + x}-{NORTH - y}" for x, y in HOUSES]
    summary = planned("coverage", stopped=True, fixed_sites=named, max_sites=len(named))["summary"]
    assert set(summary["selected"]) == set(named)
    with pytest.raises(InvalidInput, match="not in sites"):
        planned("coverage", stopped=True, fixed_sites=["corner-1-1"])


def test_the_status_says_how_far_the_tracing_is(monkeypatch):
    context, said, trace = Context(), [], Tracer._batch

    def noting(*given):
        said.append(context.progress()["message"])
        return trace(*given)

    monkeypatch.setattr(Tracer, "_batch", noting)
    monkeypatch.setattr(Tracer, "_batch_size", lambda *_: 1)
    planned("coverage")  # Any compiling would show in the status instead.
    said.clear()
    get_process("coverage").execute(REQUESTS["coverage"] | {"crs": UTM}, context)
    steps, shares = zip(*(message.split(": ") for message in said if "%" in message), strict=True)
    assert set(steps) == {"Finding who sees what"}
    assert int(shares[0][:-1]) < 50 < int(shares[-1][:-1])
    assert context.progress()["message"] == "Writing the results"


@pytest.mark.parametrize("cell", [(1, 1), (2, 0.5)])
def test_cells_taken_as_runs_are_those_taken_one_by_one(cell, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    surface = np.where(rng.random((40, 60)) < 0.04, 34, 30) + rng.random((40, 60)) / 2
    surface[rng.random((40, 60)) < 0.03] = np.nan
    places = (
        np.vstack([rng.random((12, 2)) * (60, 40), [(0, 0), (20.5, 10.5), (20.5, 10.5)]]) * cell
    )
    reaches = [*rng.uniform(0.2, 30, 11), None, 7, 5, 13]
    sites = [
        {"x": WEST + x, "y": NORTH - y, "range": far}
        for (x, y), far in zip(places, reaches, strict=True)
    ]
    detection = {"model": "visibility", "surface": geotiff(tmp_path / "rough.tif", surface, cell)}
    inputs = {"sites": sites, "crs": UTM, "detection": detection}
    as_runs = sightplan.solve("viewshed", inputs)
    monkeypatch.setattr(sightings, "_look_all_round", lambda _: False)
    one_by_one = sightplan.solve("viewshed", inputs)
    assert as_runs["sites"] == one_by_one["sites"]
    assert counts(as_runs).tolist() == counts(one_by_one).tolist()
    assert counts(as_runs).max() > 2
