"""traffic-placement with `roads`, against fleets whose routes are known."""

import json
import math
from collections import Counter
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sightplan
from benchmarks.traffic_routes import Fleet, Streets, matched_pairs
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.geo.traces import matching
from sightplan.processes.traffic_placement.process import PROCESS, Outputs
from sightplan.tables.traces import table
from tests.traffic import STRATEGIES, Paper, sign, sites_of, solve, track


def road(name, /, *corners, **more):
    line = ", ".join(f"{x} {y}" for x, y in corners)
    return {"id": name, "geometry": f"LINESTRING ({line})", **more}


def edges(*roads):
    """Every end stays a junction."""
    ends = [row["geometry"][12:-1].split(", ") for row in roads]
    return [row | {"from": at[0], "to": at[-1]} for row, at in zip(roads, ends, strict=True)]


STREET = edges(
    road("a", (0, 0), (200, 0), name="High Street"),
    road("b", (200, 0), (400, 0)),
    road("c", (400, 0), (600, 0)),
    road("side", (200, 0), (200, 400)),
)
EAST = [(0, 10, 0), (58, 590, 0)]


def driven(fixes, roads=STREET, **inputs):
    """Seconds and hits on every road that is credited, and the summary."""
    inputs |= {"strategy": "unique_hit_interval", "max_sites": 1000, "method": "greedy"}
    results = solve(track(*fixes), roads=roads, **inputs)
    return {s["id"]: (round(s["value"]), s["hits"]) for s in sites_of(results)}, results["summary"]


def test_a_vehicle_is_credited_with_the_roads_between_its_fixes_and_their_share_of_the_time():
    assert driven(EAST)[0] == {"a/forward": (19, 1), "b/forward": (20, 1), "c/forward": (19, 1)}


def test_a_site_lies_on_its_road_and_faces_the_way_of_travel():
    results = solve(track((0, 190, 5), (18, 10, -5)), roads=STREET)
    Outputs.model_validate(results)
    [site] = results["sites"]["features"]
    assert site["geometry"]["coordinates"] == [100, 0]
    told = {"id": "a/backward", "road": "a", "name": "High Street", "facing": 270, "vehicles": 1}
    assert site["properties"].items() >= (told | {"detail": "plate"}).items()


def test_facing_is_from_true_north_far_from_the_middle_of_the_zone():
    roads = [road("north", (29.9, 69), (29.9, 69.004))]
    fixes = [{"vehicle": 1, "time": 40 * n, "lon": 29.9, "lat": 69 + 0.004 * n} for n in (0, 1)]
    assert sites_of(solve(fixes, roads=roads))[0]["facing"] == 0


def test_one_way_decides_between_carriageways_that_noise_cannot_tell_apart():
    roads = [road("east", (0, 0), (600, 0), oneway=1), road("west", (0, 12), (600, 12), oneway=-1)]
    assert list(driven([(0, 20, 14), (30, 300, 12), (60, 580, 13)], roads)[0]) == ["east/forward"]


def test_a_turn_in_the_middle_of_a_road_gives_both_directions_and_a_second_hit():
    found, _ = driven([(0, 10, 0), (16, 170, 0), (30, 30, 0), (44, 170, 0)])
    assert found == {"a/forward": (30, 2), "a/backward": (14, 1)}


def test_a_wait_beside_a_junction_is_time_on_one_road_and_no_drive():
    jitter = np.random.default_rng(0).normal((170, 0), 10, (600, 2))
    wait = [(16 + second, x, y) for second, (x, y) in enumerate(jitter)]
    found, _ = driven([(0, 10, 0), *wait, (640, 390, 0)])
    assert found.keys() == {"a/forward", "b/forward"}
    assert found["a/forward"] == (pytest.approx(620, abs=5), 1)


