"""Counts who sees what under every allowed set of sites."""

from tests.claims.fields import check_proof, near, pick, same
from tests.claims.scenes import Scene, scene

PROCESS = "coverage"


def limited(random):
    inputs = scene(random, 6, 8) | {"max_sites": int(random.integers(1, 5))}
    inputs |= pick(random, {}, {"budget": 5.5}) | pick(random, {}, {"min_probability": 0.6})
    return inputs | {"backup_weight": pick(random, 0, 0.3, 0.8)}


def request(random):
    if random.random() < 0.6:
        return limited(random)
    inputs = scene(random, 6, 8) | {"objective": "min_cost", "min_share": pick(random, 1, 0.61)}
    return inputs | {"sites": [site | {"group": None} for site in inputs["sites"]]}


class Cover(Scene):
    def seen_by(self, plan, poi):
        return sum((site, poi) in self.chance for site in plan)

    def value(self, plan, times=1):
        return float(
            sum(row["value"] for id, row in self.pois.items() if self.seen_by(plan, id) >= times)
        )

    def weighted(self, plan):
        weight = self.inputs.get("backup_weight", 0)
        return (1 - weight) * self.value(plan) + weight * self.value(plan, 2)

    def figures(self, plan):
        return {
            "covered_value": self.value(plan),
            "backup_value": self.value(plan, 2),
            "cost": self.cost(plan),
        }

    def check_plan(self, results):
        summary, (sites, pois) = results["summary"], self.check_layers(results)
        plan = {*sites}
        same(summary, **self.figures(plan), reachable_value=self.value(self.sites))
        same(summary, total_value=self.value(plan, 0))
        assert [warning for warning in summary["warnings"] if "rate" not in warning] == []
        for id, row in sites.items():
            lost = self.weighted(plan) - self.weighted(plan - {id})
            same(row, contribution=lost, seen_value=self.value({id}))
        for id, row in pois.items():
            same(row, covered_by=self.seen_by(plan, id), reachable=id in self.reachable)


def check(inputs, results):
    cover, summary = Cover(inputs), results["summary"]
    plans, plan = cover.plans(inputs.get("max_sites")), {*summary["selected"]}
    if "min_share" in inputs:
        enough = inputs["min_share"] * cover.value(cover.sites)
        plans = [other for other in plans if cover.value(other) >= enough - 1e-9]
        check_proof(summary, cover.cost(plan), min(map(cover.cost, plans)))
    else:
        check_proof(summary, cover.weighted(plan), max(map(cover.weighted, plans)))
    assert plan in plans
    cover.check_plan(results)
    for site in plan:
        assert cover.sites[site]["fixed"] or cover.weighted(plan - {site}) != near(
            cover.weighted(plan)
        )
