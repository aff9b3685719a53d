"""Generated sites and POIs, private zones, maps, the cache and the clock."""

import numpy as np
import pytest
import rasterio
import shapely

import sightplan
from sightplan.city import grid
from sightplan.city.mounts import roofs
from sightplan.core.context import Context
from sightplan.core.crs import LON_LAT
from sightplan.core.errors import InvalidInput, LimitExceeded
from sightplan.core.limits import Limits
from sightplan.geo.positions import reproject
from sightplan.processes.registry import get_process
from sightplan.sight.tracing import Tracer
from sightplan.solvers.covering.city import patches
from sightplan.solvers.covering.city import problem as city
from tests.detection.visibility.towns import (
    NORTH,
    UTM,
    WEST,
    block,
    collection,
    geotiff,
    points,
    properties,
    scene,
)

HALL = collection(block(20, 20, 60, 40, height=10))
TOWN = {"buildings": HALL, "area": [0, 0, 80, 60]}


def value_at(found, x, y):
    at = found.pois.positions
    return found.pois.value[(at.x == x) & (at.y == y)].tolist()


def test_mounts_are_the_corners_and_points_along_the_edges():
    corners = {f"corner-{x}-{y}" for x in (20, 60) for y in (20, 40)}
    assert set(scene(**TOWN).sites.ids) == corners | {"edge-40-20", "edge-40-40"}
    assert len(scene(**TOWN, candidates={"spacing": 5}).sites) == 120 / 5


def test_ids_do_not_depend_on_row_order_cell_size_or_party_walls():
    halves = [block(20, 20, 33, 40, height=10), block(33, 20, 60, 40, height=10)]
    expected = scene(**TOWN).sites.ids.to_list()
    for rows in (halves, halves[::-1]):
        assert scene(buildings=collection(*rows), cell_size=3).sites.ids.to_list() == expected


def test_poles_stand_along_roads_but_not_in_buildings():
    roads = collection((shapely.LineString([(0, 30), (80, 30)]), {}))
    options = {"roads": roads, "roofs": False, "spacing": 10, "pole_height": 7}
    sites = scene(**TOWN, candidates=options).sites
    assert sites.ids.to_list() == [f"pole-{x}-30" for x in (0, 10, 70, 80)]
    assert sites.properties["mount_type", "height"].unique().rows() == [("pole", 7)]


@pytest.mark.parametrize("help", ["none", "terrain", "buildings"])
def test_a_surface_gives_its_roofs_and_its_open_ground(help, tmp_path):
    ground = 30 + 0.05 * np.indices((60, 80))[1]
    roofs = np.zeros_like(ground)
    roofs[20:40, 20:60] = 10
    more = {
        "terrain": geotiff(tmp_path / "terrain.tif", ground),
        "buildings": collection(block(WEST + 20, NORTH - 40, WEST + 60, NORTH - 20)),
    }
    surface = geotiff(tmp_path / "surface.tif", ground + roofs)
    found = scene(None, {"crs": UTM}, surface=surface, **{k: more[k] for k in more if k == help})
    assert len(found.pois) == 80 * 60 - 40 * 20
    assert found.sites.properties["mount_type"].to_list().count("corner") == 4
    assert found.probability.sum(axis=0).all()


def test_fixed_cameras_get_a_group_of_aims_that_share_out_the_view():
    panning = scene(**TOWN)
    fixed = scene(**TOWN, camera={"field_of_view": 90})
    aims = np.flatnonzero(fixed.sites.properties["mount"] == "corner-20-20")
    assert fixed.sites.ids[int(aims[1])] == "corner-20-20@90"
    # At 45 degrees there is only its own roof to see.
    assert fixed.sites.properties["azimuth"].gather(aims).to_list() == [0, *range(90, 360, 45)]
    assert np.flatnonzero(fixed.sites.group == fixed.sites.group[aims[0]]).tolist() == aims.tolist()
    whole = panning.probability[[panning.sites.ids.index_of("corner-20-20")]]
    assert set(fixed.probability[aims].indices) == set(whole.indices)


def test_forbidding_a_mount_forbids_all_its_aims():
    found = scene(None, {"forbidden_sites": ["edge-40-20"]}, **TOWN, camera={"field_of_view": 90})
    assert (
        found.sites.forbidden == found.sites.ids.str.starts_with("edge-40-20@").to_numpy()
    ).all()
    assert found.sites.forbidden.sum() > 4


