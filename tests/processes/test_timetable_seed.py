import pytest

import sightplan
from sightplan.processes import resolution_game, tower_schedule


@pytest.mark.parametrize("process", [resolution_game.PROCESS, tower_schedule.PROCESS])
@pytest.mark.parametrize("seed", [None, 0, 42])
def test_a_seeded_timetable_is_said_to_be_predictable(process, seed):
    warnings = sightplan.solve(process.id, {**process.example, "seed": seed})["summary"]["warnings"]
    assert any("can be predicted" in warning for warning in warnings) == (seed is not None)
