import subprocess
import sys
import threading

import pytest

from sightplan.core.control import Control, overrunning
from sightplan.core.process import BoundWarning, summarise


def test_a_solver_that_overruns_is_left_behind_with_its_best_plan():
    release = threading.Event()

    def deaf(control):
        for plan, objective in (("first", 3), ("best", 1), ("worse", 2)):
            control.offer(plan, objective)
        release.wait()

    control = Control(time_limit=0.01).run(deaf)
    assert (control.plan, control.halt_flag[0], overrunning()) == ("best", 1, True)
    release.set()


def test_python_exits_only_after_a_solver_that_was_left_behind():
    script = (
        "import time; from sightplan.core.control import Control\n"
        "Control(time_limit=0).run(lambda c: (c.offer(1, 1), time.sleep(1), print('ended')))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]) == b"ended\n"


def test_a_stop_interrupts_a_native_solve_and_waits_for_a_first_plan():
    def interruptible(control):
        interrupted = threading.Event()
        with control.interrupting(interrupted.set):
            interrupted.wait()
        control.offer("late", 1)

    assert Control(stop=lambda: True).run(interruptible).plan == "late"


@pytest.mark.parametrize(
    ("maximise", "bounds", "status", "bound"),
    [
        (False, [0, 99.995, 50], "optimal", 99.995),
        (False, [0, 99.9], "feasible", 99.9),
        (True, [200, 100.1], "feasible", 100.1),
        (True, [100 - 1e-8], "optimal", 100),
    ],
)
def test_optimal_means_that_the_gap_is_proven(maximise, bounds, status, bound):
    control = Control(maximise=maximise)
    for proven in bounds:
        control.prove(proven)
    summary = summarise(control, 100, [])
    assert (summary["status"], summary["bound"]) == (status, bound)


def test_a_bound_that_the_plan_beats_is_never_reported():
    control = Control()
    control.prove(0)
    control.prove(120)
    with pytest.warns(BoundWarning):
        summary = summarise(control, 100, [])
    assert (summary["status"], summary["bound"]) == ("feasible", 0)
