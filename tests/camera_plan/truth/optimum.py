"""The bound, the optimum and the gain from turning, against every plan."""

import math

from tests.camera_plan import cordon_checker, revision_checker
from tests.camera_plan.exhaustive import EveryPlan, TooMany
from tests.camera_plan.truth import summary
from tests.camera_plan.truth.case import Between

STEPS = 60_000
_MOST_ON_A_GRID, _MOST_FOR_HEADS, _MOST_MOUNTS = 5, 25, 12
CABLE = 5e-4
"""The share of a cost by which billing lengths to the centimetre may change it."""


def slack_of(case):
    return 1 + CABLE if case.terms.has_network else 1


def aims_of(case):
    """None for every aim, where the results claim that and the oracle can afford it."""
    question, count = case.question, len(case.plain["targets"])
    is_claimed = case.summary.get("bound_for") != "stepped_aims"
    has_heads = any(model["heads"] > 1 or model["ptz"] for model in question.models.values())
    most = _MOST_ON_A_GRID if question.errors else _MOST_FOR_HEADS if has_heads else math.inf
    return None if is_claimed and not question.forbids and count <= most else case.reach.level_sets


def is_exact(case):
    """The oracle misses no plan."""
    return aims_of(case) is None and not case.question.errors


def outcomes(case, plain=None, **terms):
    """The value and the cost of every plan that the bound is for. Raises `TooMany`."""
    plain = plain or case.plain
    if case.incidents.given or len(plain["mounts"]) > _MOST_MOUNTS:
        raise TooMany
    if "cordon" not in plain:
        return EveryPlan(plain, aims_of(case), STEPS).outcomes(**terms)
    if not case.question.zones.is_empty or aims_of(case) or case.question.errors:
        raise TooMany
    found = cordon_checker.every_plan(plain, None, STEPS)[0]
    return {outcome for outcome in found if outcome[1] <= terms.get("budget", plain["budget"])}


def without_new_cameras(plain):
    mounts = [mount | {"capacity": 0} for mount in plain["mounts"]]
    cameras = [camera for camera in plain["cameras"] if camera["existing"]]
    bare = {name: part for name, part in plain.items() if name not in ("network", "cordon")}
    return bare | {"mounts": mounts, "cameras": cameras}


def check_optimum(case):
    question, figures = case.question, case.summary
    if question.is_scored and (not summary.only_turns(case) or "cordon" in case.request):
        return
    plain = without_new_cameras(case.plain) if question.is_scored else case.plain
    found = outcomes(case, plain)
    case.notes.add("searched exhaustively" if is_exact(case) else "searched in part")
    slack = slack_of(case)
    sure = [(value, cost) for value, cost in found if cost * slack <= question.budget]
    covered, cost, bound = figures["covered_value"], figures["cost"], figures["bound"]
    if summary.is_cost_objective(case):
        enough = case.request.get("min_share", 1) * figures["reachable_value"] - 1e-9
        case.require(covered >= enough, "min_share is missed", covered, enough)
        least = min((cost for value, cost in sure if value >= enough), default=math.inf)
        case.require(bound <= least * slack + 1e-6, "a false bound", bound, least)
    else:
        best = max((value for value, _ in sure), default=0)
        case.require(bound >= best - 1e-6, "a false bound", bound, best)
        is_searched = not case.request.keys() & {"max_iterations", "previous", "cordon"}
        if is_searched and case.request.get("gap", 0) < 1e-3:
            least = min((cost for value, cost in sure if value >= covered - 1e-9), default=math.inf)
            case.require(cost <= least * slack + 1e-6, "a cheaper plan serves as much", cost, least)
    if question.forbids and figures["bound_for"] == "every_aim" and not question.is_cheapest:
        # The oracle cannot list every aim that spares private space, so it lifts the ban.
        free = (
            EveryPlan(plain, None, STEPS).outcomes()
            if len(plain["targets"]) <= _MOST_ON_A_GRID
            else ()
        )
        best = max((value for value, cost in free if cost * slack <= question.budget), default=0)
        case.require(
            bound >= best - 1e-6 or "cordon" in plain, "a bound for too many aims", bound, best
        )
    if is_exact(case) and slack == 1:
        is_known = any(value >= covered - 1e-6 and price <= cost + 1e-6 for value, price in found)
        case.require(is_known, "a plan that the oracle misses", covered, cost)


def check_turning_gain(case):
    rows = [row for row in case.given.values() if row["existing"]]
    gain, before = case.summary["turning_gain"], case.summary["before_high"]
    if not any(row["reaim"] for row in rows):
        case.same("summary.turning_gain", gain, 0)
        return
    case.same("summary.turning_gain", gain, Between(0, case.summary["reachable_value"] - before))
    best = max(outcomes(case, without_new_cameras(case.plain)))[0]
    is_aimed = not any(row["is_unknown"] for row in rows)
    least = best * (1 - max(case.request.get("gap", 0), 1e-4)) - before
    most = best - before if is_exact(case) and is_aimed else math.inf
    case.same("summary.turning_gain", gain, Between(least, most))


def check_least_change(case):
    is_searched = "max_iterations" not in case.request and case.request.get("gap") == 0
    is_searched &= not any("x" in row for row in case.request.get("survey", ()))
    if case.earlier and case.summary["revision"] and is_searched and is_exact(case):
        every = EveryPlan(case.plain, None, 3 * STEPS)
        revision_checker.check_least_change(case.plain, case.earlier, case.results, every)
