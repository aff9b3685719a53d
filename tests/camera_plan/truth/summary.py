"""Every figure of `summary`."""

import math
from itertools import product

from tests.camera_plan.truth import streets, tours
from tests.camera_plan.truth.case import Between

_ELSEWHERE = """cost build_cost yearly_cost years currency cable_length weakest_link new_cameras
phases turning_gain warnings assumptions cordon revision incidents masked_value"""
_SOON = 5
"""Seconds within which a search has not been ended by its time limit."""
_UNCHECKED = "seconds method"


def check(case):
    question, summary, cameras = case.question, case.summary, [*case.cameras.values()]
    request, housings = case.request, case.housings.values()
    sure, possible = case.reachable
    by_target = {t["id"]: set() for t in request.get("targets", ())}
    for name, spot in case.spots.items():
        by_target.get(spot.get("target"), set()).add(name)
    unreachable = set(summary["unreachable"])
    for name, spots in by_target.items():
        is_right = not spots & sure if name in unreachable else spots & possible
        case.require(is_right, "summary.unreachable", name)
    before, covered = case.value(case.standing), case.worth(case.covered)
    unknown = {name for name, row in case.given.items() if row["is_unknown"]}
    toured = case.covered - case.served(c for c in cameras if not c["other_presets"])
    in_view = sum(tours.time_share(case, spot) * case.spots[spot]["value"] for spot in toured)
    assumed = [building["is_assumed"] for building in question.buildings]
    expected = {
        "title": request.get("title"),
        "crs": request.get("crs"),
        "scored": question.is_scored,
        "budget": question.own_budget or None,
        "assumed_heights": sum(assumed) / max(1, len(assumed)),
        "selected": [*case.cameras],
        "objective": summary["cost" if is_cost_objective(case) else "covered_value"],
        "covered_value": case.about(covered),
        "covered_low": _at_worst(case, cameras, case.adrift),
        "assured_value": case.about(*map(case.worth, case.assured)),
        "tolerance": dict(zip(("azimuth", "tilt"), question.errors or (3, 2), strict=True)),
        "on_tour_value": case.worth(toured),
        "on_tour_time_share": in_view / case.worth(toured) if case.worth(toured) else None,
        "total_value": case.about(case.worth(case.spots)),
        "reachable_value": case.about(case.worth(sure), case.worth(possible)),
        "before": case.about(before),
        "before_low": _at_worst(case, case.standing, unknown),
        "before_high": case.about(before, _at_best(case) if unknown else before),
        "targets": len(by_target),
        "targets_served": sum(spots <= case.covered for spots in by_target.values()),
        "existing_cameras": sum(heads[0]["existing"] for heads in housings),
        "turned_cameras": sum(any(head["turned"] for head in heads) for heads in housings),
        "unknown_aims": sum(any(head["id"] in unknown for head in heads) for heads in housings),
        "touring_cameras": sum(bool(camera["other_presets"]) for camera in cameras),
        "mounts": len({camera["mount"] for camera in cameras}),
        "unreachable": [name for name in by_target if name in unreachable],
        "unreachable_count": len(unreachable),
        **draws_of(case, case.new),
        **streets.lengths(case, toured),
    }
    case.compare(
        "summary", summary, expected, f"{_ELSEWHERE} {_UNCHECKED} status bound bound_for gap tables"
    )
    _check_proof(case)
    _check_tables(case)


def is_cost_objective(case):
    return case.question.is_cheapest and not case.question.is_scored


def draws_of(case, cameras):
    """Null if a model does not say."""
    models = [case.question.models[camera["model"]] for camera in cameras]
    watts, bitrate = (
        sum(model[name] for model in models) if all(name in model for model in models) else None
        for name in ("watts", "bitrate")
    )
    storage = bitrate and bitrate * 10.8 * case.request.get("retention_days", 30)
    return {"watts": watts, "bitrate": bitrate, "storage_gb": storage}


def _at_worst(case, cameras, unknown):
    """No less than without the cameras of unknown aim, and no more than at any azimuths."""
    known = [camera for camera in cameras if camera["id"] not in unknown]
    if not unknown:
        return case.about(case.value(known))
    turned = [
        [
            {"tilt": row["level"]} | row | {"azimuth": azimuth}
            for azimuth in range(7, 360, 30 * len(unknown))
        ]
        for row in map(case.given.get, sorted(unknown)[:3])
    ]
    known_too = [camera for camera in cameras if camera["id"] in sorted(unknown)[3:]]
    worst = min(case.value([*known, *known_too, *some]) for some in product(*turned))
    return case.about(case.value(known), worst)


