"""Seeded requests with every input in play, against the oracle in `truth/`.

`make truth` runs many more.
"""

import json
import subprocess
import sys
from dataclasses import replace
from itertools import count, islice
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from pydantic import BaseModel

import sightplan
from sightplan.camera_plan import costs
from sightplan.camera_plan.demand import demand
from sightplan.camera_plan.inputs.schema import CameraPlanInputs
from sightplan.camera_plan.outputs import results
from sightplan.camera_plan.outputs.schema import CameraPlanOutputs
from sightplan.camera_plan.process import PROCESS
from sightplan.camera_plan.score import plan as scoring
from sightplan.camera_plan.solve import question
from sightplan.camera_plan.supply import offer
from sightplan.city.landscape import Landscape
from sightplan.solvers.covering.kits import pricing, windows
from tests.camera_plan.oracle import random_request
from tests.camera_plan.truth.generator import SHARES, draw, features_of
from tests.camera_plan.truth.judge import OUTPUTS, judge
from tests.camera_plan.truth.trial import request_for, try_seed


def seeds_with(*features, without=()):
    for seed in count():
        drawn = features_of(np.random.default_rng(seed))
        if drawn >= {*features} and drawn.isdisjoint(without):
            yield seed


SEEDS = sorted({*range(40), *(seed for name in SHARES for seed in islice(seeds_with(name), 2))})


@pytest.mark.parametrize("seed", SEEDS)
def test_all_that_is_said_is_true(seed, tmp_path):
    assert try_seed(seed, tmp_path)[0] == []


def fields_of(model, path=()):
    for name, field in model.model_fields.items():
        yield *path, name
        for part in (field.annotation, *get_args(field.annotation)):
            is_terms = isinstance(part, type) and issubclass(part, BaseModel)
            if is_terms and part.__module__.startswith("sightplan.camera_plan"):
                yield from fields_of(part, (*path, name))


def keys_of(request, path=()):
    for name, part in request.items():
        yield *path, name
        yield from keys_of(part, (*path, name)) if isinstance(part, dict) else ()


def test_every_input_is_drawn_and_every_output_known(tmp_path):
    rare = [*islice(seeds_with("generated"), 40), *islice(seeds_with("osm"), 20)]
    requests = [draw(seed, tmp_path).request for seed in (*range(600), *rare)]
    revised = islice(seeds_with("revision", "network"), 3)
    requests += [request_for(seed, tmp_path)[0] for seed in revised]
    drawn = {key for request in requests for key in keys_of(request)}
    assert set(fields_of(CameraPlanInputs)) - drawn == set()
    assert set(CameraPlanOutputs.model_fields) == OUTPUTS


def test_the_oracle_imports_nothing_of_the_product():
    code = "import sys, tests.camera_plan.truth.judge; sys.exit('sightplan' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)


# Bugs that are planted


def after(monkeypatch, owner, name, change):
    """`change` is given what the function returns."""
    function = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: change(function(*given, **named)))


def low_roofs(monkeypatch):
    monkeypatch.setattr(Landscape, "roofs", property(lambda landscape: landscape.heights / 4))


def light_everywhere(monkeypatch):
    after(monkeypatch, demand, "_placed", lambda made: (made[0].with_columns(dark=False), made[1]))


def nothing_struck_out(monkeypatch):
    monkeypatch.setattr(offer.Amendments, "_struck_out", lambda _, mounts: mounts)


def mounts_at_half_price(monkeypatch):
    after(monkeypatch, costs.Costs, "mount_costs", lambda each: each / 2)


def one_camera_at_most(monkeypatch):
    after(monkeypatch, question, "goal_of", lambda goal: replace(goal, max_cameras=1))


def all_in_the_last_phase(monkeypatch):
    after(monkeypatch, scoring, "phases_of", lambda phase: np.where(phase, phase.max(initial=0), 0))


def one_more_assumption(monkeypatch):
    after(monkeypatch, results, "assumptions_of", lambda said: [*said, "It never rains."])


PLANTED = {
    "city": (low_roofs, "buildings", "covered_value"),
    "demand": (light_everywhere, "night", "covered_value"),
    "supply": (nothing_struck_out, "amended", "forbidden mount"),
    "costs": (mounts_at_half_price, "extras", "the budget"),
    "solve": (one_camera_at_most, "streets", "a false bound"),
    "score": (all_in_the_last_phase, "phases", "a phase could buy more"),
    "outputs": (one_more_assumption, "labels", "assumptions: false or unknown"),
}


@pytest.mark.parametrize("stage", PLANTED)
def test_a_bug_in_any_stage_is_flagged(stage, monkeypatch, tmp_path):
    plant, feature, kind = PLANTED[stage]
    plant(monkeypatch)
    slow = "network", "revision", "generated", "cordon", "incidents", "terrain", "scored", "private"
    seeds = islice(seeds_with(feature, without=slow), 60)
    assert any(kind in dict(try_seed(seed, tmp_path)[0]) for seed in seeds)


# The methods for large problems


def solved(request):
    """The results, once the oracle has passed them. Their bound need not be reached."""
    found = sightplan.solve("camera-plan", request)
    assert judge(request, found).flags == []
    return found


@pytest.mark.parametrize("seed", range(200, 210))
def test_with_steps_of_zoom_and_tilt_no_plan_of_level_cameras_is_better(seed, monkeypatch):
    monkeypatch.setattr(windows, "_THOROUGH_WORK", -1)
    summary = solved(random_request(seed) | {"gap": 0})["summary"]
    assert summary["bound_for"] == "stepped_aims" or summary["bound"] >= summary["reachable_value"]


@pytest.mark.parametrize("seed", range(400, 406))
def test_with_only_some_mounts_in_focus_the_bound_still_holds_for_all(seed, monkeypatch):
    monkeypatch.setattr(pricing, "_FOCUS_PAIRS", 5)
    solved(random_request(seed) | {"gap": 0, "max_iterations": 10})


@pytest.mark.parametrize("seed", range(300, 302))
def test_a_larger_plan_is_what_it_says_and_scores_the_same_when_given_back(seed):
    request = random_request(seed, targets=50, mounts=14, side=150)
    first = solved(request | {"gap": 0.02, "max_iterations": 20})
    PROCESS.outputs.model_validate(first)
    again = sightplan.solve("camera-plan", request | {"cameras": first["cameras"], "budget": 0})
    for name in ("covered_value", "cost", "selected"):
        assert again["summary"][name] == first["summary"][name]
    assert again["views"] == first["views"]


def test_the_small_reference_town_reaches_its_proven_value(shared):
    case = json.loads((shared / "cases/camera-plan.json").read_text())[0]
    summary = solved(case["inputs"] | {"gap": 0})["summary"]
    assert summary["objective"] >= case["optimum_at_least"]