def test_a_given_site_gets_aims_unless_it_has_one():
    sites = [{"id": "a", "x": 5, "y": 5}, {"id": "b", "x": 9, "y": 5, "azimuth": 10}]
    options = {"camera": {"field_of_view": 60}, "candidates": {"aims": 3}}
    found = scene(None, {"sites": sites}, **TOWN, **options).sites
    assert found.ids.to_list() == ["a@0", "a@120", "a@240", "b"]
    assert found.group.tolist() == [0, 0, 0, -1]


def test_an_area_means_the_same_in_every_form():
    square = shapely.box(WEST, NORTH, WEST + 80, NORTH + 60)
    in_degrees = reproject(np.array([square]), UTM, LON_LAT)[0]
    hall = collection(block(WEST + 20, NORTH + 20, WEST + 60, NORTH + 40, height=10))
    for area in (
        list(square.bounds),
        {"bbox": square.bounds, "crs": UTM},
        shapely.geometry.mapping(square),
        shapely.geometry.mapping(in_degrees),
        collection((in_degrees, {}))["features"][0],
        collection((in_degrees, {})),
    ):
        found = scene(None, {"crs": UTM, "area": area}, buildings=hall, cell_size=4)
        assert len(found.pois) == (80 * 60 - 40 * 20) / 16
    with pytest.raises(InvalidInput, match="Give it once"):
        scene(None, {"area": [0, 0, 9, 9]}, **TOWN)


def test_without_an_area_the_ground_between_buildings_and_beside_them_counts():
    rows = [block(x, 0, x + 10, 100, height=5) for x in (0, 80, 300)]
    found = scene(buildings=collection(*rows), cell_size=2)
    assert value_at(found, 45, 51) == value_at(found, -13, 51) == [1]
    assert value_at(found, -19, 51) == value_at(found, 131, 51) == value_at(found, 5, 51) == []


def test_land_use_and_entrances_weight_the_ground():
    land_use = collection(block(0, 0, 5, 5, value=0.5), block(0, 0, 80, 10, value=2))
    doors = [{"x": 70.5, "y": 5.5, "value": 5}]
    found = scene(**TOWN, land_use=land_use, entrances=doors, entrance_radius=10)
    spots = [(2.5, 2.5), (30.5, 2.5), (30.5, 50.5), (70.5, 5.5), (75.5, 5.5), (70.5, 10.5)]
    assert [value_at(found, *spot)[0] for spot in spots] == [0.5, 2, 1, 10, 6, 3]


def test_private_zones_hold_no_camera_count_for_nothing_and_are_reported():
    zone = {"private_zones": [0, 0, 25, 25]}
    found = scene(None, zone, **TOWN)
    assert len(found.pois) == 80 * 60 - 40 * 20 - (25 * 25 - 5 * 5)
    overlooked = dict(zip(found.sites.ids, found.sites.properties["private_area"], strict=True))
    assert "corner-20-20" not in overlooked
    assert overlooked["edge-40-20"] > 500 > overlooked["corner-60-40"]
    assert not found.sites.forbidden.any()


def test_cameras_that_see_a_private_zone_can_be_forbidden_even_outside_the_area():
    sites = points(inside=(-15, 30), overlooks=(10, 30), screened=(65, 30))
    pois = points(secret=(-12, 30), public=(70, 30))
    inputs = {"sites": sites, "pois": pois, "private_zones": [-20, 25, -10, 35]}
    found = scene(None, inputs, **TOWN)
    assert found.sites.properties["private_area"].to_list() == [100, 100, 0]
    assert found.sites.forbidden.tolist() == [True, False, False]
    assert found.pois.value.tolist() == [0, 1]
    assert found.probability.toarray().tolist() == [[0, 0], [0, 0], [0, 1]]
    strict = scene(None, inputs, **TOWN, forbid_private_views=True)
    assert strict.sites.forbidden.tolist() == [True, True, False]
    with pytest.raises(InvalidInput, match="'inside' is fixed but stands in a private zone"):
        scene(None, inputs | {"fixed_sites": ["inside"]}, **TOWN)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("chosen", [[], [0, 5]])
