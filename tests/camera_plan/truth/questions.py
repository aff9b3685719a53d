"""The outputs of a cordon and of a revision."""

import shapely

from tests.camera_plan import cordon_checker, oracle, revision_checker
from tests.camera_plan.truth import words
from tests.camera_plan.truth.case import Between

_GATE = "id road place facing camera mount phase achieved assured crosses"
_CORDON = "closed assured gates crossed_gates readers phase open_roads"
_COUNTS = "kept turned replaced moved added removed mounts_before mounts_kept mounts_added"
_CHANGE = [
    f"{name}_{side}"
    for name in ("mount", "place", "model", *revision_checker.SETTINGS)
    for side in ("before", "after")
]


def check_cordon(case):
    if "cordon" not in case.request:
        case.same("summary.cordon", case.summary["cordon"], None)
        return
    cordon_checker.check(case.plain, case.results)
    figures = case.summary["cordon"]
    case.compare("summary.cordon", figures, {"ways_past": []}, _CORDON)
    case.require(figures["closed"] or case.question.is_scored, "summary.cordon.closed")
    case.same("ways_past", case.rows("ways_past"), [])
    for gate in case.rows("gates"):
        case.compare("gates", gate, {}, _GATE)
        words.check_place(case, gate["place"], gate["x"], gate["y"])


def check_revision(case):
    figures = case.summary["revision"]
    if not case.earlier or not (earlier := oracle.rows(case.earlier, "cameras")):
        case.same("summary.revision", figures, None)
        return
    pairs = revision_checker.check_changes(case.earlier, case.results)
    if not case.question.tiers and not any(
        "geometry" in t for t in case.request.get("targets", ())
    ):
        revision_checker.check_moves(case.plain, pairs)
    for row, *cameras in pairs:
        case.compare(
            "changes", row, {}, f"id change id_before distance cost_change {' '.join(_CHANGE)}"
        )
        for side, camera in zip(("before", "after"), cameras, strict=True):
            case.same(f"changes.place_{side}", row[f"place_{side}"], camera and camera["place"])
    mounts = case.question.mounts
    lost = {c["mount"] for c in earlier} - {c["mount"] for c in case.cameras.values()}
    expected = {
        "mounts_struck_out": sum(mounts[name]["forbidden"] for name in lost),
        "covered_before": case.value(earlier),
        **dict.fromkeys(("cable_before", "cable_kept")),
    }
    if "previous_links" in case.request:
        was, now = (
            [link["shape"] for link in oracle.rows(plan, "links") if link["link"] == "fibre"]
            for plan in (case.earlier, case.results)
        )
        kept = shapely.length(shapely.intersection(now, shapely.union_all(was).buffer(0.03))).sum()
        expected["cable_before"] = Between.near(shapely.length(was).sum(), 0.2)
        expected["cable_kept"] = Between.near(kept, 1 + kept / 10)
    case.compare(
        "summary.revision", figures, expected, f"{_COUNTS} cost_before cost_change free_objective"
    )
    free, loss = figures["free_objective"], case.request.get("max_loss", 0.02)
    objective, bound = case.summary["objective"], case.summary["bound"]
    if case.question.is_cheapest:
        case.same(
            "summary.revision.free_objective",
            free,
            Between(max(bound, objective / (1 + loss)), objective),
        )
    else:
        case.same(
            "summary.revision.free_objective",
            free,
            Between(objective, min(bound, objective / (1 - loss))),
        )
