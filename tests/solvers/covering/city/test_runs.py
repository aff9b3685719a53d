"""Runs and the helpers that work in parts, against plain arrays."""

import numpy as np
import pytest

from sightplan.core import parallel
from sightplan.core.lists import Lists
from sightplan.core.runs import Runs


def as_runs(marks):
    return Runs.of(Lists.of_sizes(marks.sum(axis=1), np.nonzero(marks)[1]))


@pytest.mark.parametrize("lists", [0, 9, 50_000])
def test_runs_say_what_their_matrix_does(lists):
    rng = np.random.default_rng(lists)
    marks, kept, amounts = rng.random((lists, 30)) < 0.6, rng.random(30) < 0.5, rng.random(30)
    runs = as_runs(marks)
    assert len(runs.spans) == np.diff(marks, prepend=False, append=False).sum() // 2
    assert (runs.matrix(30, bool).toarray() == marks).all()
    assert runs.totals(amounts) == pytest.approx(marks @ amounts)
    assert (runs.sums(np.arange(30)) == marks @ np.arange(30)).all()
    assert runs.seen_sums(amounts) == pytest.approx(
        [amounts[marks.sum(axis=0) > n].sum() for n in (0, 1)]
    )
    for ours, theirs in zip(runs.within(kept), as_runs(marks[:, kept]), strict=True):
        assert (ours == theirs).all()


def test_large_arrays_are_joined_summed_and_taken_in_parts():
    numbers = np.random.default_rng(0).integers(0, 9, 3_000_000)
    parts = np.split(numbers.reshape(-1, 2), [5, 5, 1_200_000])
    assert (parallel.end_to_end(parts) == numbers.reshape(-1, 2)).all()
    assert (parallel.sums_before(numbers, np.int32) == np.append(0, numbers.cumsum())).all()
    taken = Lists(np.arange(0, 3_000_001, 1000), numbers).take(np.arange(3000)[::-1])
    assert (taken.items == numbers.reshape(3000, -1)[::-1].ravel()).all()
