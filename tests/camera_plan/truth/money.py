"""The bill and the network, the phases, and what other budgets would buy."""

import math
from collections import Counter
from itertools import combinations, pairwise

from tests.camera_plan import network_checker
from tests.camera_plan.truth import catalogue, optimum, streets, summary
from tests.camera_plan.truth.case import Between

_MOST_PARTS = 7
_LINK_FIELDS = (
    "id link laid name from to length unit_price cost yearly bitrate mounts lost_value phase"
)


def check_bill(case):
    plain = case.plain | ({"budget": 0, "max_cameras": math.inf} if case.question.is_scored else {})
    if case.question.is_scored:
        plain.pop("phases", None)
    network_checker.check(plain, case.results, value=case.value, slack=case.incidents.weight)
    for line in case.results["bill"]:
        bought = [c for c in case.new if (c["model"], c["phase"]) == (line["item"], line["phase"])]
        expected = summary.draws_of(case, bought if line["kind"] == "camera" else [])
        case.compare(
            "bill", line, expected, "phase kind item quantity unit unit_price total yearly"
        )
    names = {street["name"] for street in case.question.streets}
    for link in case.rows("links"):
        case.compare("links", link, {}, _LINK_FIELDS)
        case.require(link["laid"] != "street" or link["name"] in names, "links.name", link["id"])
    for hub in case.rows("hubs"):
        case.compare("hubs", hub, {}, "id height cost yearly bitrate phase")
    for heads in case.housings.values():
        whole = sum(head["whole_cost"] for head in heads)
        own = 0 if heads[0]["existing"] else price_of(case, heads[0])
        most = 0 if heads[0]["existing"] else cost_of(case, heads[:1])
        case.same("cameras.whole_cost", whole, Between(own - 0.02, most + 0.02), heads[0]["id"])
    whole = sum(camera["whole_cost"] for camera in case.cameras.values())
    case.same("cameras.whole_cost", whole, Between.near(case.summary["cost"], 0.02), "in all")


def price_of(case, camera):
    model = case.question.models[camera["model"]]
    return model["price"] + case.terms.extra(case.terms.of_camera(model))


def cost_of(case, cameras):
    """Of some new cameras, with the mounts and the part of the plan's network that they need."""
    terms, mounts = case.terms, {row["id"]: row for row in case.rows("mounts")}
    feeds, needed = {link["to"]: link for link in case.rows("links")}, set()
    for name in {camera["mount"] for camera in cameras} - case.reach.every.standing:
        needed.add(name)
        while name in feeds:
            needed.add(name := feeds[name]["from"])
    cost = sum(price_of(case, camera) for camera in cameras) + terms.extra(
        {"plan": min(len(cameras), 1)}
    )
    for name in needed:
        if name in feeds and feeds[name]["link"] == "fibre":
            cost += feeds[name]["cost"]
        if hub := terms.hubs.get(name):
            cost += terms.whole(hub["cost"], hub["yearly"])
        elif mount := mounts.get(name):
            cost += mount["cost"] + terms.extra(terms.of_mount(mount))
            if kind := mount.get("link"):
                link = {"radio": terms.radio, "cellular": terms.cellular}.get(kind)
                cost += terms.whole(link["cost"], link["yearly"]) if link else terms.fibre_end
    return cost


def doubt(case, cost):
    """Lengths of cable are billed to the centimetre."""
    return 0.03 * case.terms.trench + optimum.CABLE * cost if case.terms.has_network else 0.011


def least_cost(case, cameras, more=(), *, linked=True):
    """Of some new cameras and of `more`, each a mount and a model, with the cheapest links."""
    question, terms, loads = case.question, case.terms, Counter()
    bought = [*((camera["mount"], question.models[camera["model"]]) for camera in cameras), *more]
    for name, model in bought:
        if name not in case.reach.every.standing:
            loads[name] += model.get("bitrate", 0)
    mounts = [question.mounts[name] for name in loads]
    cost = sum(price_of(case, {"model": model["id"]}) for _, model in bought)
    cost += sum(mount["cost"] + terms.extra(terms.of_mount(mount)) for mount in mounts)
    cost += terms.extra({"plan": min(len(bought), 1)})
    return cost + (case.reach.every.linking(tuple(loads.items())) if linked else 0)


def added_cost(case, cameras, more, **how):
    return least_cost(case, cameras, more, **how) - least_cost(case, cameras, **how)


