import networkx as nx
import numpy as np
import pytest
import shapely

from sightplan.core.errors import LimitExceeded
from tests.processes.roads import features, line, plan, rows, size

MAIN = line((0, 0), (200, 0))


def test_a_bridge_over_a_road_makes_no_junction_and_is_reported():
    result = plan([MAIN, line((100, -100), (100, 100))])
    assert size(result) == (4, 2)
    assert result["summary"]["topology"] == {"crossings_not_joined": 1}
    assert "join_crossings" in result["summary"]["warnings"][-1]


def test_crossings_can_be_joined_except_at_marked_bridges():
    roads = [MAIN, line((100, -100), (100, 100)), line((50, -100), (50, 100), bridge="yes")]
    result = plan(roads, join_crossings=True)
    assert size(result) == (7, 5)
    assert "x100y0" in result["summary"]["selected"]


def test_lines_meet_at_a_vertex_that_they_share():
    result = plan([line((0, 0), (100, 0), (200, 0)), line((100, -100), (100, 0), (100, 100))])
    assert size(result) == (5, 4)
    assert result["summary"]["selected"] == ["x100y0"]


@pytest.mark.parametrize("mark", [{"bridge": "yes"}, {"tunnel": "T"}, {"layer": 2}])
def test_lines_split_where_they_cross_on_different_levels_do_not_meet(mark):
    ground = [line((0, 0), (100, 0)), line((100, 0), (200, 0))]
    other = [line((100, -50), (100, 0), **mark), line((100, 0), (100, 50), **mark)]
    assert size(plan([*ground, *other, line((100, 50), (100, 150))])) == (4, 2)


@pytest.mark.parametrize(("height", "expected"), [(8, (4, 2)), (0.5, (5, 4))])
def test_heights_tell_a_bridge_from_a_crossroads(height, expected):
    ground = shapely.LineString([(2, 48, 0), (2.001, 48, 0), (2.002, 48, 0)])
    over = shapely.LineString([(2.001, 47.999, 0), (2.001, 48, height), (2.001, 48.001, 0)])
    assert size(plan(features(ground, over))) == expected


BEND = [(100 * np.cos(angle), 100 * np.sin(angle)) for angle in np.linspace(0, 1.5, 10)]


@pytest.mark.parametrize(
    "roads",
    [
        [line(*BEND)],
        [line(*BEND[n : n + 2][:: (-1) ** n]) for n in (4, 0, 8, 2, 6, 1, 3, 5, 7)],
        [line(*BEND), line(*BEND[::-1])],
        [line(*BEND[:7]), line(*BEND[3:])],
    ],
    ids=["one line", "nine lines", "both directions", "overlapping"],
)
def test_a_bend_of_ten_vertices_is_one_road(roads):
    result = plan(roads)
    (road,) = result["roads"]["features"]
    assert size(result) == (2, 1)
    assert (
        shapely.geometry.shape(road["geometry"])
        .normalize()
        .equals_exact(shapely.LineString(BEND).normalize(), 1e-6)
    )


def test_a_bend_of_lines_shorter_than_the_tolerance_keeps_its_length():
    roads = [line((n / 2, 0), (n / 2 + 0.5, 0)) for n in range(100)]
    assert [road["length"] for road in rows(plan(roads, snap_tolerance=1), "roads")] == [
        pytest.approx(50, abs=2)
    ]


@pytest.mark.parametrize("gap", [0, 0.6, -0.6])
def test_a_line_that_ends_by_anothers_side_makes_a_t_junction(gap):
    result = plan([MAIN, line((80, 100), (80, gap))])
    assert size(result) == (4, 3)
    assert result["summary"]["selected"] == ["x80y0"]
    assert result["summary"]["topology"]["t_junctions"] == 1


def test_the_tolerance_decides_what_is_a_gap():
    roads = [MAIN, line((80, 100), (80, 3))]
    assert size(plan(roads)) == (4, 2)
    assert size(plan(roads, snap_tolerance=4)) == (4, 3)
    assert size(plan([MAIN, line((80, 100), (80, 0))], snap_tolerance=0)) == (4, 3)


@pytest.mark.parametrize("gap", [0, 0.7])
def test_side_streets_from_both_sides_make_one_crossroads(gap):
    assert size(plan([MAIN, line((80, 100), (80, gap)), line((80.2, -gap), (80, -100))])) == (5, 4)


def test_a_line_that_ends_on_its_own_side_has_a_loop():
    result = plan([line((0, 0), (200, 0), (200, 100), (100, 100), (100, 0.3))])
    assert size(result) == (2, 2)
    assert result["summary"]["selected"] == ["x100y0"]


