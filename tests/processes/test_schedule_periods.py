"""tower-schedule with `periods`, against brute force over the towers."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import sightplan
from benchmarks.printed_schedule import printed_model
from sightplan.core.control import Control
from sightplan.core.errors import InvalidInput
from sightplan.processes.tower_schedule.process import PROCESS, Outputs
from sightplan.solvers import linear

DAY = {"id": "day", "from": "06:00", "to": "22:00"}
NIGHT = {"id": "night", "from": "22:00", "to": "06:00"}
HOURS = [("00:00", "06:00"), ("06:00", "18:00"), ("18:00", "24:00")]


def solve(**changes):
    return sightplan.solve(PROCESS.id, {**PROCESS.example, **changes})


def pairs(seen):
    rows = [{"site": s, "poi": p, "probability": chance} for (s, p), chance in np.ndenumerate(seen)]
    return {"model": "pairs", "pairs": rows}


def random_day(seed, sites, pois):
    rng = np.random.default_rng(seed)
    shape = 3, sites, pois
    seen = rng.choice([0.3, 0.6, 1], shape)
    seen[rng.random(shape) >= rng.choice([0.6, 1])] = 0
    value, rate = rng.integers(0, 6, (3, pois)), rng.integers(1, 4, pois)
    periods = [
        {"id": str(t), "from": begins, "to": ends, "detection": pairs(seen[t])}
        | {"pois": [{"id": poi, "value": int(v)} for poi, v in enumerate(value[t])]}
        for t, (begins, ends) in enumerate(HOURS)
    ]
    inputs = {
        "sites": [{"id": site} for site in range(sites)],
        "pois": [{"id": poi, "rate": int(r)} for poi, r in enumerate(rate)],
        "detection": pairs(seen[0]),
        "periods": periods,
        "towers": int(rng.integers(1, 4)),
        "cameras_per_tower": int(rng.integers(1, 3)),
        "gap": 1e-7,
    }
    return inputs, seen, value, rate


def least_damage(seen, value, cameras, rate=None):
    """On these towers in one period: the worst damage, or with `rate` the expected one."""
    towers, pois = seen.shape
    by_poi = np.tile(np.eye(pois), towers)
    averted = value[:, None] * by_poi * seen.ravel()
    time = np.vstack([by_poi, np.kron(np.eye(towers), np.ones(pois))])
    most = np.r_[np.ones(pois), np.full(towers, cameras)]
    if rate is not None:
        return rate @ value + linprog(-rate @ averted, time, most).fun
    rows = np.block([[-averted, -np.ones((pois, 1))], [time, np.zeros((len(time), 1))]])
    return linprog(np.r_[np.zeros(seen.size), 1], rows, np.r_[-value, most]).fun


def damage_by_the_patterns(results, seen, value):
    cover, odds = np.zeros(value.shape), Counter()
    for pattern in results["patterns"]:
        t, rows = int(pattern["period"]), pattern["assignments"]
        odds[t] += pattern["probability"]
        assert len({r["poi"] for r in rows}) == len({(r["site"], r["camera"]) for r in rows})
        for row in rows:
            assert row["site"] in results["summary"]["selected"]
            poi = int(row["poi"])
            cover[t, poi] += pattern["probability"] * seen[t, int(row["site"]), poi]
    assert dict(odds) == pytest.approx(dict.fromkeys(range(3), 1))
    return value * (1 - cover)


@settings(max_examples=14)
@given(st.integers(0, 10**6), st.booleans())
def test_one_set_of_towers_is_the_best_for_the_whole_day(seed, worst_case):
    inputs, seen, value, rate = random_day(seed, 4, 6)
    results = sightplan.solve(
        PROCESS.id, inputs | ({} if worst_case else {"objective": "expected"})
    )
    summary, cameras = results["summary"], inputs["cameras_per_tower"]

    def each(towers):
        odds = None if worst_case else rate
        return [least_damage(seen[t, list(towers)], value[t], cameras, odds) for t in range(3)]

    whole = max if worst_case else np.array([0.25, 0.5, 0.25]).dot
    best = min(whole(each(towers)) for towers in combinations(range(4), inputs["towers"]))
    assert summary["status"] == "optimal"
    assert [summary["objective"], summary["bound"]] == pytest.approx([best] * 2, abs=1e-5)
    damage = damage_by_the_patterns(results, seen, value)
    reached = damage.max(axis=1) if worst_case else damage @ rate
    stated = [
        row["worst_damage" if worst_case else "expected_damage"] for row in results["periods"]
    ]
    assert reached == pytest.approx(stated, abs=1e-5)
    assert reached == pytest.approx(each([int(s) for s in summary["selected"]] or [0]), abs=1e-5)
    assert sum(row["probability"] for row in results["attack"]) == pytest.approx(1)
    stopped = sightplan.solve(PROCESS.id, inputs | {"time_limit": 1e-6})["summary"]
    assert not worst_case or stopped["bound"] <= best + 1e-9 <= stopped["objective"] + 2e-9


@pytest.mark.parametrize("seed", range(4))
def test_pois_per_camera_holds_in_every_period(seed):
    inputs, seen, value, _ = random_day(seed, 3, 5)
    inputs |= {"towers": 2, "cameras_per_tower": 1, "pois_per_camera": 3, "gap": 1e-6}
    results = sightplan.solve(PROCESS.id, inputs)

    def least(t, towers):
        program = printed_model(seen[t, list(towers)], value[t] * 1.0, 2, 1, 3, busy=False)
        return linear.solve(program, Control()).objective

    best = min(max(least(t, towers) for t in range(3)) for towers in combinations(range(3), 2))
    assert damage_by_the_patterns(results, seen, value).max() == pytest.approx(best, abs=1e-4)
    assert results["summary"]["bound"] <= best + 1e-5
    assert max(Counter((r["period"], r["site"]) for r in results["allocation"]).values()) <= 3


def test_one_period_for_the_whole_day_changes_nothing():
    plain, results = solve(), solve(periods=[{"id": 1, "from": "7:00", "to": "07:00"}])
    Outputs.model_validate(results)
    assert results["allocation"] == [row | {"period": "1"} for row in plain["allocation"]]
    assert results["summary"]["expected_damage"] == plain["summary"]["expected_damage"]


def test_each_slot_runs_its_own_period_by_the_clock_of_the_start():
    only_park = [{"id": p["id"], "value": 0} for p in PROCESS.example["pois"] if p["id"] != "park"]
    timetable = {"start": "2030-01-01T20:00:00+05:30", "slot_minutes": 120, "slots": 7}
    results = solve(periods=[DAY, NIGHT | {"pois": only_park}], timetable=timetable)
    periods = {row["start"][11:16]: row["period"] for row in results["timetable"]}
    assert [time for time in periods if periods[time] == "day"] == ["20:00", "06:00", "08:00"]
    at_night = [row["poi"] for row in results["timetable"] if row["period"] == "night"]
    assert at_night == ["park"] * 4
    assert not any("slot" in warning for warning in results["summary"]["warnings"])


def test_hours_in_no_period_and_slots_across_two_are_named():
    timetable = {"start": "2030-01-01T21:30:00Z", "slot_minutes": 60, "slots": 3}
    results = solve(periods=[DAY], timetable=timetable)
    assert {row["slot"] for row in results["timetable"]} == {0}
    assert "No period covers 22:00 to 06:00" in results["summary"]["warnings"][0]
    assert "runs across 22:00" in results["summary"]["warnings"][1]


def test_the_usual_timetable_is_a_whole_day():
    assert (
        len({row["slot"] for row in solve(periods=[DAY, NIGHT], timetable=None)["timetable"]}) == 96
    )


def test_generated_sites_serve_a_night_in_which_some_see_nothing():
    blocks = [f"POLYGON (({x} 0, {x + 20} 0, {x + 20} 20, {x} 20, {x} 0))" for x in (0, 80)]
    view = {"model": "visibility", "buildings": [{"geometry": b, "height": 10} for b in blocks]}
    pois = [{"id": "near", "x": 30, "y": 10}, {"id": "far", "x": 50, "y": 10}]
    night = NIGHT | {"detection": view | {"camera": {"range": 25}}}
    results = solve(sites=None, pois=pois, detection=view, periods=[DAY, night], towers=1)
    assert [row["worst_damage"] for row in results["periods"]] == [0, 1]
    assert results["summary"]["unreachable"] == ["far"]
    assert [r["poi"] for r in results["allocation"] if r["period"] == "night"] == ["near"]


@pytest.mark.parametrize(
    ("night", "pointer", "words"),
    [
        ({"from": "21:00"}, "from", "overlap at 21:00"),
        ({"to": "25:00"}, "to", "HH:MM"),
        ({"id": "day"}, "id", "repeated"),
        ({"pois": [{"id": "zoo", "value": 1}]}, "pois/0/id", "zoo"),
        ({"pois": [{"id": "park", "value": -1}]}, "pois/0/value", "at least 0"),
        ({"pois": [{"id": "park", "worth": 1}]}, "pois", "no value"),
        ({"detection": {"model": "radius"}}, "detection/radius", "required"),
        ({"detection": pairs(np.ones((1, 1)))}, "detection/pairs", "Period 'night'"),
    ],
)
def test_a_bad_period_is_told_where_and_why(night, pointer, words):
    with pytest.raises(InvalidInput, match=words) as caught:
        solve(periods=[DAY, NIGHT | night])
    assert caught.value.errors[0]["pointer"].startswith(f"/inputs/periods/1/{pointer}")