@pytest.mark.parametrize(("stray", "reason"), [((330, 250), "no_route"), ((330, 150), "off_road")])
def test_a_stray_fix_is_counted_and_bridged(stray, reason):
    fixes = [(0, 10, 0), (10, 110, 0), (25, *stray), (48, 490, 0), (58, 590, 0)]
    found, summary = driven(fixes, [*STREET, *edges(road("apart", (300, 250), (400, 250)))])
    assert found == driven(EAST)[0]
    assert (summary["fixes"], summary["dropped"][reason]) == (4, 1)
    assert summary["matching"] == {"share": 0.8, "unmatched_vehicles": 0, "breaks": 0}


@pytest.mark.parametrize(
    ("between", "inputs", "breaks"),
    [
        ([], {"max_gap": 50}, 0),
        ([(40, 250, -200), (60, 350, -200)], {}, 0),
        ([], {"roads": [STREET[0], STREET[1] | {"oneway": -1}, STREET[2]]}, 1),
        ([], {"roads": [STREET[0], STREET[2]]}, 1),
    ],
    ids=["a long gap", "off the roads", "against one-way", "no road"],
)
def test_no_route_is_invented(between, inputs, breaks):
    fixes = [(0, 10, 0), (14, 150, 0), *between, (100, 450, 0), (114, 590, 0)]
    found, summary = driven(fixes, **inputs)
    assert found == {"a/forward": (14, 1), "c/forward": (14, 1)}
    assert summary["matching"]["breaks"] == breaks
    assert any("break off" in warning for warning in summary["warnings"]) == bool(breaks)


def test_vehicles_that_are_not_matched_count_as_unseen():
    rows = track(*EAST) + track((0, 100, 0), vehicle="parked") + track((0, 0, 900), vehicle="far")
    summary = solve(rows, roads=STREET, strategy="cover_all")["summary"]
    assert (summary["vehicles"], summary["ucr"]) == (3, pytest.approx(1 / 3))
    assert summary["matching"] == {"share": 0.5, "unmatched_vehicles": 2, "breaks": 0}
    assert "50% of the fixes were not matched" in summary["warnings"][-1]


def test_a_long_route_is_matched_across_windows(monkeypatch):
    monkeypatch.setattr(matching, "_POINTS_AT_ONCE", 5)
    rows = [
        row
        for name, steps in enumerate([2, 3, 13, 2])
        for row in track(*((n * 9, 600 * n / (steps - 1), 0) for n in range(steps)), vehicle=name)
    ]
    found = matched_pairs({"trajectories": rows, "roads": STREET, "max_speed": None})
    assert found == {(vehicle, f"{name}/forward") for vehicle in range(4) for name in "abc"}


def both_ways(east, west):
    rows = [row for n in range(east) for row in track(*EAST, vehicle=f"secret-{n}")]
    back = [(0, 590, 0), (58, 10, 0)]
    return rows + [row for n in range(west) for row in track(*back, vehicle=f"secret-w{n}")]


def test_the_privacy_rules_hold():
    results = solve(both_ways(5, 4), roads=STREET)
    assert "secret" not in json.dumps(results)
    assert "blocks" not in results
    shown = {line["id"]: line["geometry"]["coordinates"] for line in results["roads"]["features"]}
    assert shown.keys() == {"a/forward", "b/forward", "c/forward"}
    assert shown["b/forward"] == [[200, 0], [400, 0]]
    assert "fewer than 5 vehicles" in results["summary"]["warnings"][0]
    [site] = sites_of(solve(both_ways(5, 4), roads=STREET, min_vehicles=5))
    assert site["vehicles"] == 5


@pytest.mark.parametrize(
    ("inputs", "selected", "warning"),
    [
        ({"existing": [{"x": 300, "y": 9, "facing": 80}]}, ["b/forward"], ""),
        ({"existing": [{"x": 300, "y": 9}]}, ["b/backward"], "busier direction"),
        ({"existing": [{"x": 300, "y": 9, "facing": 0}], "max_sites": 0}, [], "left out"),
        ({"fixed_sites": ["c/forward"]}, ["c/forward"], ""),
        ({"forbidden_sites": ["a/backward", "c/backward"]}, ["b/backward"], ""),
    ],
)
def test_existing_fixed_and_forbidden_sites(inputs, selected, warning):
    summary = solve(both_ways(5, 6), roads=STREET, **{"max_sites": 1} | inputs)["summary"]
    assert summary["selected"] == selected
    assert warning in "".join(summary["warnings"])


