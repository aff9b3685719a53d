"""A revision as its user would check it: from the two plans' outputs, and by exhaustive search.

It shares nothing with the product.
"""

import math
import re
from itertools import combinations, pairwise, product

import pytest
import shapely

from tests.camera_plan import oracle
from tests.camera_plan.exhaustive import EveryPlan
from tests.camera_plan.network_checker import require, same
from tests.camera_plan.oracle import rows

WORDS = "kept", "turned", "replaced", "moved", "added", "removed"
SETTINGS = "height", "azimuth", "tilt", "field_of_view"


def housings(cameras):
    """The rows of each camera, by its name."""
    found = {}
    for camera in cameras:
        found.setdefault(camera.get("housing") or camera["id"], []).append(camera)
    return found


def number_of(name):
    found = re.fullmatch(r"C(\d+)(\.\d+)?", name)
    return int(found[1]) if found else 0


def word_for(was, now):
    if was is None or now is None:
        return "removed" if was else "added"
    if was["mount"] != now["mount"] or not is_at(was, now):
        return "moved"
    if was["model"] != now["model"]:
        return "replaced"
    is_same = all(abs(was[name] - now[name]) < 0.06 for name in SETTINGS)
    return "kept" if is_same and was["other_presets"] == now["other_presets"] else "turned"


def is_at(one, other):
    """In metres or in degrees."""
    return math.dist((one["x"], one["y"]), (other["x"], other["y"])) < 2e-6


def check_changes(before, after):
    """`changes`, the ids and `summary.revision`. Gives each row with its two cameras."""
    was, now = ({row["id"]: row for row in rows(plan, "cameras")} for plan in (before, after))
    changes, figures = after["changes"], after["summary"]["revision"]
    gone = [row["id_before"] for row in changes if row["change"] != "added"]
    come = [row["id"] for row in changes if row["change"] != "removed"]
    require(sorted(gone) == sorted(was), "each earlier camera has one row", gone)
    require(sorted(come) == sorted(now), "each camera has one row", come)
    last = max([0, *(row.get("last_number") or number_of(name) for name, row in was.items())])
    pairs = []
    for row in changes:
        old = was.get(row["id_before"])
        new = None if row["change"] == "removed" else now[row["id"]]
        require(row["change"] == word_for(old, new), "the word for a change", row)
        for side, camera in (("before", old), ("after", new)):
            for name in ("mount", "model", *SETTINGS):
                expected = pytest.approx(camera[name]) if camera else None
                require(row[f"{name}_{side}"] == expected, "before and after", name, row)
        require((row["distance"] is None) == (row["change"] != "moved"), "a distance", row)
        if new and not new["given"]:
            is_right = row["id"] == old["id"] if old else number_of(row["id"]) > last
            require(is_right, "a camera keeps its number, and a new one gets a new one", row)
        if new and new["existing"] and new["id"] in was:
            require(row["id_before"] == row["id"], "one that stands is itself", row)
        pairs.append((row, old, new))
    highest = max([last, *map(number_of, now)])
    require(all(row["last_number"] == highest for row in now.values()), "last_number")
    _check_matching(pairs)

    difference = after["summary"]["cost"] - before["summary"]["cost"]
    same(sum(row["cost_change"] for row in changes), difference, "cost_change", within=0.011)
    same(figures["cost_change"], difference, "summary's cost_change", within=0.011)
    same(figures["cost_before"], before["summary"]["cost"], "cost_before", within=0.011)
    whole = sum(row["whole_cost"] for row in now.values())
    same(whole, after["summary"]["cost"], "whole_cost adds up", within=0.011)
    old, new = ({row["mount"] for row in plan.values()} for plan in (was, now))
    counts = {word: sum(row["change"] == word for row in changes) for word in WORDS}
    counts |= {"mounts_before": len(old), "mounts_kept": len(old & new)}
    counts |= {"mounts_added": len(new - old)}
    require(counts.items() <= figures.items(), "the counts", counts, figures)
    return pairs


def _check_matching(pairs):
    """On each mount, no other pairing would show less change."""
    for staying, alike in (
        (WORDS[:1], lambda c, _: tuple(c[n] for n in ("model", *SETTINGS, "other_presets"))),
        (WORDS[:2], lambda c, _: c["model"]),
        (WORDS[:3], lambda _, heads: heads),
    ):
        left = []
        for side in (1, 2):
            cameras = [pair[side] for pair in pairs if pair[side]]
            loose = {
                pair[side]["id"] for pair in pairs if pair[side] if pair[0]["change"] not in staying
            }
            left.append(
                {
                    (heads[0]["x"], heads[0]["y"], *sorted(alike(h, len(heads)) for h in heads))
                    for heads in housings(cameras).values()
                    if loose >= {head["id"] for head in heads}
                }
            )
        require(not left[0] & left[1], "cameras are matched by mount", staying, left)