def test_the_maps_agree_with_the_matrix(chosen):
    found = scene(**TOWN, camera={"range": 40}, cell_size=2)
    maps, rows = found.maps(np.array(chosen, dtype=int)), found.probability[chosen].toarray()
    cells = shapely.points(found.pois.positions.x, found.pois.positions.y)
    with rasterio.MemoryFile(maps["count"].geotiff) as file, file.open() as tif:
        assert tif.read(1, masked=True).compressed().tolist() == rows.sum(axis=0).tolist()
        watched = tif.read(1) > 0
    with rasterio.MemoryFile(maps["count"].png) as file, file.open() as png:
        opacity = np.array([colour[3] for colour in png.colormap(1).values()])
        assert ((opacity[png.read(1)] > 0) == watched).all()
    assert maps["count"].corners == [[0, 60], [80, 60], [80, 0], [0, 0]]
    assert len(maps["viewsheds"].geometry) == len(chosen)
    for outline, row in zip(maps["viewsheds"].geometry, rows, strict=True):
        assert (shapely.contains(outline, cells) == row).all()
    blind = shapely.union_all(maps["blind_spots"].geometry)
    assert (shapely.contains(blind, cells) == ~rows.any(axis=0)).all()


@pytest.fixture
def traces(monkeypatch):
    calls, trace = [], Tracer.trace
    monkeypatch.setattr(
        Tracer, "trace", lambda *given, **how: calls.append(1) or trace(*given, **how)
    )
    return calls


def test_sight_lines_are_cached_by_all_that_changes_them(traces):
    town = {"buildings": collection(block(0, 0, 11, 13, height=7)), "cell_size": 4}
    first = scene(**town)
    again = scene(None, {"forbidden_sites": []}, **town, entrances=[{"x": 0, "y": 0}])
    assert len(traces) == 1
    assert (first.probability != again.probability).nnz == 0
    changes = [
        {"buildings": collection(block(0, 0, 11, 13, height=8))},
        {"camera": {"tilt_max": -10}},
        {"target_height": 0},
        {"cell_size": 5},
        {"area": [-9, -9, 30, 30]},
    ]
    for change in changes:
        scene(**town | change)
    assert len(traces) == 1 + len(changes)


def test_a_stop_keeps_a_sample_and_the_pinned_sites_and_is_not_cached():
    blocks = [
        block(x, y, x + 12, y + 12, height=9) for x in range(0, 400, 30) for y in range(0, 400, 30)
    ]
    town = {"buildings": collection(*blocks), "cell_size": 5, "camera": {"range": 30}}
    pinned = [f"corner-{x}-0" for x in range(0, 400, 30)]
    context = Context()
    context.stop.set()
    partial = scene(context, {"fixed_sites": pinned}, **town)
    assert set(partial.sites.ids.filter(partial.sites.fixed)) == set(pinned)
    assert len(partial.sites) < 300
    assert "Time ran out" in context.warnings[0]
    assert len(scene(**town).sites) == 4 * len(blocks)


def test_nothing_counts_as_proven_when_sites_were_left_untraced():
    corners = [(x, y) for x in range(0, 400, 30) for y in range(0, 400, 30)]
    buildings = collection(*(block(x, y, x + 11, y + 11, height=9) for x, y in corners))
    detection = {
        "model": "visibility",
        "buildings": buildings,
        "cell_size": 5,
        "camera": {"range": 30},
    }
    context = Context()
    context.stop.set()
    results = get_process("coverage-tradeoff").execute(
        {"detection": detection, "max_sites": 1}, context
    )
    summary, (point,) = results["summary"], results["points"].rows.to_dicts()
    assert summary["bound"] == point["bound"] == summary["total_value"]
    assert (summary["status"], point["status"], summary["complete"]) == (
        "feasible",
        "feasible",
        False,
    )


def test_cells_in_patches_give_each_cell_its_own_answer(monkeypatch):
    monkeypatch.setattr(patches, "_BAND_POIS", 700)
    more = {"entrances": [{"x": 30, "y": 10}], "camera": {"range": 25}}
    cells = scene(**TOWN, **more)
    inputs = {"detection": {"model": "visibility", **TOWN, **more}, "max_sites": 3}
    results = sightplan.solve("coverage", inputs)
    chosen = np.flatnonzero(cells.sites.ids.is_in(results["summary"]["selected"]))
    times, reach = cells.probability[chosen].sum(axis=0), cells.probability.sum(axis=0)
    assert [
        (poi["id"], poi["covered_by"], poi["reachable"]) for poi in properties(results["pois"])
    ] == list(zip(cells.pois.ids, times, reach > 0, strict=True))
    assert results["summary"]["covered_value"] == pytest.approx(cells.pois.value[times > 0].sum())
    assert results["summary"]["unreachable_count"] == (reach == 0).sum() > 0


