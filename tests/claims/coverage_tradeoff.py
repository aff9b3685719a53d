"""Takes each curve from every allowed set of sites."""

from tests.claims.coverage import Cover, limited
from tests.claims.fields import check_proof, near, pick, same

PROCESS = "coverage-tradeoff"


def request(random):
    return limited(random) | {"curve": pick(random, "sites", "backup")}


def check(inputs, results):
    cover, summary, points = Cover(inputs), results["summary"], results["points"]
    plans, plan = cover.plans(inputs["max_sites"]), {*summary["selected"]}
    check_proof(summary, cover.weighted(plan), max(map(cover.weighted, plans)))
    cover.check_plan(results)
    assert summary["complete"] is True
    assert plan in [{*point["selected"]} for point in points]
    for point in points:
        assert {*point["selected"]} in plans
        same(point, **cover.figures(point["selected"]), status="optimal")
    if inputs["curve"] == "sites":
        assert [point["sites"] for point in points] == [*range(1, inputs["max_sites"] + 1)]
        for point in points:
            best = max(map(cover.weighted, cover.plans(point["sites"])))
            assert len(point["selected"]) <= point["sites"]
            assert [cover.weighted(point["selected"]), point["bound"]] == near([best, best])
        return

    def values(plan):
        return round(cover.value(plan), 9), round(cover.value(plan, 2), 9)

    pairs = {*map(values, plans)}
    front = [a for a in pairs if not any(a != b and a[0] <= b[0] and a[1] <= b[1] for b in pairs)]
    assert [values(point["selected"]) for point in points] == sorted(front)
    for point in points:
        same(point, sites=len(point["selected"]), bound=None)
