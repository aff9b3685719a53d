"""Random sites and POIs with listed pairs, and the layers that the siting processes share."""

import itertools
import math

from tests.claims.fields import by_id, features, pick, same, subsets


def scene(random, sites, pois, values=((0, 1, 2, 5), (0.3, 1.7, 4.1, 9.9))):
    values, seen, marks = (
        pick(random, *values),
        pick(random, 0.4, 0.7),
        ["fixed", "forbidden", *[None] * 4],
    )
    inputs = {"sites": [], "pois": [], "gap": 0, "seed": int(random.integers(99))}
    for n, mark in enumerate(random.permutation(marks)[:sites]):
        site = {"id": f"s{n}", "x": n, "y": 3, "cost": pick(random, 1, 2, 3.5)}
        site |= {"fixed": mark == "fixed", "forbidden": mark == "forbidden"}
        inputs["sites"].append(site | {"group": pick(random, None, None, "g")})
    for n in range(pois):
        stakes = {"value": pick(random, *values), "rate": pick(random, 1, 2, 0.5)}
        inputs["pois"].append({"id": f"p{n}", "x": 2 * n, "y": -1} | stakes)
    pairs = [
        {"site": site["id"], "poi": poi["id"], "probability": pick(random, 0.25, 0.6, 0.9, 1)}
        for n, (site, poi) in enumerate(itertools.product(inputs["sites"], inputs["pois"]))
        if random.random() < seen or not n
    ]
    return inputs | {"detection": {"model": "pairs", "pairs": pairs}}


class Scene:
    def __init__(self, inputs):
        self.inputs = inputs
        self.sites, self.pois = ({row["id"]: row for row in inputs[k]} for k in ("sites", "pois"))
        self.chance = {
            (pair["site"], pair["poi"]): pair["probability"]
            for pair in inputs["detection"]["pairs"]
            if pair["probability"] >= inputs.get("min_probability", 0)
            and not self.sites[pair["site"]]["forbidden"]
        }
        self.reachable = {poi for _, poi in self.chance}

    def cost(self, plan):
        return float(sum(self.sites[site]["cost"] for site in plan))

    def plans(self, most):
        return [
            plan
            for plan in subsets(self.sites, most)
            if all(
                site["fixed"] <= (id in plan) <= (not site["forbidden"])
                for id, site in self.sites.items()
            )
            and sum(self.sites[site]["group"] == "g" for site in plan) <= 1
            and self.cost(plan) <= self.inputs.get("budget", math.inf)
        ]

    def check_layers(self, results):
        """Checks the common fields, and gives the rows of `sites` and `pois`."""
        summary, hidden = (
            results["summary"],
            [poi for poi in self.pois if poi not in self.reachable],
        )
        same(summary, unreachable=hidden, unreachable_count=len(hidden))
        sites, candidates, pois = (by_id(results[name]) for name in ("sites", "candidates", "pois"))
        assert [*map(list, (sites, candidates, pois))] == [
            summary["selected"],
            [*self.sites],
            [*self.pois],
        ]
        for id, row in [*sites.items(), *candidates.items()]:
            site = self.sites[id]
            same(row, at=at(site), cost=site["cost"], fixed=site["fixed"])
            assert row.get("group") == site["group"]
        for id, row in candidates.items():
            same(row, forbidden=self.sites[id]["forbidden"], selected=id in sites)
        for id, row in pois.items():
            same(row, at=at(self.pois[id]), value=self.pois[id]["value"])
        return sites, pois

    def check_assignments(self, results):
        """Checks each line, and gives its row by site and POI."""
        rows = features(results["assignments"])
        for row in rows:
            line = [at(self.sites[row["site"]]), at(self.pois[row["poi"]])]
            same(row, at=line, probability=self.chance[row["site"], row["poi"]])
        found = {(row["site"], row["poi"]): row for row in rows}
        assert len(found) == len(rows)
        return found

    def damage_figures(self, damage):
        return {
            "expected_damage": float(sum(self.pois[poi]["rate"] * d for poi, d in damage.items())),
            "worst_damage": float(max(damage.values())),
            "worst_reachable_damage": float(max([0, *map(damage.get, self.reachable)])),
        }

    def check_losses(self, row, figures, without):
        """`without` are the figures once this row's site has gone."""
        is_worst = self.inputs["objective"] == "worst_case"
        counted = "worst_reachable_damage" if is_worst else "expected_damage"
        for field, figure in ("contribution", counted), ("damage_averted", "expected_damage"):
            assert abs(row[field] - without[figure] + figures[figure]) < 1e-7, field

    def objective(self, figures):
        return figures[
            "worst_damage" if self.inputs["objective"] == "worst_case" else "expected_damage"
        ]


def at(row):
    return [row["x"], row["y"]]