def check_moves(request, pairs):
    """One has moved if it serves a quarter of the same, and only then."""

    def shared(old, new):
        one, other = (oracle.served_by(request, camera) for camera in (old, new))
        return len(one & other) / max(1, min(len(one), len(other)))

    singles = [pair for pair in pairs if not (pair[1] or pair[2])["housing"]]
    for row, old, new in singles:
        if row["change"] == "moved":
            require(shared(old, new) >= 0.25, "a moved camera serves the same", row)
            metres = math.dist((old["x"], old["y"]), (new["x"], new["y"]))
            same(row["distance"], metres, "how far it moved", within=0.051)
    for (_, old, none), (_, neither, new) in product(singles, singles):
        if none is None and neither is None:
            require(shared(old, new) < 0.25, "it has moved", old, new)


def as_offered(request):
    """The request in plain terms: one table of mounts, some of them `forbidden`."""
    area = shapely.box(*request["forbidden_areas"]) if "forbidden_areas" in request else None
    mounts = [
        mount | {"forbidden": True}
        if mount["id"] in request.get("forbidden_mounts", ())
        or (area and area.intersects(shapely.Point(mount["x"], mount["y"])))
        else mount
        for mount in (*request["mounts"], *request.get("extra_mounts", ()))
    ]
    return request | {"mounts": mounts}


def check_least_change(request, before, after, every=None):
    """The order of preference in the manual. Under a tolerance, the search misses some plans."""
    every, summary = every or EveryPlan(request), after["summary"]
    is_cheapest, loss = request.get("objective") == "min_cost", request.get("max_loss", 0.02)
    need = request.get("min_share", 1) * summary["reachable_value"] - 1e-9

    def best(*held, **terms):
        """As an amount to raise: the value, or the cost below zero."""
        outcomes = every.outcomes(*held, **terms)
        found = [-c if is_cheapest else v for v, c in outcomes if v >= need or not is_cheapest]
        return max(found, default=-math.inf)

    free, bound, ours = (
        -amount if is_cheapest else amount
        for amount in (
            summary["revision"]["free_objective"],
            summary["bound"],
            summary["objective"],
        )
    )
    slack = 1e-6 + 5e-4 * abs(free) * (is_cheapest and every.terms.has_network)
    mark, optimum = free - loss * abs(free), best()
    require(free >= optimum - slack, "the mark is the free optimum", free, optimum)
    require("tolerance" in request or free <= optimum + slack, "no plan is that good", free)
    same(bound, free, "the bound is the free problem's", within=slack)
    require(ours >= mark - 1e-6, "within max_loss", ours, mark)
    require(not is_cheapest or summary["covered_value"] >= need, "min_share")

    def can(*held, **terms):
        return best(*held, **terms) >= mark + slack - 2e-6

    words = {row["id_before"]: row["change"] for row in after["changes"]}
    earlier = housings(camera for camera in rows(before, "cameras") if not camera["given"])
    said = {name: {words[head["id"]] for head in heads} for name, heads in earlier.items()}
    staying = {name: earlier[name] for name in said if said[name] <= {"kept", "turned"}}
    aimed = {name for name in said if said[name] == {"kept"}}
    for more in combinations(earlier.items(), len(staying) + 1):
        require(not can(more), "more cameras could stay", list(dict(more)), list(staying))
    if every.terms.has_network or any(c.get("reaim") for c in request.get("cameras", ())):
        return
    for name in staying.keys() - aimed:
        require(not can(staying, aimed | {name}), "one more could keep its aim", name)
    adds = len(staying) < len(earlier) or not can(staying, aimed, adds=False)
    require(adds or not summary["revision"]["added"], "nothing need be added")
    require(ours >= best(staying, aimed, adds=adds) - slack, "as much kept, it could do better")


def check_budgets(request, results):
    """Each row is a plan within its budget, so none beats the best that there is."""
    table, summary = results["budgets"], results["summary"]
    has_limit = "budget" in request
    every = EveryPlan({k: v for k, v in request.items() if has_limit or k != "max_cameras"})
    outcomes = every.outcomes(budget=1.001 * table[-1]["budget"])
    (own,) = (row for row in table if row["plan"] == "this")
    for name in own.keys() - {"budget", "plan"}:
        same(own[name], summary[name], "the plan's own row", name)
    for row in table:
        require(row["cost"] <= row["budget"] + 0.011, "a row is within its budget", row)
        most = max(value for value, cost in outcomes if cost <= 1.0005 * row["cost"])
        require("tolerance" in request or row["covered_value"] <= most, "no such plan", row)
    for less, more in pairwise(table):
        is_alike = less["covered_value"] == more["covered_value"]
        require(not is_alike or less["cost"] <= more["cost"] + 0.011, "the rows rise", less, more)
    for name in ("budget", "covered_value", "new_cameras"):
        column = [row[name] for row in table]
        require(column == sorted(column), "the rows rise", name, table)
