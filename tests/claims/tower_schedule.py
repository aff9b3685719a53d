"""Solves a program over each camera's shares for every allowed set of towers."""

import itertools
from collections import Counter

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.claims.fields import (
    check_draws,
    check_proof,
    check_warnings,
    near,
    pick,
    same,
    slot_start,
)
from tests.claims.scenes import Scene, scene

PROCESS = "tower-schedule"
CLOSE = 1e-6


def request(random):
    inputs = scene(random, 4, 5) | {
        "towers": pick(random, 1, 2, 2, 3),
        "cameras_per_tower": pick(random, 1, 1, 2),
    }
    inputs |= pick(random, {}, {}, {"pois_per_camera": 2})
    inputs["timetable"] = {"start": "2030-01-01T06:00:00Z", "slot_minutes": 7, "slots": 500}
    return inputs | {"objective": pick(random, "expected", "worst_case", "worst_case")}


def least_damage(scene, towers, odds=None):
    """The worst damage or, given each POI's `odds`, the sum. The columns are each camera's shares,
    whether each of those is used, and the worst damage.
    """
    inputs, value = scene.inputs, np.array([poi["value"] for poi in scene.pois.values()])
    cameras = list(itertools.product(towers, range(inputs["cameras_per_tower"])))
    shares = [(s, c, poi) for s, c in cameras for site, poi in scene.chance if site == s]
    if not shares:
        return value.max() if odds is None else odds @ value
    by_poi = np.array([[share[2] == poi for share in shares] for poi in scene.pois])
    by_camera = np.array([[share[:2] == camera for share in shares] for camera in cameras])
    by_view = np.array([[share[::2] == other[::2] for share in shares] for other in shares])
    averted, each = (
        value[:, None] * by_poi * [scene.chance[s[::2]] for s in shares],
        np.eye(len(shares)),
    )

    def rows(share, used, worst, **limits):
        return LinearConstraint(np.c_[share, used, np.full(len(share), worst)], **limits)

    limits = [rows(averted, 0 * averted, 1, lb=value)]
    limits += [rows(matrix, 0 * matrix, 0, ub=1) for matrix in (by_poi, by_camera)]
    if most := inputs.get("pois_per_camera"):
        limits += [rows(each, -each, 0, ub=0), rows(0 * by_camera, by_camera, 0, ub=most)]
        limits += [rows(0 * by_view, by_view, 0, ub=1)]
    none = np.zeros(len(shares))
    found = milp(
        np.r_[none, none, 1] if odds is None else np.r_[-odds @ averted, none, 0],
        constraints=limits,
        integrality=np.r_[none, none + 1 if most else none, 0],
        bounds=Bounds(0, np.inf),
        options={"mip_rel_gap": 0},
    )
    return found.fun + (0 if odds is None else odds @ value)


def summed(shares, key):
    totals = Counter()
    for entry, share in shares.items():
        totals[key(entry)] += share
    return totals


def detection(scene, shares):
    seen = summed({e: share * scene.chance[e[::2]] for e, share in shares.items()}, lambda e: e[2])
    return {poi: float(seen[poi]) for poi in scene.pois}


def damage_of(scene, shares):
    return {poi: scene.pois[poi]["value"] * (1 - p) for poi, p in detection(scene, shares).items()}


def entry(row):
    return row["site"], row["camera"], row["poi"]


def close(found, **expected):
    for name, value in expected.items():
        assert abs(found[name] - value) < CLOSE, name


