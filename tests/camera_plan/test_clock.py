"""A job ends on time whichever step it is on, and keeps any plan that it has."""

import json
import subprocess
import sys
import threading

import pytest

from sightplan.camera_plan import place
from sightplan.camera_plan.inputs.request import read_request
from sightplan.camera_plan.outputs import results
from sightplan.camera_plan.process import EXAMPLE, PROCESS
from sightplan.core import context as contexts
from sightplan.core.context import Context
from sightplan.core.errors import Conflict, InvalidInput

LONG_STREET = {
    "streets": [{"geometry": "LINESTRING(0 0, 1500 0)"}],
    "mounts": [{"x": x, "y": 5} for x in range(0, 1500, 50)],
    "objective": "min_cost",
}


@pytest.fixture
def hang(monkeypatch):
    """Makes a function wait until the test is over, as a long native call would."""
    over = threading.Event()

    def patch(module, name, then=lambda: None):
        def waiting(*_):
            then()
            monkeypatch.setattr(contexts, "_GRACE_SECONDS", 0.0)
            over.wait()
            raise contexts.LeftBehind

        monkeypatch.setattr(module, name, waiting)

    yield patch
    over.set()


def stopped():
    context = Context()
    context.stop.set()
    return context


def test_a_job_with_no_plan_in_time_says_which_step_needs_longer(hang):
    hang(place, "centre_lines")
    with pytest.raises(InvalidInput, match="needs longer to get past building the city") as failure:
        PROCESS.execute(EXAMPLE | {"time_limit": 0.01, "floor_height": 3.21}, Context())
    assert failure.value.errors[0]["pointer"] == "/inputs/time_limit"


def test_a_stop_ends_a_step_that_cannot_be_interrupted(hang):
    hang(place, "centre_lines", (context := Context()).stop.set)
    with pytest.raises(Conflict, match="stopped before it had a plan, while building the city"):
        PROCESS.execute(EXAMPLE | {"floor_height": 3.22}, context)


def test_outputs_that_are_late_are_named_and_the_plan_is_kept(hang):
    hang(results, "street_layer", (context := Context()).stop.set)
    found = PROCESS.execute(EXAMPLE, context)
    assert {"summary", "cameras", "buildings"} <= set(found) - {"streets", "views"} == set(found)
    assert found["summary"]["status"] == "optimal"
    (warning,) = [one for one in found["summary"]["warnings"] if "these outputs" in one]
    assert "stopped before it had made these outputs: streets, targets, views." in warning


@pytest.mark.parametrize(
    ("outputs", "more"),
    [(["views"], {}), (None, {"budget": 0, "cameras": [{"x": 0, "y": 5, "azimuth": 90}]})],
)
def test_named_outputs_and_those_of_a_scored_plan_are_made_however_late(monkeypatch, outputs, more):
    context, summary_of = Context(outputs=outputs), results.summary_of

    def late(*given):
        monkeypatch.setattr(Context, "is_past_grace", lambda own, _: own.has_plan)
        return summary_of(*given)

    monkeypatch.setattr(results, "summary_of", late)
    assert "views" in PROCESS.execute(EXAMPLE | more, context)


def test_a_job_that_was_stopped_while_it_waited_runs_to_its_first_plan(monkeypatch):
    monkeypatch.setattr(contexts, "_GRACE_SECONDS", 0.0)
    assert PROCESS.execute(EXAMPLE | {"floor_height": 3.23}, stopped())["summary"]["new_cameras"]


def test_min_cost_finishes_its_first_plan_after_a_stop():
    summary = PROCESS.execute(LONG_STREET, stopped())["summary"]
    assert summary["covered_value"] == pytest.approx(1500)
    assert not any("falls short" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("more", [{}, {"network": {}}])
def test_min_cost_keeps_a_plan_that_falls_short_and_says_so(more):
    request = LONG_STREET | more | {"max_cameras": 3, "gap": 1}
    summary = PROCESS.execute(request, stopped())["summary"]
    assert 0 < summary["covered_value"] < summary["reachable_value"]
    assert (summary["status"], summary["new_cameras"]) == ("feasible", 3)
    assert any("falls short" in one and "run for longer" in one for one in summary["warnings"])


def test_the_search_has_most_of_the_time_however_many_cameras_may_come():
    request = read_request(PROCESS.parse(LONG_STREET | {"time_limit": 15}), Context())
    assert request.reporting_seconds(10**6) <= 5


def test_the_command_ends_while_a_step_is_still_going(tmp_path):
    (path := tmp_path / "plan.json").write_text(
        json.dumps({"inputs": EXAMPLE | {"time_limit": 0.1}})
    )
    script = (
        "import threading; from sightplan import cli; from sightplan.camera_plan import process;"
        "from sightplan.core import context, errand; context._GRACE_SECONDS = 0.1;"
        "errand._EXIT_SECONDS = None; process.read_request = lambda *_: threading.Event().wait();"
        "cli.main()"
    )
    command = [sys.executable, "-c", script, "run", "camera-plan", path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, "past reading the inputs" in done.stderr) == (2, True)