def test_an_edge_list_takes_its_positions_from_junctions():
    junctions = [{"id": "q", "x": 600, "y": 0}, {"id": "p", "x": 0, "y": 0}]
    found, _ = driven(EAST, [{"id": "pq", "from": "p", "to": "q"}], junctions=junctions)
    assert found == {"pq/forward": (58, 1)}


@pytest.mark.parametrize(
    ("inputs", "pointer", "words"),
    [
        ({"roads": [{"from": "p", "to": "q"}]}, "/roads", "junctions"),
        (
            {"roads": [{"from": "p", "to": "q"}], "junctions": [{"id": "p", "x": 0, "y": 0}]},
            "/junctions",
            "'q'",
        ),
        ({"junctions": []}, "/junctions", "needs roads"),
        ({"roads": [road("far", (0, 900), (200, 900))]}, "/trajectories", r"off_road 2\)"),
        ({"roads": [{"from_lon": 1, "from_lat": 1, "to_lon": 1.01, "to_lat": 1}]}, "/traj", "crs"),
        ({"roads": [road("long", (0, 0), (1e9, 0))]}, "/roads", "limit"),
        ({"roads": STREET, "fixed_sites": ["a/backward"]}, "/fixed_sites/0", "not a road"),
        ({"roads": STREET, "bbox": [900, 900, 999, 999]}, "/trajectories", "outside_bbox 2"),
    ],
)
def test_a_bad_request_is_told_where_and_why(inputs, pointer, words):
    with pytest.raises(InvalidInput, match=words) as caught:
        solve(track(*EAST), **inputs)
    assert caught.value.errors[0]["pointer"].startswith(f"/inputs{pointer}")


def test_traces_are_matched_once_for_all_strategies_and_again_for_other_roads(
    tmp_path, monkeypatch
):
    (tmp_path / "fixes.csv").write_text("vehicle,time,x,y\nv,0,10,0\nv,58,590,0\n")
    reads, read = [], table.fixes_of_file
    monkeypatch.setattr(table, "fixes_of_file", lambda *args: reads.append(1) or read(*args))

    def crossed(roads, **inputs):
        sent = {"trajectories": {"file": str(tmp_path / "fixes.csv")}, "roads": roads, **inputs}
        return PROCESS.execute(sent, Context())["summary"]["blocks"], len(reads)

    assert crossed(STREET) == crossed(STREET, strategy="traffic", max_sites=1) == (3, 1)
    assert crossed([road("whole", (0, 0), (600, 0))]) == (1, 2)
    assert crossed(None) == (2, 3)


def random_town(rng):
    """Three by three junctions about 300 m apart. Each move is a site's id, by its two ends."""
    at = {(i, j): 300 * np.array([i, j]) + rng.integers(-40, 40, 2) for i, j in np.ndindex(3, 3)}
    roads, moves = [], {}
    for a, b in combinations(at, 2):
        if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1:
            oneway, name = int(rng.choice([0, 0, 0, 1, -1])), f"r{len(roads)}"
            roads.append(road(name, at[a], at[b], oneway=oneway))
            moves |= {(a, b): f"{name}/forward"} if oneway >= 0 else {}
            moves |= {(b, a): f"{name}/backward"} if oneway <= 0 else {}
    return at, edges(*roads), moves


