"""Every output field of a process, against an oracle, on random small requests."""

import numpy as np
import pytest

import sightplan
from tests.claims import (
    coverage,
    coverage_tradeoff,
    resolution_game,
    road_cover,
    tower_placement,
    tower_schedule,
    traffic_placement,
    viewshed,
)

REQUESTS = {
    coverage: 15,
    coverage_tradeoff: 10,
    resolution_game: 30,
    road_cover: 30,
    tower_placement: 15,
    tower_schedule: 20,
    traffic_placement: 15,
    viewshed: 4,
}


@pytest.mark.parametrize(
    ("oracle", "seed"),
    [
        pytest.param(oracle, seed, id=f"{oracle.PROCESS}-{seed}")
        for oracle, count in REQUESTS.items()
        for seed in range(count)
    ],
)
def test_every_field_is_what_the_oracle_finds(oracle, seed):
    inputs = oracle.request(np.random.default_rng(seed))
    oracle.check(inputs, sightplan.solve(oracle.PROCESS, inputs))