def test_a_town_taken_in_bands_and_by_shortlist_has_the_results_of_the_whole(monkeypatch):
    corners = np.random.default_rng(0).integers(0, 260, (25, 2))
    detection = {
        "model": "visibility",
        "buildings": collection(
            *(block(x, y, x + 21, y + 13, height=5 + x % 9) for x, y in corners)
        ),
        "cell_size": 4,
        "camera": {"range": 40, "field_of_view": 180},
        "entrances": [{"x": 100, "y": 100}],
        "land_use": collection(block(30, 30, 150, 90, value=2.5)),
        "private_zones": [120, 120, 160, 200],
    }
    sites = scene(**{name: part for name, part in detection.items() if name != "model"}).sites.ids
    inputs = {"detection": detection, "max_sites": 4, "gap": 0}
    inputs |= {"fixed_sites": [sites[0]], "forbidden_sites": list(sites[-40:])}
    whole = sightplan.solve("coverage", inputs)
    monkeypatch.setattr(grid, "_BAND_CELLS", 1)
    monkeypatch.setattr(grid, "_FEWEST_ROWS", 9)
    monkeypatch.setattr(roofs, "_FOOTPRINTS_AT_ONCE", 5)
    monkeypatch.setattr(city, "_MANY_PAIRS", 0)
    monkeypatch.setattr(city, "_MANY_SITES", 0)
    parted = sightplan.solve("coverage", inputs)
    for name in ("objective", "bound", "reachable_value", "total_value", "unreachable_count"):
        assert parted["summary"][name] == pytest.approx(whole["summary"][name])
    for layer, kept in (
        ("pois", ("id", "value", "reachable")),
        ("candidates", ("id", "private_area")),
    ):
        one, other = (
            [[row[name] for name in kept] for row in properties(results[layer])]
            for results in (whole, parted)
        )
        assert one == other


BLOCKS = {
    "model": "visibility",
    "buildings": collection(
        *(
            block(x, y, x + 11, y + 12, height=2)
            for x in range(0, 150, 30)
            for y in range(0, 150, 30)
        )
    ),
    "cell_size": 2,
    "camera": {"range": 60},
}


@pytest.mark.parametrize(
    ("process", "inputs"),
    [
        ("coverage", {"max_sites": 2}),
        ("coverage", {"objective": "min_cost", "min_share": 0.3}),
        ("coverage", {"objective": "min_cost"}),
        ("coverage-tradeoff", {"max_sites": 2}),
        ("coverage-tradeoff", {"max_sites": 2, "curve": "backup"}),
    ],
)
def test_a_city_is_planned_though_its_pairs_are_past_the_limit(process, inputs, monkeypatch):
    def run(**limits):
        context = Context(limits=Limits(**limits), outputs=["summary"])
        request = {"detection": BLOCKS, "gap": 0.3, **inputs}
        return get_process(process).execute(request, context)["summary"]

    listed = run()
    with pytest.raises(LimitExceeded, match="pairs of a site and a patch"):
        run(max_pairs=30_000)
    monkeypatch.setattr(city, "_MANY_PAIRS", 0)
    monkeypatch.setattr(city, "_MANY_SITES", 0)
    in_runs = run(max_pairs=30_000)
    for one, other in ((listed, in_runs), (in_runs, listed)):
        assert (one["bound"] - other["objective"]) * (1 if "max_sites" in inputs else -1) > -1e-6
    assert in_runs["gap"] <= 0.3
    assert (
        in_runs["covered_value"]
        >= inputs.get("min_share", "max_sites" not in inputs) * listed["reachable_value"]
    )


@pytest.mark.parametrize("least", [None, 0.25, 1])
def test_fading_cameras_are_sure_of_the_cells_whose_probability_is_enough(least):
    more = {"camera": {"range": 45, "full_detail_range": 10}}
    cells = scene(**TOWN, **more)
    inputs = {"detection": {"model": "visibility", **TOWN, **more}, "max_sites": 2}
    results = sightplan.solve("coverage", inputs | {"min_probability": least})
    chosen = np.flatnonzero(cells.sites.ids.is_in(results["summary"]["selected"]))
    chances = cells.probability[chosen].toarray()
    times = [poi["covered_by"] for poi in properties(results["pois"])]
    assert times == (chances >= (least or 1e-9)).sum(axis=0).tolist()
    assert [view["area"] for view in properties(results["viewsheds"])] == (chances > 0).sum(
        axis=1
    ).tolist()
