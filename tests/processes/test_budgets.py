"""Every process that takes a budget keeps it in the same way."""

import pytest

import sightplan
from sightplan.core.errors import InvalidInput

PROCESSES = ["coverage", "tower-placement", "road-cover"]


def buy(process, costs, values, budget, **inputs):
    """A knapsack: each site alone sees a POI, or a road, of its value."""
    sites = [{"id": site, "cost": cost} for site, cost in enumerate(costs)]
    if process == "road-cover":
        roads = [{"from": site, "to": "hub", "value": value} for site, value in enumerate(values)]
        inputs |= {"roads": roads, "junctions": sites, "forbidden_sites": ["hub"]}
    else:
        pairs = [{"site": site, "poi": site} for site in range(len(sites))]
        inputs |= {"sites": sites, "pois": [{"value": value} for value in values]}
        inputs["detection"] = {"model": "pairs", "pairs": pairs}
    summary = sightplan.solve(process, {"budget": budget, **inputs})["summary"]
    return summary["status"], sorted(summary["selected"])


@pytest.mark.parametrize("process", PROCESSES)
def test_rounding_does_not_break_a_budget(process):
    assert buy(process, [0.1, 0.2, 0.3], [2, 2, 3], 0.3) == ("optimal", ["0", "1"])


@pytest.mark.parametrize("process", PROCESSES)
def test_a_budget_of_billions_is_kept_to_the_unit(process):
    costs, values = [1e9, 1e9, 1, 1e9, 1e9, 1], [4, 5, 1, 6, 0.5, 2]
    assert buy(process, costs, values, 3e9 + 1) == ("optimal", ["0", "1", "3", "5"])


@pytest.mark.parametrize("process", PROCESSES)
def test_fixed_sites_a_unit_over_the_budget_are_refused(process):
    with pytest.raises(InvalidInput, match="cost 1000000001 but budget is 1000000000"):
        buy(process, [1e9, 1], [1, 1], 1e9, fixed_sites=["0", "1"])