def check(inputs, results):
    scene, summary = Scene(inputs), results["summary"]
    (sites, pois), views = scene.check_layers(results), scene.check_assignments(results)
    shares = {entry(row): row["share"] for row in results["allocation"]}
    damage, plans = damage_of(scene, shares), scene.plans(inputs["towers"])
    figures, rates = scene.damage_figures(damage), np.array([poi["rate"] for poi in inputs["pois"]])
    is_worst = inputs["objective"] == "worst_case"
    largest = [plan for plan in plans if not any(plan < other for other in plans)]
    optimum = min(least_damage(scene, plan, None if is_worst else rates) for plan in largest)
    check_proof(summary, round(scene.objective(figures), 12), round(optimum, 12), tolerance=1e-5)
    close(summary, **figures)
    is_hidden = figures["worst_damage"] > figures["worst_reachable_damage"] + CLOSE
    check_warnings(summary, can_be_predicted=True, no_site_can_see=is_worst and is_hidden)
    cameras = inputs["cameras_per_tower"] * min(inputs["towers"], len(scene.sites))
    check_warnings(summary, idle_on_average=cameras - sum(shares.values()) > 1 - CLOSE)
    assert {site for site, _, _ in shares} <= {*sites} and {*sites} in plans
    assert {camera for _, camera, _ in shares} <= {*range(inputs["cameras_per_tower"])}
    assert max([0, *Counter(e[:2] for e in shares).values()]) <= inputs.get("pois_per_camera", 99)

    for id, row in sites.items():
        others = {e: share for e, share in shares.items() if e[0] != id}
        scene.check_losses(row, figures, scene.damage_figures(damage_of(scene, others)))
        close(row, busy_cameras=summed(shares, lambda e: e[0])[id])
    assert {view: row["share"] for view, row in views.items()} == near(
        summed(shares, lambda e: e[::2])
    )
    attack = Counter({row["poi"]: row["probability"] for row in results["attack"]})
    for id, chance in detection(scene, shares).items():
        close(pois[id], share=summed(shares, lambda e: e[2])[id], probability=chance)
        close(pois[id], damage=damage[id], attack=attack[id])
    odds = np.array([attack[poi] for poi in scene.pois])
    assert (odds.sum(), odds.min() >= 0) == (near(1), True)
    if not is_worst:
        assert odds == near(rates / rates.sum())
    else:
        assert abs(odds @ [*damage.values()] - optimum) < 1e-4
        assert "pois_per_camera" in inputs or least_damage(scene, sites, odds) > optimum - 1e-4
    check_rota(inputs, results, shares)


def check_rota(inputs, results, shares):
    """Without `pois_per_camera`, any camera of a tower may take any of the tower's turns."""
    summary, played, odds, slots = results["summary"], Counter(), Counter(), {}

    def turns(rows):
        entries = [*map(entry, rows)]
        assert len({e[:2] for e in entries}) == len({e[2] for e in entries}) == len(entries)
        assert all(e[1] in range(inputs["cameras_per_tower"]) for e in entries)
        return frozenset(e if "pois_per_camera" in inputs else e[::2] for e in entries)

    for pattern in results["patterns"]:
        played.update(dict.fromkeys(map(entry, pattern["assignments"]), pattern["probability"]))
        odds[turns(pattern["assignments"])] += pattern["probability"]
    listed = [pattern["probability"] for pattern in results["patterns"]]
    assert (sum(listed), listed) == (near(1), sorted(listed, reverse=True))
    assert all(abs(played[e] - shares.get(e, 0)) < CLOSE for e in played | Counter(shares))
    assert len(listed) == summary["patterns_used"] <= summary["patterns_generated"] <= 99
    changes = [(len(b - a), odds[a] * odds[b]) for a in odds for b in odds]
    close(summary, mean_switches=sum(n * odd for n, odd in changes), max_switches=max(changes)[0])
    for row in results["timetable"]:
        same(row, start=slot_start(inputs["timetable"], row["slot"]))
        slots.setdefault(row["slot"], []).append(row)
    count = inputs["timetable"]["slots"]
    assert {*slots} <= {*range(count)}
    check_draws([turns(slots.get(slot, [])) for slot in range(count)], odds)
    for slot in range(1, count):
        before, after = (
            {e[::2]: e[1] for e in map(entry, slots.get(s, []))} for s in (slot - 1, slot)
        )
        assert all(before[view] == after[view] for view in before.keys() & after.keys())
