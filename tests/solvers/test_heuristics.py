"""Each heuristic is counted, and can be left out."""

import re
from pathlib import Path

import pytest

from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.core.tally import Count, Tally
from sightplan.processes.registry import get_process
from sightplan.solvers.heuristics import Heuristic
from tests.processes.test_max_iterations import REQUESTS


def test_a_method_is_credited_with_the_share_that_it_gains():
    control = Control(maximise=True)
    for objective in (80, 100, 90):
        with control.crediting("guessing"):
            control.offer([], objective)
    assert control.tally.counts == {"guessing": Count(3, 1, pytest.approx(0.2))}


@pytest.mark.parametrize(
    ("name", "heuristic"),
    [("districts", Heuristic.DISTRICT_ANNEALING), ("whole cover", Heuristic.SWAPS)],
)
def test_a_job_counts_a_heuristics_gains_unless_it_is_left_out(name, heuristic):
    (process, inputs), tallies = REQUESTS[name], (Tally(), Tally([heuristic]))
    for tally in tallies:
        get_process(process).execute(inputs | {"max_iterations": 40}, Context(tally=tally))
    assert tallies[0].counts[heuristic].gained > 0
    assert heuristic not in tallies[1].counts


def test_the_docs_give_the_worth_of_every_heuristic_and_of_no_other():
    page = (Path(__file__).parents[2] / "docs/heuristics.md").read_text()
    assert set(re.findall(r"^\| `([A-Z_]+)` \|", page, re.MULTILINE)) == set(Heuristic.__members__)
