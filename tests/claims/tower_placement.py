"""Multiplies out the misses for every allowed set of towers, and every choice of their POIs."""

import itertools
import math

from tests.claims.fields import check_proof, check_warnings, near, pick, same
from tests.claims.scenes import Scene, scene

PROCESS = "tower-placement"


def request(random):
    inputs = scene(random, 5, 5) | {"towers": int(random.integers(1, 4))}
    inputs |= pick(random, {}, {"budget": 5.5}) | pick(random, {}, {"pois_per_tower": 2})
    return inputs | {"objective": pick(random, "expected", "worst_case")}


def misses(scene, pairs):
    return {
        id: float(math.prod(1 - scene.chance[pair] for pair in pairs if pair[1] == id))
        for id in scene.pois
    }


def figures_of(scene, pairs):
    return scene.damage_figures(
        {id: scene.pois[id]["value"] * m for id, m in misses(scene, pairs).items()}
    )


def check(inputs, results):
    scene, summary = Scene(inputs), results["summary"]
    (sites, pois), pairs = scene.check_layers(results), scene.check_assignments(results)
    most, plans = inputs.get("pois_per_tower", math.inf), scene.plans(inputs["towers"])

    def views(site):
        seen = [pair for pair in scene.chance if pair[0] == site]
        return itertools.combinations(seen, min(most, len(seen)))

    def rank(pairs):
        """The worst damage that some plan could lower, and then the sum."""
        usable = {poi for site, poi in scene.chance if any(site in plan for plan in plans)}
        damage = [
            scene.pois[id]["value"] * miss
            for id, miss in misses(scene, pairs).items()
            if id in usable
        ]
        return round(max(damage, default=0), 9), figures_of(scene, pairs)["expected_damage"]

    every = [sum(chosen, ()) for plan in plans for chosen in itertools.product(*map(views, plan))]
    figures, least = (
        figures_of(scene, pairs),
        min(scene.objective(figures_of(scene, p)) for p in every),
    )
    check_proof(summary, scene.objective(figures), least)
    if inputs["objective"] == "worst_case":
        assert rank(pairs) == near(min(map(rank, every)))
    assert {site for site, _ in pairs} <= {*sites} and {*sites} in plans
    same(summary, **figures, cost=scene.cost(sites))
    is_hidden = figures["worst_damage"] > figures["worst_reachable_damage"]
    check_warnings(summary, no_site_can_see=is_hidden and inputs["objective"] == "worst_case")
    for id, row in sites.items():
        others = [pair for pair in pairs if pair[0] != id]
        scene.check_losses(row, figures, figures_of(scene, others))
        assert row["pois_watched"] == len(pairs) - len(others) <= most
    for id, miss in misses(scene, pairs).items():
        same(pois[id], probability=1 - miss, damage=scene.pois[id]["value"] * miss)
        same(pois[id], towers=sum(poi == id for _, poi in pairs))
