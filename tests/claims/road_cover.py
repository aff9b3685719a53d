"""Tries every set of junctions, with mid-block poles anywhere on a grid of half metres."""

import itertools
import math
from functools import cache

import numpy as np

import sightplan
from tests.claims.fields import (
    by_id,
    check_proof,
    check_warnings,
    features,
    near,
    pick,
    same,
    subsets,
)

PROCESS = "road-cover"


def request(random):
    ends = np.sort(random.choice(list("abcde"), (random.integers(1, 8), 2)))
    values = pick(random, None, (0, 1, 2, 5), (1e-3, 1, 1e6))
    roads = [
        {
            "id": f"r{n}",
            "name": f"Road {n}",
            "from": a,
            "to": b,
            "length": int(random.integers(1, 14)),
        }
        | ({"value": pick(random, *values)} if values else {})
        for n, (a, b) in enumerate(ends.tolist())
    ]
    costs = pick(random, (1,), (0, 1, 2, 3), (0.7, 1.3, 2.9))
    junctions = [
        {"id": id, "x": 10 * n, "y": n * n, "cost": pick(random, *costs)}
        for n, id in enumerate(sorted({*ends.ravel().tolist()}))
    ]
    inputs = {"roads": roads, "junctions": junctions, "pole_cost": pick(random, *costs), "gap": 0}
    inputs["camera_range"] = pick(random, None, 2, 2, 3, 5)
    places = [junction["id"] for junction in junctions]
    if inputs["camera_range"]:
        places += [f"{road['id']}@{road['length'] // 2}.0m" for road in roads if road["length"] > 1]
    marks = random.choice(3, len(places), p=[0.82, 0.06, 0.12])
    for mark, name in (1, "fixed_sites"), (2, "forbidden_sites"):
        inputs[name] = list(itertools.compress(places, marks == mark))
    if random.random() < 0.4:
        inputs["max_sites"] = len(inputs["fixed_sites"]) + int(random.integers(7))
    if random.random() < 0.4:
        inputs["budget"] = cost_of(inputs, inputs["fixed_sites"]) + int(random.integers(8))
    return inputs


def cost_of(inputs, poles):
    costs = {junction["id"]: junction["cost"] for junction in inputs["junctions"]}
    return float(sum(costs.get(pole, inputs["pole_cost"]) for pole in poles))


def value_of(road):
    return float(road.get("value", road["length"]))


def stands(road, poles):
    """How far along the road each of these poles is. A loop's junction is there twice."""
    ends = [(0, road["from"]), (road["length"], road["to"])]
    inside = [(float(p.split("@")[1][:-1]), p) for p in poles if p.startswith(road["id"] + "@")]
    return sorted([end for end in ends if end[1] in poles] + inside)


def covered(length, stretches):
    total = reached = 0
    for low, high in sorted(stretches):
        total += max(0, min(high, length) - max(low, reached))
        reached = max(reached, min(high, length))
    return round(total / length, 12)


def share_of(inputs, road, poles):
    reach = inputs["camera_range"] or math.inf
    return covered(road["length"], [(at - reach, at + reach) for at, _ in stands(road, poles)])


def watched(inputs, poles):
    return sum(value_of(road) * share_of(inputs, road, poles) for road in inputs["roads"])


@cache
def best_shares(length, reach, standing):
    """The most of a road that can be watched with 0, 1, 2... more poles, in half metres seen."""

    def seen_from(at):
        return sum(1 << half for half in range(2 * length) if abs(half / 2 + 0.25 - at) < reach)

    views = [seen_from(half / 2) for half in range(1, 2 * length)]
    states, shares = {int(np.bitwise_or.reduce([0, *map(seen_from, standing)]))}, []
    while 1 not in shares:
        shares.append(max(map(int.bit_count, states)) / (2 * length))
        states = {state | view for state in states for view in views} if shares[-1] < 1 else None
    return shares


def options(inputs, road, poles):
    closed = any(site.startswith(road["id"] + "@") for site in inputs["forbidden_sites"])
    if closed or not inputs["camera_range"]:
        return [share_of(inputs, road, poles)]
    standing = tuple(at for at, _ in stands(road, poles))
    return best_shares(road["length"], inputs["camera_range"], standing)


def fits(inputs, count, cost):
    return (
        count <= inputs.get("max_sites", math.inf) and cost <= inputs.get("budget", math.inf) + 1e-9
    )


def optimum(inputs, free, most):
    found = []
    for chosen in subsets(free):
        poles = chosen | {*inputs["fixed_sites"]}
        shares = [options(inputs, road, poles) for road in inputs["roads"]]
        cost = cost_of(inputs, poles)
        if inputs.keys() & {"max_sites", "budget"}:
            best = {0: 0.0}
            for road, by_count in zip(inputs["roads"], shares, strict=True):
                sums = itertools.product(best.items(), enumerate(by_count))
                best = dict(sorted((m + n, v + value_of(road) * s) for (m, v), (n, s) in sums))
            for more, value in best.items():
                if fits(inputs, len(poles) + more, cost + more * inputs["pole_cost"]):
                    found.append(-value)
        elif [by_count[-1] for by_count in shares] == most:
            found.append(cost + inputs["pole_cost"] * sum(len(s) - 1 for s in shares))
    return abs(min(found))


