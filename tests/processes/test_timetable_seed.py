import pytest

import sightplan
from sightplan.processes.resolution_game import process as resolution_game
from sightplan.processes.tower_schedule import process as tower_schedule


@pytest.mark.parametrize("process", [resolution_game.PROCESS, tower_schedule.PROCESS])
@pytest.mark.parametrize("seed", [None, 0, 42])
def test_a_seeded_timetable_is_said_to_be_predictable(process, seed):
    warnings = sightplan.solve(process.id, {**process.example, "seed": seed})["summary"]["warnings"]
    assert any("can be predicted" in warning for warning in warnings) == (seed is not None)


@pytest.mark.parametrize(
    ("process", "more"),
    [
        (tower_schedule.PROCESS, {}),
        (resolution_game.PROCESS, {}),
        (resolution_game.PROCESS, {"allowed_patterns": [["station"], ["market"]]}),
    ],
)
def test_a_timetable_repeats_only_with_its_seed(process, more):
    def draw(seed):
        timetable = {"start": "2030-01-01", "slots": 200}
        inputs = {**process.example, **more, "seed": seed, "timetable": timetable}
        return sightplan.solve(process.id, inputs)["timetable"]

    assert draw(7) == draw(7) != draw(8)
    assert draw(None) != draw(None)