def test_a_ring_on_its_own_has_one_junction():
    corners = [(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)]
    result = plan([line(*corners[n : n + 2]) for n in range(4)])
    assert (size(result), result["summary"]["objective"]) == ((1, 1), 1)
    assert rows(result, "roads")[0]["length"] == 400


def test_parallel_roads_stay_and_each_two_way_street_counts_once():
    north, south = [(0, 0), (50, 30), (100, 0)], [(0, 0), (50, -30), (100, 0)]
    streets = [north, south, [(-100, 0), (0, 0)], [(100, 0), (200, 0)]]
    result = plan([line(*points[::way]) for way in (1, -1) for points in streets])
    assert (size(result), result["summary"]["cameras"]) == ((4, 4), 4)
    assert result["summary"]["topology"]["duplicates_dropped"] == 4


def test_a_joined_road_has_the_mean_value_and_the_name_of_its_longest_line():
    roads = [
        line((0, 0), (100, 0), value=10, name="A"),
        line((100, 0), (400, 0), value=30, name="B"),
    ]
    (road,) = rows(plan(roads), "roads")
    assert (road["name"], road["value"], road["length"]) == ("B", 25, 400)


def test_parts_are_lines_and_other_shapes_are_counted_out():
    parts = shapely.MultiLineString([[(2, 48), (2.002, 48)], [(2.001, 48), (2.001, 48.001)]])
    result = plan(features(parts, shapely.Point(2, 48), shapely.box(2, 48, 2.1, 48.1)))
    assert size(result) == (4, 3)
    assert result["summary"]["topology"]["not_lines_dropped"] == 2


@pytest.mark.parametrize("seed", range(8))
def test_a_shuffled_rough_drawing_of_a_grid_gives_back_its_graph(seed):
    random = np.random.default_rng(seed)
    streets = [street for street in nx.grid_2d_graph(6, 6).edges if random.random() < 0.75]
    degree = dict(nx.Graph(streets).degree)
    bends = sum(count == 2 for count in degree.values())
    drawn = [
        100 * np.array(streets[n][:: random.choice([1, -1])]) + random.uniform(-0.3, 0.3, (2, 2))
        for n in random.permutation(len(streets))
    ]
    result = plan([line(*points) for points in drawn])
    assert size(result) == (len(degree) - bends, len(streets) - bends)
    assert result["summary"]["total_value"] == pytest.approx(100 * len(streets), rel=0.01)
    reordered = plan([line(*points[::-1]) for points in drawn[::-1]])
    assert rows(reordered, "candidates")[0]["id"] == rows(result, "candidates")[0]["id"]
    assert {c["id"] for c in rows(reordered, "candidates")} == {
        c["id"] for c in rows(result, "candidates")
    }


def test_lengths_and_junctions_are_true_across_the_180th_meridian_at_latitude_70():
    across = shapely.LineString([(179.998, 70), (-179.998, 70)])
    result = plan(features(across, shapely.LineString([(-179.999, 70), (-179.999, 70.001)])))
    lengths = sorted(road["length"] for road in rows(result, "roads"))
    assert lengths == pytest.approx([38.19, 111.56, 114.56], abs=0.02)


DUAL = [
    *(line((-100, y), (0, y), (15, y), (115, y)) for y in (0, 15)),
    *(line((x, -100), (x, 0), (x, 15), (x, 115)) for x in (0, 15)),
]


def test_the_junctions_of_one_intersection_can_be_merged():
    assert plan(DUAL)["summary"]["objective"] == 4
    summary = plan(DUAL, merge_distance=20)["summary"]
    assert (summary["objective"], summary["cameras"]) == (1, 8)
    assert summary["topology"] == {"junctions_merged": 3, "roads_inside_intersections": 4}


def test_a_merged_junction_answers_to_the_id_of_any_member():
    summary = plan(DUAL, merge_distance=20, forbidden_sites=["x15y15"])["summary"]
    assert summary["objective"] == 8


def test_a_long_run_of_short_roads_does_not_melt_into_one_intersection():
    sides = [line((x, 0), (x, 100)) for x in range(10, 400, 10)]
    assert plan([line((0, 0), (400, 0)), *sides], merge_distance=12)["summary"]["poles"] >= 8


def test_a_tolerance_that_pairs_everything_is_refused(monkeypatch):
    monkeypatch.setenv("SIGHTPLAN_MAX_PAIRS", "100")
    with pytest.raises(LimitExceeded, match="Lower snap_tolerance"):
        plan([line((n, 0), (n, 1)) for n in range(20)], snap_tolerance=500)
