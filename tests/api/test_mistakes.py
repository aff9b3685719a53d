"""What a newcomer is told."""

from importlib.metadata import version

import pytest
from typer.testing import CliRunner

import sightplan
from sightplan.cli import app
from tests.jobs import EXECUTION, PROCESS, SMALL, problem

MODELS = "Give one of pairs, radius, inverse_square, visibility."
RADIUS = SMALL["detection"]


@pytest.mark.parametrize(
    ("change", "pointer", "message"),
    [
        (
            {"time_limt": 5},
            "/time_limt",
            "time_limt is not a known field. Did you mean time_limit?",
        ),
        ({"timeLimit": 5}, "/timeLimit", "Did you mean time_limit?"),
        ({"random_seed": 5}, "/random_seed", "Did you mean seed?"),
        ({"colour": 5}, "/colour", "Check its spelling, or leave it out."),
        ({"timetable": {"slot": 2}}, "/timetable/slot", "Did you mean slots?"),
        ({"detection": RADIUS | {"probabilty": 1}}, "/detection/probabilty", "mean probability?"),
        ({"pois": {"dataset": "d", "colums": {}}}, "/pois/colums", "Did you mean columns?"),
        ({"detection": {"radius": 5}}, "/detection", f"detection.model is required. {MODELS}"),
        ({"detection": {"model": "raduis"}}, "/detection", f"Did you mean radius? {MODELS}"),
        ({"detection": "radius"}, "/detection", "must be an object, from field name to value."),
    ],
)
def test_a_mistake_is_told_plainly_in_python_and_over_http(service, change, pointer, message):
    with pytest.raises(sightplan.InvalidInput) as refusal:
        sightplan.solve(PROCESS, SMALL | change)
    (error,) = refusal.value.errors
    assert error["pointer"] == f"/inputs{pointer}"
    assert error["message"].endswith(message)
    reply = service.http.post(EXECUTION, json={"inputs": SMALL | change})
    assert problem(reply, 422)["errors"] == [error]


def test_the_command_prints_its_version():
    result = CliRunner().invoke(app, ["--version"])
    assert (result.exit_code, result.stdout) == (0, f"sightplan {version('sightplan')}\n")
