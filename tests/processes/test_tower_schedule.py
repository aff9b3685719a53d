import json
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import pytest

import sightplan
from sightplan.core.errors import InvalidInput
from sightplan.processes.tower_schedule.process import PROCESS, Outputs


def solve(**changes):
    return sightplan.solve("tower-schedule", {**PROCESS.example, "seed": 1, **changes})


def by_pairs(pairs, values, *, sites=None, **changes):
    rows = [{"site": site, "poi": poi, "probability": p} for (site, poi), p in pairs.items()]
    return solve(
        sites=sites or [{"id": site} for site in sorted({site for site, _ in pairs})],
        pois=[{"id": poi, "value": value} for poi, value in values.items()],
        detection={"model": "pairs", "pairs": rows},
        **changes,
    )


def properties(layer):
    return {feature["id"]: feature["properties"] for feature in layer["features"]}


def slots_of(results):
    slots = defaultdict(dict)
    for row in results["timetable"]:
        assert (row["site"], row["camera"]) not in slots[row["slot"]]
        slots[row["slot"]][row["site"], row["camera"]] = row["poi"]
    return list(slots.values())


def assert_patterns_reproduce_the_allocation(results):
    shares = Counter()
    for pattern in results["patterns"]:
        rows = [(row["site"], row["camera"], row["poi"]) for row in pattern["assignments"]]
        assert len({row[:2] for row in rows}) == len({row[2] for row in rows}) == len(rows)
        shares.update(dict.fromkeys(rows, pattern["probability"]))
    allocation = {(r["site"], r["camera"], r["poi"]): r["share"] for r in results["allocation"]}
    assert dict(shares) == pytest.approx(allocation, abs=1e-7)
    assert sum(pattern["probability"] for pattern in results["patterns"]) == pytest.approx(1)


@pytest.mark.parametrize("changes", [{}, {"objective": "expected"}, {"pois_per_camera": 1}])
def test_the_results_are_as_documented(changes):
    results = solve(**changes)
    Outputs.model_validate(results)
    assert_patterns_reproduce_the_allocation(results)
    assert results["summary"]["status"] == "optimal"
    assert results["summary"]["patterns_used"] == len(results["patterns"])
    assert sum(row["probability"] for row in results["attack"]) == pytest.approx(1)


def test_the_example_file_is_the_example():
    file = Path(__file__).parents[2] / "examples/tower-schedule.json"
    assert json.loads(file.read_text()) == {"inputs": PROCESS.example}


@pytest.mark.parametrize("name", ["small", "medium", "medium-equal", "large", "large-equal"])
def test_reference_cases_are_within_their_bounds(shared, name):
    case = json.loads((shared / f"cases/schedule-{name}.json").read_text())
    for run in case["runs"]:
        results = sightplan.solve("tower-schedule", case["inputs"] | run["overrides"])
        summary = results["summary"]
        assert summary["status"] == "optimal"
        assert summary["bound"] <= run["optimum_at_most"] + 1e-7
        assert run["optimum_at_least"] - 1e-7 <= summary["objective"]
        assert summary["objective"] <= run["optimum_at_most"] * (1 + 1e-4)
        assert_patterns_reproduce_the_allocation(results)


def test_one_camera_and_two_pois_by_hand():
    pairs = {("s", "a"): 1, ("s", "b"): 1}
    results = by_pairs(pairs, {"a": 3, "b": 1}, towers=1, cameras_per_tower=1)
    summary = results["summary"]
    assert summary["objective"] == pytest.approx(0.75)
    assert {r["poi"]: r["share"] for r in results["allocation"]} == {"a": 0.75, "b": 0.25}
    attack = {row["poi"]: row["probability"] for row in results["attack"]}
    assert attack == pytest.approx({"a": 0.25, "b": 0.75})
    assert (summary["mean_switches"], summary["max_switches"]) == (pytest.approx(0.375), 1)
    assert properties(results["sites"])["s"]["contribution"] == pytest.approx(2.25)