def walks(moves, walk, steps):
    """Every way to go on from `walk` by up to `steps` roads, with no U-turn."""
    yield walk
    for a, b in moves if steps else ():
        if a == walk[-1] and b != walk[-2]:
            yield from walks(moves, [*walk, b], steps - 1)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_two_fixes_are_joined_by_the_shortest_of_all_lawful_routes(seed):
    rng = np.random.default_rng(seed)
    at, roads, moves = random_town(rng)
    every = [walk for move in moves for walk in walks(moves, list(move), 4)]
    trip = rng.choice(np.array([w for w in every if len(w) == 4 and w[0] != w[3]], dtype=object))
    ends = [{tuple(place) for place in part} for part in (trip[:2], trip[-2:])]
    middles = [sum(at[place] for place in end) / 2 for end in ends]
    rows = track((0, *middles[0]), (90, *middles[1]), vehicle=0)
    found = {site for _, site in matched_pairs({"trajectories": rows, "roads": roads})}
    metres = {
        frozenset(map(moves.get, pairwise(w))): sum(
            np.hypot(*(at[a] - at[b])) for a, b in pairwise(w)
        )
        for w in every
        if [set(w[:2]), set(w[-2:])] == ends
    }
    assert metres[frozenset(found)] <= min(metres.values()) + 20


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_each_strategy_finds_the_best_of_all_plans_for_the_true_routes(seed):
    rng = np.random.default_rng(seed)
    at, roads, moves = random_town(rng)
    every = [walk for move in moves for walk in walks(moves, list(move), 4)]
    rows, seconds, hits = [], Counter(), Counter()
    for vehicle in range(6):
        route = list(pairwise(every[rng.integers(len(every))]))
        pace = int(rng.integers(6, 20))
        places = [at[a] + (at[b] - at[a]) * n / 3 for a, b in route for n in range(3)]
        places.append(at[route[-1][1]])
        rows += track(*((n * pace, *place) for n, place in enumerate(places)), vehicle=vehicle)
        for move in route:
            seconds[vehicle, moves[move]] += 3 * pace
            hits[vehicle, moves[move]] += 1
    truth = Paper(rows)
    truth.seconds, truth.hits = seconds, hits
    for strategy in STRATEGIES:
        summary = solve(rows, roads=roads, strategy=strategy, max_sites=2, gap=0)["summary"]
        best = max(truth.merit(strategy, plan) for plan in combinations(moves.values(), 2))
        assert truth.merit(strategy, summary["selected"]) == pytest.approx(best)
        assert [summary["objective"], summary["bound"]] == pytest.approx(
            [sign(strategy) * best] * 2
        )
    cover = solve(rows, roads=roads, strategy="cover_all")["summary"]["selected"]
    assert truth.objective("unique_vehicles", cover) == 6
    fewer = combinations(moves.values(), len(cover) - 1)
    assert not any(all(any(hits[v, s] for s in plan) for v in range(6)) for plan in fewer)


@pytest.mark.parametrize("name", ["Helsinki.osm.pbf", "atlanta.graphml"])
def test_a_noisy_fleet_on_real_roads_is_recovered(shared, tmp_path, name):
    roads = shared / "data/roads" / name
    fleet = Fleet.drive(Streets.read(roads), 600)
    fleet.fixes(interval=30, noise=10).write_csv(tmp_path / "fixes.csv")
    inputs = {"trajectories": {"file": str(tmp_path / "fixes.csv")}, "roads": {"file": str(roads)}}
    assert min(fleet.accuracy(matched_pairs(inputs))) > 0.95
    summary = solve(**inputs, max_sites=5)["summary"]
    assert summary["ucr"] == pytest.approx(fleet.share_seen(summary["selected"]), abs=0.02)


def test_the_sites_lead_to_a_bill_for_cameras_that_face_the_traffic():
    readers = solve(both_ways(5, 4), roads=STREET)["sites"]
    inputs = {"streets": STREET, "targets": readers, "street_detail": None, "objective": "min_cost"}
    plan = sightplan.solve("camera-plan", inputs)
    assert sum(line["total"] for line in plan["bill"]) == plan["summary"]["cost"] > 0
    targets = [target["properties"] for target in plan["targets"]["features"]]
    assert [target["achieved"] >= 250 and target["served"] for target in targets] == [True, True]
    for reader in readers["features"]:
        heading = math.sin(math.radians(reader["properties"]["facing"]))
        assert any(
            (camera["geometry"]["coordinates"][0] - reader["geometry"]["coordinates"][0]) * heading
            > 0
            and math.sin(math.radians(camera["properties"]["azimuth"])) * heading < 0
            for camera in plan["cameras"]["features"]
        )