def objective_of(inputs, poles, most):
    assert {*inputs["fixed_sites"]} <= poles
    assert not poles & {*inputs["forbidden_sites"]}
    if inputs.keys() & {"max_sites", "budget"}:
        assert fits(inputs, len(poles), cost_of(inputs, poles))
        return watched(inputs, poles)
    assert [share_of(inputs, road, poles) for road in inputs["roads"]] == most
    return cost_of(inputs, poles)


def check(inputs, results):
    summary, roads, fixed = results["summary"], inputs["roads"], inputs["fixed_sites"]
    poles, at = {*summary["selected"]}, {j["id"]: [j["x"], j["y"]] for j in inputs["junctions"]}
    free = [id for id in at if id not in fixed + inputs["forbidden_sites"]]
    most = [options(inputs, road, {*free, *fixed})[-1] for road in roads]
    check_proof(summary, objective_of(inputs, poles, most), optimum(inputs, free, most))
    for method, objective in summary["baselines"].items():
        quick = sightplan.solve(PROCESS, inputs | {"method": method})["summary"]
        assert objective == near(objective_of(inputs, {*quick["selected"]}, most))
        assert min(objective, quick["bound"]) - 1e-6 <= summary["objective"]
        assert max(objective, quick["bound"]) + 1e-6 >= summary["objective"]

    cameras, shares = features(results["cameras"]), [share_of(inputs, r, poles) for r in roads]
    lost = [road["id"] for road, share in zip(roads, most, strict=True) if share < 1]
    same(summary, junctions=len(at), roads=len(roads), cameras=len(cameras), poles=len(poles))
    same(summary, mid_block_poles=len(poles - at.keys()), cost=cost_of(inputs, poles))
    same(summary, watched_roads=shares.count(1), watched_value=watched(inputs, poles))
    same(summary, total_value=sum(map(value_of, roads)), topology={})
    same(summary, unreachable=lost, unreachable_count=len(lost))
    check_warnings(summary, cannot_be_watched=lost)

    sites, candidates = by_id(results["sites"]), by_id(results["candidates"])
    assert (list(sites), candidates.keys()) == (summary["selected"], at.keys())
    for id, row in candidates.items():
        same(row, at=at[id], cost=cost_of(inputs, [id]), fixed=id in fixed, selected=id in poles)
        same(row, forbidden=id in inputs["forbidden_sites"])
    for id, row in sites.items():
        same(row, cost=cost_of(inputs, [id]), fixed=id in fixed, mid_block=id not in at)
        same(row, cameras=sum(camera["site"] == id for camera in cameras))
        without = watched(inputs, poles) - watched(inputs, poles - {id})
        assert abs(row["contribution"] - without) <= 1e-9 * summary["total_value"]
    assert {camera["road"] for camera in cameras} <= {road["id"] for road in roads}
    for road, row, share in zip(roads, features(results["roads"]), shares, strict=True):
        line = [at[road["from"]], at[road["to"]]]
        same(row, **road | {"value": value_of(road)}, at=line, watched=share == 1)
        same(row, watched_share=float(share))
        own = [camera for camera in cameras if camera["road"] == road["id"]]
        check_cameras(inputs, road, np.array(line), own, sites, share)


def check_cameras(inputs, road, line, cameras, sites, share):
    """They watch `share` of the road, each as far as the next pole or its range."""
    standing, length, (east, north) = stands(road, sites), road["length"], line[1] - line[0]
    for along, pole in standing:
        assert sites[pole]["at"] == near([*line[0] + (line[1] - line[0]) * along / length])
    assert all(camera["at"] == sites[camera["site"]]["at"] for camera in cameras)
    if road["from"] == road["to"]:
        assert all(camera["azimuth"] is None for camera in cameras)
        assert sum(camera["range"] for camera in cameras) >= share * length - 1e-9
        return
    stops, stretches = [0, *(along for along, _ in standing), length], []
    for camera in cameras:
        turn = (camera["azimuth"] - math.degrees(math.atan2(east, north)) + 90) % 360 - 90
        assert min(abs(turn), abs(turn - 180)) < 0.006
        place, way = (
            [pole for _, pole in standing].index(camera["site"]) + 1,
            1 if turn < 90 else -1,
        )
        reach = min(abs(stops[place + way] - stops[place]), inputs["camera_range"] or length)
        assert camera["range"] == near(reach)
        stretches.append(sorted([stops[place], stops[place] + way * reach]))
    assert covered(length, stretches) == near(share)
    for spare in range(len(stretches)):
        assert covered(length, stretches[:spare] + stretches[spare + 1 :]) < share