def test_expected_damage_follows_the_rates():
    pois = [{"id": "a", "x": 0, "y": 0, "value": 3}, {"id": "b", "x": 1, "y": 0, "rate": 5}]
    sites = [{"id": "s", "x": 0, "y": 1}]
    results = solve(sites=sites, pois=pois, objective="expected", cameras_per_tower=1)
    assert [row["poi"] for row in results["allocation"]] == ["b"]
    assert results["summary"]["objective"] == 3


def test_a_poi_that_nobody_sees_leaves_the_plan_for_the_rest_as_it_was():
    pairs, values = {("s", "a"): 1, ("s", "b"): 1}, {"a": 3, "b": 1, "hidden": 9}
    results = by_pairs(pairs, values, towers=1, cameras_per_tower=1)
    summary = results["summary"]
    assert (summary["objective"], summary["status"]) == (9, "optimal")
    assert summary["worst_reachable_damage"] == pytest.approx(0.75)
    assert summary["unreachable"] == ["hidden"]
    assert results["attack"] == [{"poi": "hidden", "probability": 1}]
    assert any("no site can see" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("pois_per_camera", [None, 2])
def test_towers_that_the_worst_poi_does_not_need_go_where_they_do_most_good(pois_per_camera):
    pairs = {("far", "remote"): 0.1, ("poor", "a"): 0.3, ("good", "a"): 1, ("side", "b"): 1}
    results = by_pairs(
        pairs,
        {"remote": 10, "a": 5, "b": 2},
        towers=2,
        cameras_per_tower=1,
        pois_per_camera=pois_per_camera,
    )
    assert results["summary"]["selected"] == ["far", "good"]


def test_too_few_towers_to_see_every_top_poi_is_explained():
    pairs = {("s", "a"): 1, ("t", "b"): 1}
    summary = by_pairs(pairs, {"a": 2, "b": 2}, towers=1, cameras_per_tower=1)["summary"]
    assert (summary["objective"], summary["expected_damage"]) == (2, 2)
    assert any("never watched" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("objective", ["worst_case", "expected"])
@pytest.mark.parametrize("pois_per_camera", [None, 2])
def test_spare_cameras_idle_and_needless_towers_are_not_built(objective, pois_per_camera):
    pairs = {(site, poi): 1 for site in "stuvw" for poi in "abc"}
    options = {"objective": objective, "pois_per_camera": pois_per_camera}
    results = by_pairs(pairs, dict.fromkeys("abc", 1), towers=4, cameras_per_tower=4, **options)
    summary = results["summary"]
    assert (summary["objective"], len(summary["selected"])) == (0, 1)
    assert any("tower-placement" in warning for warning in summary["warnings"])


def test_fixed_sites_stay_and_a_group_gets_one_tower():
    sites = [{"id": "f", "fixed": True}, {"id": "s", "group": "pole"}, {"id": "t", "group": "pole"}]
    pairs = {("s", "a"): 1, ("t", "b"): 1}
    results = by_pairs(pairs, {"a": 2, "b": 1}, sites=sites, towers=3)
    assert results["summary"]["selected"] == ["f", "s"]
    assert results["summary"]["objective"] == 1


@pytest.mark.parametrize(
    "changes",
    [
        {"towers": 0},
        {"detection": {"model": "radius", "radius": 0.1}},
        {"pois": [{"id": "a", "x": 0, "y": 0, "value": 0}]},
    ],
)
@pytest.mark.parametrize("objective", ["worst_case", "expected"])
def test_nothing_to_do_is_an_empty_plan(changes, objective):
    results = solve(objective=objective, **changes)
    assert (results["summary"]["selected"], results["summary"]["status"]) == ([], "optimal")
    assert results["patterns"] == [{"probability": 1, "assignments": []}]
    assert results["timetable"] == results["allocation"] == []


def test_the_timetable_has_the_shares_and_moves_no_camera_needlessly():
    results = solve(timetable={"slots": 3000})
    slots = slots_of(results)
    seen = Counter((site, poi) for slot in slots for (site, _), poi in slot.items())
    for feature in results["assignments"]["features"]:
        view = feature["properties"]
        assert seen[view["site"], view["poi"]] / 3000 == pytest.approx(view["share"], abs=0.035)
    moves = []
    for before, after in pairwise(slots):
        assert len(set(after.values())) == len(after)
        old = {(site, poi) for (site, _), poi in before.items()}
        moved = [(camera[0], poi) for camera, poi in after.items() if before.get(camera) != poi]
        assert not old.intersection(moved)
        moves.append(len(moved))
    assert sum(moves) / len(moves) == pytest.approx(results["summary"]["mean_switches"], abs=0.1)
    assert max(moves) == results["summary"]["max_switches"]


def test_with_pois_per_camera_the_timetable_keeps_each_camera_to_its_pois():
    results = solve(pois_per_camera=3, gap=0.2, timetable={"slots": 200})
    allowed = {(row["site"], row["camera"], row["poi"]) for row in results["allocation"]}
    assert {(row["site"], row["camera"], row["poi"]) for row in results["timetable"]} <= allowed


def test_timetables_repeat_only_with_a_seed():
    def draw(seed):
        return solve(seed=seed, timetable={"start": "2030-01-01", "slots": 100})["timetable"]

    assert draw(7) == draw(7) != draw(8)
    assert draw(None) != draw(None)


def test_slots_keep_the_offset_of_their_start():
    timetable = {"start": "2030-01-01T23:50:00+02:00", "slot_minutes": 10, "slots": 2}
    starts = sorted({row["start"] for row in solve(timetable=timetable)["timetable"]})
    assert starts == ["2030-01-01T23:50:00+02:00", "2030-01-02T00:00:00+02:00"]


def test_there_is_a_timetable_even_if_none_was_asked_for():
    assert len(slots_of(solve(timetable=None))) == 32


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"cameras_per_tower": 0}, "/cameras_per_tower"),
        ({"pois_per_camera": 0}, "/pois_per_camera"),
        ({"fixed_sites": ["north", "centre", "south"]}, "/towers"),
        ({"timetable": {"start": "soon"}}, "/timetable/start"),
        ({"timetable": {"start": "9999-12-31T23:00:00"}}, "/timetable"),
        ({"timetable": {"slots": 100_000}, "cameras_per_tower": 1000}, "/timetable/slots"),
        ({"pois": [{"x": 0, "y": 0, "value": 1e300, "rate": 1e300}]}, "/pois"),
    ],
)
def test_bad_input_names_its_field(changes, pointer):
    with pytest.raises(InvalidInput) as caught:
        solve(**changes)
    assert caught.value.errors[0]["pointer"].startswith("/inputs" + pointer)


