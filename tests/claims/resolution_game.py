"""Tries every corner of every target's linear program, in rational arithmetic."""

import itertools
from fractions import Fraction

from tests.claims.fields import (
    by_id,
    check_draws,
    check_proof,
    check_warnings,
    near,
    pick,
    same,
    slot_start,
    subsets,
)

PROCESS = "resolution-game"
NAMES = ("defender_reward", "defender_penalty", "attacker_reward", "attacker_penalty")
AMOUNTS = (
    (0, 1, 2, 3),
    (0.1, 0.2, 0.3, 0.7),
    (1, 2, 3, 1e9),
    (0, 1e-6, 1e-3, 1, 1e9),
    (1e-20, 3e-20, 1e30),
)


def request(random):
    amounts, count, zero_sum = (
        pick(random, *AMOUNTS),
        int(random.integers(1, 5)),
        random.random() < 0.3,
    )
    cameras = []
    for n in range(count):
        drawn = [pick(random, *amounts) * pick(random, s, s, s, -s) for s in (1, -1, 1, -1)]
        payoffs = [*sorted(drawn[:2], reverse=True), *sorted(drawn[2:], reverse=True)]
        stakes = {"value": abs(drawn[0])} if zero_sum else dict(zip(NAMES, payoffs, strict=True))
        cameras.append({"id": f"c{n}", "x": n, "y": 7} | stakes)
    inputs = {
        "cameras": cameras,
        "high_resolution": int(random.integers(count + 1)),
        "seed": int(random.integers(99)),
    }
    inputs["timetable"] = {"start": "2030-01-01T06:00:00Z", "slot_minutes": 7, "slots": 600}
    if random.random() < 0.6:
        patterns = subsets([camera["id"] for camera in cameras], inputs["high_resolution"])
        inputs["allowed_patterns"] = [
            sorted(pick(random, *patterns)) for _ in range(random.integers(1, 6))
        ]
    return inputs


def payoffs_of(inputs):
    cameras = {camera["id"]: camera for camera in inputs["cameras"]}
    if "value" not in inputs["cameras"][0]:
        return {id: [Fraction(str(row[name])) for name in NAMES] for id, row in cameras.items()}
    values = {id: Fraction(str(row["value"])) for id, row in cameras.items()}
    return {
        id: [s * v / (max(values.values()) or 1) for s in (1, -1, 1, -1)]
        for id, v in values.items()
    }


def utilities(payoffs, marginal):
    """The attacker's and the defender's, at each camera."""
    return {
        id: (x * penalty + (1 - x) * reward, x * caught + (1 - x) * missed)
        for id, (caught, missed, reward, penalty) in payoffs.items()
        for x in [marginal[id]]
    }


def response(payoffs, marginal):
    return max(utilities(payoffs, marginal).values())[1]


def solved(equations):
    """By Gauss and Jordan; None unless there is one solution."""
    for n in range(len(equations)):
        equations[n:] = sorted(equations[n:], key=lambda row, n=n: row[n] == 0)
        if not equations[n][n]:
            return None
        pivot = [Fraction(entry) / equations[n][n] for entry in equations[n]]
        equations = [[a - row[n] * b for a, b in zip(row, pivot, strict=True)] for row in equations]
        equations[n] = pivot
    return [row[-1] for row in equations]


def optimum(payoffs, patterns):
    """A best mix of k patterns ties k cameras, or is as good as one that does."""
    pays = [utilities(payoffs, {id: id in pattern for id in payoffs}) for pattern in patterns]
    found = []
    for tied in subsets(payoffs)[1:]:
        first, *others = tied
        for support in itertools.combinations(range(len(patterns)), len(tied)):
            ties = [[pays[p][id][0] - pays[p][first][0] for p in support] + [0] for id in others]
            odds = solved([[1] * (len(tied) + 1), *ties])
            if odds and min(odds) >= 0:
                mix = list(zip((patterns[p] for p in support), odds, strict=True))
                found.append(response(payoffs, marginals_of(payoffs, mix)))
    return max(found)


def marginals_of(cameras, mix):
    return {id: sum(odd for pattern, odd in mix if id in pattern) for id in cameras}


def check(inputs, results):
    payoffs, summary, count = payoffs_of(inputs), results["summary"], inputs["high_resolution"]
    patterns = [{*p} for p in inputs.get("allowed_patterns", ())] or subsets(payoffs, count)
    marginal = {row["camera"]: Fraction(row["probability"]) for row in results["marginals"]}
    assert list(marginal) == list(payoffs)
    best, utility = optimum(payoffs, patterns), utilities(payoffs, marginal)
    check_proof(summary, best, best, tolerance=1e-15)
    check_warnings(summary, can_be_predicted=True)
    assert summary["selected"] == [id for id in payoffs if marginal[id]]

    sites = by_id(results["sites"])
    for camera, (id, row) in zip(inputs["cameras"], sites.items(), strict=True):
        same(row, id=camera["id"], at=[camera["x"], 7], probability=marginal[id])
        assert row.get("value") == camera.get("value")
        # A printed marginal is off by up to its last digit.
        for side, (high, low), found in zip(
            ("attacker", "defender"), (payoffs[id][2:], payoffs[id][:2]), utility[id], strict=True
        ):
            slack = 3e-16 * (marginal[id] * (high - low) + abs(found))
            assert abs(row[f"{side}_utility"] - found) <= slack
    attacked = sites[summary["attacked"]]
    assert utility[attacked["id"]][0] == max(utility.values())[0]
    assert summary["objective"] == attacked["defender_utility"] == float(best)
    assert summary["attacker_utility"] == attacked["attacker_utility"]

    even = patterns if "allowed_patterns" in inputs else [p for p in patterns if len(p) == count]
    uniform = response(payoffs, marginals_of(payoffs, [(p, Fraction(1, len(even))) for p in even]))
    fixed = max(response(payoffs, marginals_of(payoffs, [(p, 1)])) for p in patterns)
    assert summary["baselines"] == {"uniform": float(uniform), "best_fixed": float(fixed)}

    mix = [(frozenset(row["cameras"]), row["probability"]) for row in results["patterns"]]
    odds = [odd for _, odd in mix]
    assert all(pattern in patterns for pattern, _ in mix)
    assert (sum(odds), odds) == (near(1), sorted(odds, reverse=True))
    for id, played in marginals_of(payoffs, mix).items():
        assert abs(played - marginal[id]) <= 1e-14 * marginal[id] + 1e-55
    assert len(results["timetable"]) == inputs["timetable"]["slots"]
    for slot, row in enumerate(results["timetable"]):
        same(row, slot=slot, start=slot_start(inputs["timetable"], slot))
    check_draws([frozenset(row["cameras"]) for row in results["timetable"]], dict(mix))
