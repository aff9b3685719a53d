"""With `max_iterations` a search that proves nothing still ends the same way every time."""

import os
import threading
from contextlib import contextmanager

import numpy as np
import pytest

import sightplan
from sightplan.core import clock
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.processes.registry import get_process
from sightplan.solvers.covering.city import columns
from sightplan.solvers.covering.city import problem as city
from sightplan.solvers.covering.sites import primal_dual
from tests.camera_plan.test_requests import DOME
from tests.detection.visibility.test_scene import BLOCKS


def scattered(sites, pois, radius, *, costs=False):
    rng = np.random.default_rng(0)

    def table(count, name, amounts):
        places = (1000 * rng.random((count, 2))).tolist()
        return [{"x": x, "y": y, name: n} for (x, y), n in zip(places, amounts, strict=True)]

    return {
        "sites": table(sites, "cost", rng.integers(5, 9, sites).tolist() if costs else [1] * sites),
        "pois": table(pois, "value", rng.integers(1, 20, pois).tolist()),
        "detection": {"model": "radius", "radius": radius},
    }


TOWN, PRICED = scattered(700, 2000, 70), scattered(700, 2000, 70, costs=True)
CITY = {"detection": BLOCKS | {"camera": {"range": 25}}}
PLAN = {
    "models": [DOME, DOME | {"id": "narrow", "price": 550, "field_of_view": 40}],
    "mounts": [site | {"height": 5, "cost": 100 * site["cost"]} for site in PRICED["sites"][:200]],
    "targets": TOWN["pois"],
}
STANDING = [
    {"x": poi["x"] + 5, "y": poi["y"], "azimuth": 0, "model": "dome"} for poi in TOWN["pois"][:30]
]
REQUESTS = {
    "kits": ("camera-plan", PLAN | {"budget": 60_000}),
    "cheapest kits": ("camera-plan", PLAN | {"objective": "min_cost", "min_share": 0.8}),
    "phases and turning": (
        "camera-plan",
        PLAN | {"phases": [20_000, 40_000, 60_000], "cameras": STANDING, "reaim": True},
    ),
    "count": ("coverage", TOWN | {"max_sites": 60}),
    "budget and backup": ("coverage", PRICED | {"budget": 400, "backup_weight": 0.3}),
    "districts": ("coverage", scattered(1500, 4000, 35) | {"max_sites": 200}),
    "whole cover": ("coverage", TOWN | {"objective": "min_cost"}),
    "priced cover": ("coverage", PRICED | {"objective": "min_cost"}),
    "share": ("coverage", PRICED | {"objective": "min_cost", "min_share": 0.9}),
    "city": ("coverage", CITY | {"max_sites": 20}),
    "curve": ("coverage-tradeoff", TOWN | {"max_sites": 40}),
    "front": ("coverage-tradeoff", TOWN | {"max_sites": 12, "curve": "backup"}),
}


def answer(process, inputs, **more):
    outputs = [
        "summary",
        *{"coverage-tradeoff": ["points"], "camera-plan": ["cameras"]}.get(process, []),
    ]
    results = sightplan.solve(
        process, inputs | {"gap": 0, "time_limit": 3600} | more, outputs=outputs
    )
    del results["summary"]["seconds"]
    return results


@contextmanager
def another_machine(monkeypatch, cores):
    """It has other cores, a clock that runs ten times as fast, and a rival for the interpreter."""
    done, now, began = threading.Event(), clock.now, clock.now()

    def rival():
        while not done.wait(0.002):
            sum(range(50_000))

    with monkeypatch.context() as patch:
        patch.setattr(os, "sched_getaffinity", lambda _: set(range(cores)), raising=False)
        patch.setattr(clock, "now", lambda: began + 10 * (now() - began))
        (thread := threading.Thread(target=rival)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@pytest.mark.parametrize("name", REQUESTS)
def test_an_unproven_answer_repeats_on_another_machine(name, monkeypatch):
    monkeypatch.setattr(primal_dual, "_PAIRS_A_THREAD", 5000)
    for module, limit in (
        (city, "_MANY_PAIRS"),
        (city, "_MANY_SITES"),
        (columns, "_FEWEST_LISTED"),
    ):
        monkeypatch.setattr(module, limit, 0)
    with another_machine(monkeypatch, cores=5):
        other = answer(*REQUESTS[name], max_iterations=40, seed=1)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0}, raising=False)
    assert answer(*REQUESTS[name], max_iterations=40, seed=1) == other
    assert (other["summary"]["status"], other["summary"]["warnings"]) == ("feasible", [])


def test_more_iterations_give_a_better_plan_and_a_closer_bound():
    few, many = (answer(*REQUESTS["count"], max_iterations=n)["summary"] for n in (1, 60))
    assert few["objective"] < many["objective"] <= many["bound"] < few["bound"]


def test_another_seed_gives_another_plan():
    one, other = (answer(*REQUESTS["count"], max_iterations=5, seed=n)["summary"] for n in (1, 2))
    assert one["selected"] != other["selected"]


def test_a_search_that_time_limit_cuts_says_that_it_may_not_repeat():
    summary = answer(*REQUESTS["count"], max_iterations=10**9, time_limit=0.2)["summary"]
    assert len(summary["selected"]) == 60
    assert "time_limit cut the job short of max_iterations" in summary["warnings"][0]


@pytest.mark.parametrize("limit", [{"max_iterations": 10**9}, {}])
def test_so_does_a_stopped_one_if_it_was_asked_to_repeat(limit):
    (process, inputs), context = REQUESTS["count"], Context()
    with context.reporting(lambda status: status["best"] and context.stop.set()):
        summary = get_process(process).execute(inputs | limit, context)["summary"]
    assert any("may not repeat" in warning for warning in summary["warnings"]) == bool(limit)


@pytest.mark.parametrize(("process", "limit"), [("coverage", 0), ("traffic-placement", 10)])
def test_a_limit_that_cannot_be_honoured_is_refused(process, limit):
    with pytest.raises(InvalidInput, match="max_iterations"):
        sightplan.solve(process, get_process(process).example | {"max_iterations": limit})
