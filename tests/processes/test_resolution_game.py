import json
from collections import Counter
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import sightplan
from sightplan.core.errors import InvalidInput
from sightplan.processes.resolution_game.process import PROCESS, Outputs
from sightplan.solvers.game import restricted
from tests.claims import resolution_game as oracle

NAMES = ("defender_reward", "defender_penalty", "attacker_reward", "attacker_penalty")


def solve(**changes):
    return sightplan.solve("resolution-game", {**PROCESS.example, "seed": 1, "gap": 0, **changes})


def random_game(seed, cameras=5):
    """Rows and their payoffs. Small whole numbers make ties, and cameras that do not deter."""
    random = np.random.default_rng(seed)
    payoffs = random.integers(0, 4, (4, cameras)) if seed % 2 else random.random((4, cameras))
    if seed % 3 == 0:
        rows = [{"value": value} for value in payoffs[0].tolist()]
        return rows, np.outer([1, -1, 1, -1], payoffs[0] / payoffs[0].max())
    payoffs = payoffs * np.array([[1], [-1], [1], [-1]])
    return [dict(zip(NAMES, row, strict=True)) for row in payoffs.T.tolist()], payoffs


def one_program_a_target(payoffs, patterns):
    """The textbook method: for each target, the best mix that makes it the attacker's choice."""
    played = np.array([[camera in p for p in patterns] for camera in range(payoffs.shape[1])])
    defender = np.where(played, payoffs[0, :, None], payoffs[1, :, None])
    attacker = np.where(played, payoffs[3, :, None], payoffs[2, :, None])
    total = np.ones((1, len(patterns)))
    found = [
        linprog(-gains, attacker - tempts, np.zeros(len(attacker)), total, [1])
        for gains, tempts in zip(defender, attacker, strict=True)
    ]
    return max(-program.fun for program in found if program.success)


def marginals(results):
    return np.array([row["probability"] for row in results["marginals"]])


@pytest.mark.parametrize("seed", range(10))
def test_all_patterns_and_the_list_of_them_match_one_program_a_target(seed):
    (rows, payoffs), count = random_game(seed, cameras=8), seed % 4 + 1
    patterns = [list(p) for size in range(count + 1) for p in combinations(range(8), size)]
    for allowed in None, patterns:
        summary = solve(cameras=rows, high_resolution=count, allowed_patterns=allowed)["summary"]
        assert summary["status"] == "optimal"
        assert summary["objective"] == pytest.approx(one_program_a_target(payoffs, patterns))


def test_floating_point_estimates_never_mislead(monkeypatch):
    monkeypatch.setattr(restricted, "_SMALL", 0)
    for seed in range(60):
        inputs = oracle.request(np.random.default_rng(seed)) | {"gap": 0, "timetable": None}
        if patterns := inputs.get("allowed_patterns"):
            best = oracle.optimum(oracle.payoffs_of(inputs), patterns)
            summary = solve(**inputs)["summary"]
            assert summary["objective"] <= float(best) <= summary["bound"], seed
            assert summary["objective"] == pytest.approx(float(best), rel=1e-9, abs=0), seed


@pytest.mark.parametrize(
    ("rows", "allowed", "objective", "uniform"),
    [
        ([(3, -3, 1e9, -2), (1e9, -1, 1e9, -3)], None, 499_999_999.25, 0),
        ([(1, -1, 0.3, -0.1), (5, -3, 0.2, 0)], None, 1, 1),
        (
            [(2, -1e9, 1e9, -2), (2, -3, 1, -2), (2, -3, 1e9, -3)],
            [[0, 2], [], [2, 1]],
            -0.999999991,
            -666666666,
        ),
    ],
)
def test_a_tie_is_exact_in_the_decimals_given(rows, allowed, objective, uniform):
    cameras = [dict(zip(NAMES, row, strict=True)) for row in rows]
    count = 2 if allowed else 1
    summary = solve(cameras=cameras, high_resolution=count, allowed_patterns=allowed)["summary"]
    assert [summary["objective"], summary["bound"]] == pytest.approx([objective] * 2, rel=1e-9)
    assert summary["baselines"]["uniform"] == uniform