def test_the_metro_entrances_of_washington(shared):
    results = solve(
        sites={"file": str(shared / "data/dc/cctv-street-cameras.geojson")},
        pois={"file": str(shared / "data/dc/metro-station-entrances-district.geojson")},
        detection={"model": "inverse_square", "radius": 300},
        towers=10,
        cameras_per_tower=3,
        gap=0.01,
        timetable={"slot_minutes": 10, "slots": 144},
    )
    assert (results["summary"]["status"], len(results["summary"]["selected"])) == ("optimal", 10)
    assert all(poi["probability"] > 0.01 for poi in properties(results["pois"]).values())
    assert len(slots_of(results)) == 144


def test_too_many_patterns_to_list_are_cut_short_with_a_warning(monkeypatch):
    monkeypatch.setenv("SIGHTPLAN_MAX_ROWS", "9")
    results = solve(timetable={"slots": 2})
    assert len(results["patterns"]) == 2 < results["summary"]["patterns_used"]
    assert any("likeliest" in warning for warning in results["summary"]["warnings"])


def test_a_tower_goes_if_a_weaker_one_can_match_it_by_watching_longer():
    pairs = {("a", "x"): 1, ("b", "x"): 0.5, ("b", "y"): 0.5}
    rows = [{"site": site, "poi": poi, "probability": p} for (site, poi), p in pairs.items()]
    summary = solve(
        sites=[{"id": "a"}, {"id": "b"}],
        pois=[{"id": "x", "rate": 0}, {"id": "y"}],
        detection={"model": "pairs", "pairs": rows},
    )["summary"]
    assert (summary["selected"], summary["worst_damage"]) == (["b"], 0.5)
