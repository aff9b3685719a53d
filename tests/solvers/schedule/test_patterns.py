import numpy as np
import pytest
from scipy import sparse

from sightplan.core.control import Control
from sightplan.solvers.schedule.patterns import distribute, generate_columns


def random_shares(seed, cameras=5, pois=7):
    """A mix of random assignments, in which cameras may idle for odd seeds."""
    random, table = np.random.default_rng(seed), np.zeros((cameras, pois))
    for weight in random.dirichlet(np.ones(6)):
        busy = random.random(cameras) < (0.7 if seed % 2 else 1.0)
        table[np.arange(cameras), random.permutation(pois)[:cameras]] += np.where(busy, weight, 0)
    camera, poi = np.nonzero(table)
    return camera, poi, table[camera, poi]


def assert_realises(patterns, camera, poi, share):
    assert patterns.probability.sum() == pytest.approx(1)
    assert (patterns.probability > 0).all()
    assert np.abs(patterns.members.T @ patterns.probability - share).max() < 1e-7
    for members in patterns.members.toarray() > 0:
        assert len(set(camera[members])) == len(set(poi[members])) == members.sum()
    assert len(patterns.probability) <= min(patterns.generated, len(share) + 1)


@pytest.mark.parametrize("seed", range(12))
def test_patterns_reproduce_the_shares(seed):
    shares = random_shares(seed, pois=5 + seed % 3)
    assert_realises(distribute(*shares, Control()), *shares)


@pytest.mark.parametrize("seed", range(4))
def test_pricing_alone_finds_every_pattern_that_is_needed(seed):
    shares = random_shares(seed)
    idle = sparse.csr_array((1, len(shares[2])))
    assert_realises(generate_columns(*shares, idle, Control()), *shares)


def test_patterns_are_exact_with_no_time_left():
    shares = random_shares(1, cameras=30, pois=40)
    assert_realises(distribute(*shares, Control(time_limit=0)), *shares)