def test_with_no_time_the_mix_is_no_worse_than_the_baselines():
    (rows, _), random = random_game(2, cameras=40), np.random.default_rng(0)
    patterns = [random.permutation(40)[:20].tolist() for _ in range(30)]
    summary = solve(cameras=rows, high_resolution=20, allowed_patterns=patterns, time_limit=1e-6)[
        "summary"
    ]
    assert max(summary["baselines"].values()) <= summary["objective"] <= summary["bound"]


@pytest.mark.parametrize("seed", [0, 2])
def test_cameras_left_out_of_the_first_program_still_count(seed):
    rows, payoffs = random_game(seed, cameras=150)
    for row in rows[:30] if seed else []:
        row["attacker_penalty"] = row["attacker_reward"] / 2
    payoffs[3, :30] = payoffs[2, :30] / 2 if seed else payoffs[3, :30]
    random = np.random.default_rng(seed)
    patterns = [random.permutation(150)[:100].tolist() for _ in range(12)]
    summary = solve(cameras=rows, high_resolution=100, allowed_patterns=patterns)["summary"]
    assert summary["objective"] == pytest.approx(one_program_a_target(payoffs, patterns))


def test_the_timetable_has_the_marginals():
    results = solve(timetable={"slots": 4000})
    Outputs.model_validate(results)
    assert all(len(set(slot["cameras"])) == 2 for slot in results["timetable"])
    played = Counter(camera for slot in results["timetable"] for camera in slot["cameras"])
    for row, site in zip(results["marginals"], results["sites"]["features"], strict=True):
        assert played[row["camera"]] / 4000 == pytest.approx(row["probability"], abs=0.03)
        assert site["properties"]["probability"] == row["probability"]


def test_the_papers_size_has_its_uniform_baseline_and_lists_no_patterns():
    results = solve(cameras=[{"value": 1 / n} for n in range(1, 10_001)], high_resolution=1000)
    summary = results["summary"]
    assert summary["baselines"] == pytest.approx({"uniform": -0.8, "best_fixed": -1 / 1001})
    assert summary["objective"] > summary["baselines"]["best_fixed"]
    assert marginals(results).sum() == pytest.approx(1000)
    assert "patterns" not in results


@pytest.mark.parametrize(("count", "marginal", "utility"), [(0, 0, -1), (99, 1, 0.1)])
def test_no_capacity_and_more_than_enough(count, marginal, utility):
    results = solve(high_resolution=count)
    assert marginals(results) == pytest.approx(marginal)
    assert results["summary"]["objective"] == pytest.approx(utility)


def test_values_fifteen_orders_apart():
    results = solve(cameras=[{"value": v} for v in (1e9, 1e-6, 1e-6)], high_resolution=1)
    assert marginals(results) == pytest.approx([0.5, 0.25, 0.25])


def test_a_vast_penalty_that_is_never_paid_does_not_blur_the_bound():
    rows = [(1, -1, 1000, -1), (1e-6, -1e9, 1e9, -1e-6)]
    cameras = [dict(zip(NAMES, row, strict=True)) for row in rows]
    summary = solve(cameras=cameras, allowed_patterns=[[0], [0, 1]])["summary"]
    assert summary["status"] == "optimal"
    assert [summary["objective"], summary["bound"]] == pytest.approx([1e-6, 1e-6])


def test_a_sites_layer_serves_as_the_cameras():
    first = solve()
    assert solve(cameras=first["sites"])["marginals"] == first["marginals"]


def test_the_example_file_is_the_example():
    file = Path(__file__).parents[2] / "examples/resolution-game.json"
    assert json.loads(file.read_text()) == {"inputs": PROCESS.example}


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"cameras": [{"id": "a"}]}, "/cameras/0/value"),
        ({"cameras": [{"value": -1}]}, "/cameras/0/value"),
        ({"cameras": [{"value": 1, "defender_reward": 1}]}, "/cameras/0/defender_penalty"),
        ({"cameras": [dict(zip(NAMES, (1, 0, 1, 2), strict=True))]}, "/cameras/0/attacker_penalty"),
        ({"allowed_patterns": []}, "/allowed_patterns"),
        ({"allowed_patterns": [["park"], ["bank", "zoo"]]}, "/allowed_patterns/1/1"),
        ({"allowed_patterns": [["park", "bank", "school"]]}, "/allowed_patterns/0"),
    ],
)
def test_bad_input_names_its_field(changes, pointer):
    with pytest.raises(InvalidInput) as caught:
        solve(**changes)
    assert caught.value.errors[0]["pointer"] == "/inputs" + pointer
