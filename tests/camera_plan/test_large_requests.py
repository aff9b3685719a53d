"""Requests that are large in one respect. Searches are limited by their work, and not by time."""

import numpy as np
import pytest

import sightplan
from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.process import PROCESS
from sightplan.core.context import Context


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
