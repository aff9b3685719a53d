"""`existing` cameras, and the cheaper of two plans that see the same, against brute force."""

import math
from itertools import combinations

import numpy as np
import pytest

import sightplan
from tests.detection.visibility.towns import block, collection, points, properties


def scatter(seed):
    rng = np.random.default_rng(seed)

    def table(prefix, count, **fields):
        return [
            {"id": f"{prefix}{n}", "x": rng.uniform(0, 100), "y": rng.uniform(0, 100)}
            | {name: int(rng.integers(1, most)) for name, most in fields.items()}
            for n in range(count)
        ]

    tables = {
        "sites": table("s", 8, cost=9),
        "pois": table("p", 14, value=6),
        "existing": table("e", 2),
    }
    return tables | {"detection": {"model": "radius", "radius": 35, "probability": 0.5}}


def times_seen(inputs, chosen):
    cameras = [*inputs["existing"], *chosen]
    return np.array(
        [
            sum(math.hypot(c["x"] - p["x"], c["y"] - p["y"]) <= 35 for c in cameras)
            for p in inputs["pois"]
        ]
    )


def subsets(inputs, most, budget=math.inf):
    for size in range(most + 1):
        for chosen in combinations(inputs["sites"], size):
            if (cost := sum(site["cost"] for site in chosen)) <= budget:
                yield times_seen(inputs, chosen), cost


@pytest.mark.parametrize("seed", range(25))
def test_coverage_adds_to_existing_cameras_and_spends_no_more_than_it_must(seed):
    inputs, weight, most, budget = scatter(seed), (0, 0, 0.25)[seed % 3], 2 + seed % 5, 8 + seed
    value = np.array([poi["value"] for poi in inputs["pois"]])

    def worth(times):
        return (1 - weight) * value[times > 0].sum() + weight * value[times > 1].sum()

    limits = {"max_sites": most, "budget": budget, "backup_weight": weight}
    results = sightplan.solve("coverage", inputs | limits)
    best, saved = max((worth(times), -cost) for times, cost in subsets(inputs, most, budget))
    summary = results["summary"]
    assert (summary["objective"], summary["cost"], summary["status"]) == (best, -saved, "optimal")
    assert summary["before"] == worth(times_seen(inputs, []))
    assert {site["id"] for site in properties(results["sites"]) if site["existing"]} == {"e0", "e1"}


@pytest.mark.parametrize("seed", range(4))
def test_a_curve_counts_only_the_new_sites(seed):
    inputs = scatter(seed)
    value = np.array([poi["value"] for poi in inputs["pois"]])
    results = sightplan.solve("coverage-tradeoff", inputs | {"max_sites": 3})
    best = [(n, max(value[times > 0].sum() for times, _ in subsets(inputs, n))) for n in range(4)]
    assert [(point["sites"], point["covered_value"]) for point in results["points"]] == best
    assert results["summary"]["before"] == best[0][1]


@pytest.mark.parametrize("objective", ["expected", "worst_case"])
@pytest.mark.parametrize("seed", range(4))
def test_towers_are_added_to_those_that_stand(seed, objective):
    inputs, total = scatter(seed), np.sum if objective == "expected" else np.max
    value = np.array([poi["value"] for poi in inputs["pois"]])
    summary = sightplan.solve("tower-placement", inputs | {"towers": 2, "objective": objective})[
        "summary"
    ]
    assert summary["objective"] == pytest.approx(
        min(total(value / 2**t) for t, _ in subsets(inputs, 2))
    )
    assert summary["before"] == pytest.approx(total(value / 2 ** times_seen(inputs, [])))


def test_before_keeps_to_the_limit_on_pois_a_tower():
    pois = [{"x": x, "y": 0, "value": x} for x in (1, 2, 3)]
    inputs = {"sites": points(new=(0, 0)), "existing": points(old=(0, 1)), "pois": pois}
    inputs |= {"detection": {"model": "radius", "radius": 9}, "towers": 1, "pois_per_tower": 1}
    summary = sightplan.solve("tower-placement", inputs)["summary"]
    assert (summary["before"], summary["objective"]) == (3, 1)


def test_an_existing_camera_is_the_site_of_its_id_unless_it_stands_elsewhere():
    inputs = {"pois": points(a=(0, 0), b=(50, 0), c=(100, 0)), "max_sites": 1}
    inputs |= {"sites": points(s=(0, 0), t=(50, 0)), "detection": {"model": "radius", "radius": 5}}

    def selected(existing, **changes):
        return sorted(
            sightplan.solve("coverage", inputs | changes | {"existing": existing})["summary"][
                "selected"
            ]
        )

    assert selected([{"id": "s"}]) == selected(points(s=(0, 0.5))) == ["s", "t"]
    assert selected(points(s=(100, 0)), max_sites=2) == ["existing-s", "s", "t"]
    assert selected([{"x": 100, "y": 0}], sites=[{"x": 0, "y": 0}]) == ["0", "existing-0"]
    pairs = {"model": "pairs", "pairs": [{"site": "old", "poi": "a"}, {"site": "t", "poi": "b"}]}
    assert selected([{"id": "old"}], detection=pairs) == ["old", "t"]
    with pytest.raises(sightplan.InvalidInput, match=r"existing.*position"):
        selected([{"id": "lost"}])


def test_with_visibility_a_plan_is_extended_by_generated_sites():
    detection = {"model": "visibility", "buildings": collection(block(20, 20, 60, 40, height=10))}
    inputs = {"detection": detection | {"camera": {"field_of_view": 120}}, "area": [0, 0, 80, 60]}
    first = sightplan.solve("coverage", inputs | {"max_sites": 2})
    more = sightplan.solve("coverage", inputs | {"max_sites": 1, "existing": first["sites"]})
    assert more["summary"]["before"] == first["summary"]["objective"] < more["summary"]["objective"]
    assert [site["existing"] for site in properties(more["sites"])] == [False, True, True]
    assert more["summary"]["cost"] == 1
    with pytest.raises(sightplan.InvalidInput, match=r"existing, row 0.*azimuth"):
        sightplan.solve("coverage", inputs | {"max_sites": 1, "existing": points(old=(0, 0))})
