"""Requests that are large in one respect. Searches are limited by their work, and not by time."""

import numpy as np
import pytest

import sightplan
from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.process import PROCESS
from sightplan.camera_plan.score import prospects
from sightplan.camera_plan.solve.aiming import served_by
from sightplan.core.context import Context
from sightplan.sight.camera import Needs
from sightplan.solvers.covering import OnSale
from sightplan.solvers.covering.kits import master, pricing, rebuilding, search, shortlist, windows


def scattered(count, side, **columns):
    """Faces on open ground, among mounts 10 m apart."""
    at = np.random.default_rng(0).uniform(0, side, (count, 2)).tolist()
    return {
        "targets": [{"x": x, "y": y, "detail": "recognise", **columns} for x, y in at],
        "mounts": [
            {"x": x, "y": y, "cost": 800} for x in range(0, side, 10) for y in range(0, side, 10)
        ],
        "time_limit": 600,
    }


def catalogue(count, seed):
    rng = np.random.default_rng(seed)
    return [
        {
            "id": f"model {number}",
            "price": int(rng.integers(200, 1500)),
            "pixels": int(rng.choice([1280, 1920, 2688])),
            "field_of_view": (wide := int(rng.choice([30, 45, 60, 90, 110, 200]))),
            "vertical_field_of_view": int(rng.choice([20, 40, 60])),
            "narrowest_field_of_view": wide / rng.choice([1, 1, 2]),
            "range": int(rng.choice([15, 30, 200])),
            "ir_range": int(rng.choice([0, 20, 40])),
            "heads": int(rng.choice([1] * 19 + [2])),
        }
        for number in range(count)
    ]


def summary_of(request):
    return sightplan.solve("camera-plan", request, outputs=["summary"])["summary"]


@pytest.mark.parametrize(("views", "share"), [(1, 1), (2, 1), (1, 0.9)])
def test_min_cost_has_a_bound_for_scattered_targets(views, share):
    request = scattered(400, 500, views=views) | {"objective": "min_cost", "min_share": share}
    summary = summary_of(request | {"gap": 0.15, "max_iterations": 200})
    assert summary["status"] == "optimal"
    assert summary["covered_value"] >= share * summary["reachable_value"]


def test_a_far_target_is_told_its_detail_but_scoring_keeps_no_pair_for_it(monkeypatch):
    kept, of = [], Coverage.of
    monkeypatch.setattr(Coverage, "of", lambda *a, **k: kept.append(of(*a, **k)) or kept[-1])
    metres = [20, 100, 400, 1400, 1600]
    request = {
        "targets": [{"x": 0, "y": y, "height": 4} for y in metres],
        "cameras": [{"x": 0, "y": 0, "height": 4, "azimuth": 0, "tilt": 0}],
        "mounts": [{"x": 0, "y": 0}],
        "budget": 0,
    }
    achieved = PROCESS.execute(request, Context())["targets"].rows["achieved"]
    sharpness = 2688 / np.radians(103)
    assert achieved.to_list() == pytest.approx([*(sharpness / y for y in metres[:-1]), 0])
    assert max(len(coverage.glimpses) for coverage in kept) == 1


def small_square(seed):
    request = scattered(14, 60) | {"models": catalogue(120, seed), "night": seed % 2 == 1}
    return request | {"mounts": request["mounts"][seed::9], "budget": 2500, "gap": 0}


@pytest.mark.parametrize("seed", range(4))
def test_models_that_others_can_stand_in_for_are_not_tried_and_not_missed(monkeypatch, seed):
    monkeypatch.setattr(pricing, "can_be_thorough", lambda _: seed >= 2)
    tried, of = [], OnSale.of
    monkeypatch.setattr(OnSale, "of", lambda *a, **k: tried.append(of(*a, **k)) or tried[-1])
    ours = summary_of(small_square(seed))
    assert len(tried[-1].elsewhere) < 100
    monkeypatch.setattr(OnSale, "of", lambda *_, **__: OnSale.only(np.arange(120)))
    theirs = summary_of(small_square(seed))
    assert ours["status"] == theirs["status"] == "optimal"
    assert (ours["bound"], ours["cost"]) == (theirs["bound"], theirs["cost"])


@pytest.mark.parametrize("more", [{}, {"objective": "min_cost", "budget": None}, {"network": {}}])
def test_a_bound_holds_for_the_models_off_the_shortlist(monkeypatch, more):
    request = small_square(0) | ({"budget": 25_000} if "network" in more else {}) | more
    monkeypatch.setattr(pricing, "can_be_thorough", lambda _: False)
    best, offered, of = summary_of(request | {"max_iterations": 20}), [], windows.windows_of
    monkeypatch.setattr(pricing, "windows_of", lambda *a: offered.append(len(a[3][0])) or of(*a))
    for module, name, value in ((pricing, "_LENS_PAIRS", 400), (shortlist, "FEW_LENSES", 2)):
        monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(pricing, "FEW_LENSES", 2)
    short = summary_of(request | {"max_iterations": 20})
    sign = -1 if "objective" in more else 1
    assert sign * short["bound"] >= sign * best["objective"]
    assert 2 * min(offered) < max(offered) or "network" in more
    assert short["bound"] > 0


