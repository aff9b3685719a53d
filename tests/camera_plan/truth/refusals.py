"""A request is refused only if it has no answer, and in words that are true."""

import math
import re

from tests.camera_plan import cordon_checker
from tests.camera_plan.exhaustive import EveryPlan
from tests.camera_plan.truth import optimum


def check(case, message):
    for pattern, is_true in _KNOWN.items():
        if found := re.fullmatch(pattern, message):
            case.require(is_true(case, *found.groups()), "a false refusal", message)
            return
    case.flag("unknown sentence", "refusal:", message)


def _number(text):
    return float(text.replace(",", ""))


def _new(case):
    return {row.get("housing") or row["id"] for row in case.given.values() if not row["existing"]}


def _least_cost(case):
    """Of the given cameras alone."""
    every = EveryPlan(case.plain | {"max_cameras": math.inf}, aims=lambda *_: [])
    return min((cost for _, cost in every.outcomes(adds=False, budget=math.inf)), default=math.inf)


def _is_over_budget(case, cost, budget):
    is_right = math.isclose(_number(cost), _least_cost(case), rel_tol=optimum.CABLE)
    return is_right and _number(cost) > _number(budget) == case.question.budget


def _are_too_many(case, count, most):
    return len(_new(case)) == int(count) > int(most) == case.request.get("max_cameras")


def _cannot_link(case, ids):
    named = [case.given[name] for name in re.findall("'(.+?)'", ids)]
    return not any(row["existing"] for row in named) and _least_cost(case) == math.inf


def _misses_share(case, share, limits, found):
    request, budget = case.request, case.question.budget
    true = {
        "the mounts' capacity": True,
        "that of the links": case.terms.has_network,
        f"a budget of {budget:,.13g}": budget < math.inf,
        f"max_cameras {request.get('max_cameras')}": "max_cameras" in request,
        "what the cordon's readers leave": "cordon" in request,
    }
    if limits != " and ".join(filter(true.get, true)) or float(share) != request.get(
        "min_share", 1
    ):
        return False
    slack = optimum.slack_of(case)
    best = max((v for v, cost in optimum.outcomes(case) if cost * slack <= budget), default=0)
    low, high = map(case.worth, case.reachable)
    is_real = not optimum.is_exact(case) or slack > 1 or float(found) * low <= best + 1e-6
    return best < float(share) * high - 1e-9 and is_real


def _closing_costs(case, **changes):
    return [cost for _, cost in optimum.outcomes(case, case.plain | changes, budget=math.inf)]


def _is_too_dear(case, budget, cost, least, roads):
    cheapest = min(_closing_costs(case), default=math.inf)
    is_right = (
        _number(least or cost) * (1 - optimum.CABLE)
        <= cheapest
        <= _number(cost) * (1 + optimum.CABLE)
    )
    return (
        is_right and cheapest > _number(budget) == case.question.budget and _are_roads(case, roads)
    )


def _are_roads(case, roads):
    return {street["name"] for street in case.question.streets} >= {*re.findall("'(.+?)'", roads)}


def _cannot_read(case, roads):
    """No mount could read a gate of some lane of each, were there room on it."""
    gates = [case.question.placed(gate) for gate in cordon_checker.places_for_gates(case.plain)]
    roomy = [
        m
        for name, m in case.question.mounts.items()
        if case.reach.room(name) and case.reach.can_link_a_camera(name)
    ]
    read = {
        gate["lane"]
        for gate in gates
        for mount in roomy
        for model in case.plain["models"]
        if not gate["void"] and not case.question.forbids
        if not case.reach.stops(mount, model, gate)
    }
    unread = {
        case.question.streets[gate["lane"][0]]["name"] for gate in gates if gate["lane"] not in read
    }
    return unread >= {*re.findall("'(.+?)'", roads)} and not _closing_costs(case)


def _cannot_close(case, roads):
    return _are_roads(case, roads) and not _closing_costs(case)


def _has_no_route(case):
    return cordon_checker.Roads(case.plain).way_past() is None


def _is_on_a_forbidden_mount(case, row):
    camera = case.given[case.request["cameras"][int(row)]["id"]]
    return not camera["existing"] and case.question.mounts[camera["mount"]]["forbidden"]


def _has_nothing_to_serve(case):
    return not case.spots and not case.given


def _are_all_off_the_raster(case):
    return all(math.isnan(spot["ground"]) for spot in case.spots.values() if "target" in spot)


_STAYS_OPEN = r"The cordon cannot be closed\. These roads stay open: (.+), as "
_KNOWN = {
    r"The given cameras that are not `existing` cost (\S+) with their mounts(?: and links)?, but "
    r"the budget is (\S+)\. Raise it, or make it 0 to score them\.": _is_over_budget,
    r"(\d+) given cameras are not `existing`, but max_cameras is (\d+)\.": _are_too_many,
    r"The cameras (.+) cannot be linked: (?:no street or route by their mount leads to a hub, and "
    r"no radio or cellular link reaches it|no link that reaches their mount was found with the "
    r"capacity for its \S+ Mbit/s)\. Add a hub, a route or a kind of link\.": _cannot_link,
    r"No plan (?:was found (?:in time )?that )?serves min_share (\S+) of the reachable value "
    r"within (.+)\. One was found that serves (\S+)\. Lower min_share, or use max_coverage to find "
    r"the most that can be served\.": _misses_share,
    r"The budget of (\S+) does not close the cordon, which costs (\S+)(?: as far as was found, and "
    r"at least (\S+))?\. These roads would stay open: (.+)\.": _is_too_dear,
    _STAYS_OPEN + r"no allowed camera can read a plate on them within `depth`(?: and outside the "
    r"private zones)?\. Raise `depth`, move the area's edge, or add mounts\.": _cannot_read,
    _STAYS_OPEN + r"(?:it takes more readers than the mounts' room(?:, or max_cameras \d+,)? allows"
    r"\. Allow more, or raise `depth`|no network was found with the capacity for their readers\. "
    r"Add a hub, a route or a kind of link)\.": _cannot_close,
    r"cordon: no route leads (?:into it from|out of it to|between it and) a road more than 25 m "
    r"away, so there is nothing to close\. Lower `depth`, or give a map that reaches further\.": (
        _has_no_route
    ),
    r"cameras, row (\d+).*: it is new, but its mount is forbidden\.": _is_on_a_forbidden_mount,
    r"targets, row 0 .*: it is outside the city's data \(surface, terrain or buildings\), and no "
    r"row is inside\. Check `crs`, and that longitude and latitude are not swapped\.": (
        _are_all_off_the_raster
    ),
    r"There is nothing to serve\. Give `targets`, or streets and a `street_detail`\.": (
        _has_nothing_to_serve
    ),
}