def _at_best(case):
    """No more than what each existing camera could serve, were those of unknown aim turned."""
    rows = [row | {"reaim": row["is_unknown"]} for row in case.given.values() if row["existing"]]
    sets = (case.reach.of_given(row, case.plain["targets"], surely=False) for row in rows)
    return case.worth(set().union(*sets))


def only_turns(case):
    """A budget of 0 then asks how to turn the cameras."""
    rows = case.given.values()
    may_turn = any(row["reaim"] or "azimuth" not in row for row in rows)
    is_asked = case.question.is_scored and not case.request.get("score_only")
    return is_asked and may_turn and all(row["existing"] for row in rows)


def _check_proof(case):
    summary, allowed = case.summary, case.request.get("gap", 1e-4)
    objective, bound, gap = summary["objective"], summary["bound"], summary["gap"]
    lead = objective - bound if is_cost_objective(case) else bound - objective
    case.require(lead >= -1e-9 * abs(bound), "summary.bound", "beaten by the plan", bound)
    case.same("summary.gap", gap, abs(lead) / (abs(objective) or abs(bound) or 1))
    if case.question.is_scored and not only_turns(case):
        case.same("summary.bound_for", summary["bound_for"], "every_aim")
        case.same("summary.status", summary["status"], "feasible")
        case.same("summary.bound", bound, summary["reachable_value"])
        return
    case.require(summary["bound_for"] in ("every_aim", "stepped_aims"), "summary.bound_for")
    if not math.isclose(gap, allowed, rel_tol=1e-5) or not gap:
        status = "optimal" if gap <= allowed else "feasible"
        case.same("summary.status", summary["status"], status)
    is_cut_short = "max_iterations" in case.request or summary["seconds"] > _SOON
    if gap < 1e-6 or not (is_cut_short or "previous" in case.request):
        case.same("a proof thrown away", summary["status"], "optimal", bound, objective)


def _check_tables(case):
    for table in case.summary["tables"]:
        given = case.request
        for name in table["input"].split("/")[1:]:
            given = given.get(name) if isinstance(given, dict) else None
        if isinstance(given, list):
            used = len(case.incidents.used if table["table"] == "incidents" else given)
            expected = {"rows": len(given), "rows_used": Between(used, len(given)), "unused": []}
            case.compare("summary.tables", table, expected, "input table format fields left_out")
            columns = {name for row in given for name in row}
            read = {part for field in table["fields"] for part in field["column"].split(", ")}
            case.same("summary.tables.fields", read, columns, table["input"])


def check_incidents(case):
    figures, incidents = case.summary["incidents"], case.incidents
    if not incidents.given:
        case.same("summary.incidents", figures, None)
        return
    seen, used = incidents.seen_by(case.cameras.values()), incidents.used
    expected = {
        "given": len(incidents.given),
        "no_position": 0,
        "used": len(used),
        "moved": len(used),
        "outside": len(incidents.given) - len(used),
        "is_weighted": len({spot["weight"] for spot in used}) > 1,
        "seen_share": incidents.share(seen),
        "before_share": incidents.share(incidents.seen_by(case.standing)),
        **dict.fromkeys(("expected_share", "expected_low", "expected_high", "tested_share")),
        "tested": 0,
        "tested_from": None,
    }
    if (share := figures["expected_share"]) is not None:
        case.require(len(used) >= 50, "summary.incidents.expected_share", "from too few")
        expected |= {"expected_low": Between(0, share), "expected_high": Between(share, 1)}
        expected |= {"expected_share": Between(0, 1), "tested_share": Between(0, 1)}
        expected |= {"tested": Between.near(0.3 * len(used), 1)}
        expected |= {"tested_from": used[-figures["tested"]]["time"]}
    case.compare("summary.incidents", figures, expected, "smoothing")
    case.same(
        "summary.incidents.smoothing", sum(figures["smoothing"].values()), Between(0.99, 1.01)
    )
    for square in case.rows("hotspots"):
        west, south, east, north = square["shape"].bounds
        held = [s["id"] for s in used if west <= s["x"] < east and south <= s["y"] < north]
        expected = {"incidents": max(5, len(held)), "side": Between.near(east - west, 0.05)}
        expected["seen_share"] = Between.near(len(seen & {*held}) / max(1, len(held)), 0.0051)
        case.compare("hotspots", square, expected)


def served_targets(case, spots):
    """How many targets are served whole."""
    missed = {spot.get("target") for name, spot in case.spots.items() if name not in spots}
    return sum(target["id"] not in missed for target in case.request.get("targets", ()))