@pytest.mark.parametrize(
    "more",
    [
        {"budget": 12_000},
        {"max_cameras": 7, "tolerance": {}, "max_iterations": 150},
        {"objective": "min_cost", "max_iterations": 100},
        {"budget": 9000, "cameras": [{"x": 50, "y": 50, "azimuth": 0, "reaim": True}]},
    ],
)
def test_kits_that_are_rebuilt_serve_what_they_say_and_fit_their_mounts(monkeypatch, more):
    runs, run = [], rebuilding.Rebuilder.run

    def noting(rebuilder, plan, *arguments, **named):
        runs.append((rebuilder._pricing.problem, plan, run(rebuilder, plan, *arguments, **named)))
        return runs[-1][2]

    monkeypatch.setattr(rebuilding.Rebuilder, "run", noting)
    monkeypatch.setattr(master.DualSolution, "kits_within", lambda *_: None)
    request = scattered(150, 150) | {"max_iterations": 30, "gap": 0} | more
    for number, target in enumerate(request["targets"]):
        target["views"] = 1 if number % 5 else 2
    summary_of(request)
    assert any(set(kits.key) - set(before.key) for _, before, (kits, _) in runs)
    for problem, _, (kits, _) in runs:
        assert len(set(kits.mount)) == len(kits)
        assert (kits.load <= problem.mounts.room[kits.mount]).all()
        facing = np.full(len(problem.targets.detail), np.nan)
        needs = Needs(problem.targets.detail, problem.targets.dark, facing, facing)
        served = served_by(problem, kits.as_plan(), needs)[0]
        pairs = set(zip(kits.aims.owners[served.owners], served.items, strict=True))
        assert pairs >= set(zip(kits.rows.owners, kits.rows.items, strict=True))


def test_other_budgets_make_no_windows_near_private_space_again(monkeypatch):
    monkeypatch.setattr(search, "suits_rebuilding", lambda *_: False)
    made, of = [], windows.windows_of
    monkeypatch.setattr(pricing, "windows_of", lambda *a: made.append(len(a[1])) or of(*a))
    request = scattered(60, 100) | {"private_zones": [40, 40, 55, 55], "forbid_private_views": True}
    request |= {"budget": 5000, "gap": 0.2}
    summary_of(request)
    alone, made[:] = sum(made), []
    rows = sightplan.solve("camera-plan", request, outputs=["budgets"])["budgets"]
    assert sum(made) == alone
    assert rows[-1]["covered_value"] > rows[-3]["covered_value"]


def test_a_missed_target_is_weighed_only_against_the_models_that_could_help(monkeypatch):
    request = small_square(1) | {"budget": 900, "gap": 0.5}
    kept, unmatched = [], prospects.unmatched
    monkeypatch.setattr(prospects, "unmatched", lambda m: kept.append(unmatched(m)) or kept[-1])
    ours = sightplan.solve("camera-plan", request, outputs=["targets"])["targets"]
    assert kept[0].sum() < 40
    monkeypatch.setattr(prospects, "unmatched", lambda marks: np.ones(len(marks), dtype=bool))
    theirs = sightplan.solve("camera-plan", request, outputs=["targets"])["targets"]
    causes = [[one["properties"]["cause"] for one in layer["features"]] for layer in (ours, theirs)]
    assert any(causes[0])
    assert causes[0] == causes[1]


def test_a_target_that_only_a_model_off_the_shortlist_can_serve_is_served(monkeypatch):
    """A garden lies level behind the gate. Only the dull lens cannot make out anybody in it."""
    lens = {"price": 100, "field_of_view": 60}
    models = [lens | {"id": f"m{n}", "pixels": 2000 + 300 * n, "price": 100 + n} for n in range(12)]
    request = {
        "models": [*models, lens | {"id": "dull", "pixels": 700, "price": 900}],
        "mounts": [{"x": 0, "y": 0, "height": 1.5}],
        "targets": [{"x": 0, "y": 20}, {"x": 0, "y": -20}],
        "private_zones": [-90, 30, 90, 60],
        "forbid_private_views": True,
        "objective": "min_cost",
    }
    monkeypatch.setattr(pricing, "_LENS_PAIRS", 20)
    for module in (pricing, shortlist):
        monkeypatch.setattr(module, "FEW_LENSES", 2)
    monkeypatch.setattr(pricing, "first_shortlist", lambda *_: OnSale.only(np.array([0, 11])))
    summary = summary_of(request | {"max_iterations": 20})
    assert (summary["covered_value"], summary["reachable_value"], summary["cost"]) == (2, 2, 1000)