def cheapest_camera(case):
    """What one more adds to the cost of the given cameras, at the least."""
    given = [camera for camera in case.new if camera["given"]]
    costs = [
        added_cost(case, given, [(name, model)])
        for name in filter(case.reach.room, case.question.mounts)
        for model in case.plain["models"]
        if catalogue.is_usable(model, case.question.errors)
    ]
    return min(costs, default=math.inf)


def with_heads(case, new):
    """The rows of these cameras, and of those that exist."""
    ids = {camera["id"] for camera in new}
    kept = (
        heads for heads in case.housings.values() if heads[0]["existing"] or heads[0]["id"] in ids
    )
    return [head for heads in kept for head in heads]


def parts_beside(case, bought):
    """The cost and the cameras of each part of the plan that holds those `bought`."""
    others = [camera for camera in case.new if camera not in bought]
    sizes = range(len(others) + 1) if len(others) <= _MOST_PARTS else ()
    parts = [[*bought, *more] for size in sizes for more in combinations(others, size)]
    return [(cost_of(case, part), part) for part in parts]


def check_phases(case):
    budgets, rows = case.request.get("phases", []), case.summary["phases"]
    count = max([len(budgets), *(camera["phase"] for camera in case.new)])
    case.same("summary.phases", [row["phase"] for row in rows], [*range(1, count + 1)])
    for row in rows:
        lines = [line for line in case.results["bill"] if line["phase"] == row["phase"]]
        once = sum(line["total"] for line in lines if line.get("yearly") is None)
        yearly = sum(line.get("yearly") or 0 for line in lines)
        expected = {
            "build_cost": Between.near(once, 0.02),
            "yearly_cost": Between.near(yearly, 0.02),
        }
        case.compare("summary.phases", row, expected, "phase cost covered_value")
    if case.request.keys() & {"cordon", "incidents"}:
        return
    for phase, budget in enumerate(budgets, 1):
        earlier = [camera for camera in case.new if camera["phase"] < phase]
        ours = case.value(camera for camera in case.cameras.values() if camera["phase"] <= phase)
        parts = [part for cost, part in parts_beside(case, earlier) if cost <= budget - 0.02]
        best = max((case.value(with_heads(case, part)) for part in parts), default=0)
        case.require(ours >= 0.998 * best, "a phase could buy more", phase, ours, best)


def check_budgets(case):
    """A smaller one is the best part of the plan, and a larger one has the plan in it."""
    table, figures = case.results.get("budgets") or [], case.summary
    budget, cost = case.question.budget, figures["cost"]
    base = budget if cost >= 0.9 * budget else cost
    names = (
        "cost build_cost yearly_cost new_cameras covered_value street_length_seen targets_served"
    )
    for row in table:
        shares = {"part": (0.5, 0.75), "this": (1,), "more": (1.25, 1.5)}[row["plan"]]
        is_share = any(abs(row["budget"] - share * base) < 0.011 for share in shares)
        case.require(is_share, "budgets.budget", row)
        whole = case.terms.whole(row["build_cost"], row["yearly_cost"])
        case.same(
            "budgets.cost", row["cost"], Between(whole - 0.1, min(whole, row["budget"]) + 0.1)
        )
        expected = {name: figures[name] for name in names.split() if row["plan"] == "this"}
        if row["plan"] == "more":
            expected = {name: Between(figures[name] - 0.02, math.inf) for name in names.split()[3:]}
        case.compare("budgets", row, expected, f"budget plan {names}")
        if row["plan"] == "part" and not case.request.keys() & {"cordon", "incidents"}:
            _check_part(case, row)
    for less, more in pairwise(table):
        case.require(less["covered_value"] <= more["covered_value"] + 1e-9, "budgets", "they fall")


def _check_part(case, row):
    parts = parts_beside(case, [camera for camera in case.new if camera["given"]])
    found = [
        (cost, len(part), case.worth(spots), streets.metres(case, spots), targets)
        for cost, part in parts
        if cost <= row["budget"] + 0.02
        for spots in [case.served(with_heads(case, part))]
        for targets in [summary.served_targets(case, spots)]
    ]
    names = "cost", "new_cameras", "covered_value", "street_length_seen", "targets_served"
    is_real = any(
        all(abs(row[name] - figure) < 0.03 for name, figure in zip(names, part, strict=True))
        for part in found
    )
    case.require(is_real or not parts, "budgets", "no such part", row)
    best = max((part[2] for part in found if part[0] <= row["budget"] - 0.02), default=0)
    case.require(row["covered_value"] >= 0.998 * best, "budgets", "not the best part", row, best)
