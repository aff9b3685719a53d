"""The files and clocks of a machine that is not as the image or the README expects."""

import os
import runpy
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from sightplan.core.context import Context
from sightplan.processes.registry import get_process
from tests.jobs import PROCESS, SMALL
from tests.running import environment

ROOT = Path(__file__).parents[2]

# The kernel's compilation is slowed to outlast the whole time limit.
COMPILES_IN_MID_SEARCH = """
import time
from numba.core import event
from sightplan.core.context import Context
from sightplan.core.kernels import kernel

class Slow(event.Listener):
    def on_start(self, _):
        said.append(context.progress()["message"])
        time.sleep(1.5)
    def on_end(self, _): pass

@kernel
def answer():
    return 24

def solver(control):
    control.offer("first", 23)
    found = answer()
    if not control.halted:
        control.offer("best", found)

from numba.core.registry import cpu_target
cpu_target.target_context.refresh()
said, context = [], Context(time_limit=1.4)
event.register("numba:compile", Slow())
print(context.search(solver, maximise=True).plan, *said[:1], answer.stats.cache_path, sep="|")
"""


def test_compiling_costs_a_job_no_time_even_where_the_cache_cannot_be_written(tmp_path):
    (tmp_path / "script.py").write_text(COMPILES_IN_MID_SEARCH)
    places = {"NUMBA_CACHE_DIR": str(tmp_path / "script.py/below a file"), "TMPDIR": str(tmp_path)}
    said = subprocess.check_output(
        [sys.executable, tmp_path / "script.py"], env=environment() | places, text=True
    )
    plan, message, cache = said.strip().split("|")
    assert (plan, message.startswith("Compiling")) == ("best", True)
    assert Path(cache).is_relative_to(tmp_path / f"sightplan-kernels-{os.getuid()}")
    assert list(Path(cache).glob("*.nbc"))


def test_a_job_that_overruns_says_where_the_time_went(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("sightplan.core.clock.now", lambda: now[0])
    context = Context(time_limit=10, _started=0.0)
    now[0] = 4
    context.search(lambda control: control.offer("plan", 1), maximise=True)
    now[0] = 10.5
    assert context.overrun() is None
    now[0] = 13
    assert "time_limit by 3.0 s" in context.overrun()
    assert "inputs took 4.0 s, writing the results took 9.0 s" in context.overrun()


def test_a_stop_that_is_outlasted_is_named_in_the_summary(monkeypatch):
    now, context, reported = [0.0], Context(_started=0.0), threading.Event()
    monkeypatch.setattr("sightplan.core.clock.now", lambda: now[0])
    context.stop.set()
    with context.reporting(lambda _: reported.set()):
        reported.wait()
    now[0] = 5
    (warning,) = get_process(PROCESS).execute(SMALL, context)["summary"]["warnings"]
    assert "overran the stop request by 5.0 s" in warning


@pytest.mark.parametrize(
    ("name", "value", "named"),
    [
        ("sys.version_info", (3, 10, 0), "Python 3.11 to 3.14"),
        ("platform.machine", lambda: "riscv64", "riscv64"),
        ("platform.libc_ver", lambda: ("", ""), "glibc"),
    ],
)
def test_make_stops_at_once_where_it_cannot_install(monkeypatch, name, value, named):
    missing = runpy.run_path(ROOT / ".ci/preflight.py")["missing"]
    with monkeypatch.context() as patch:
        patch.setattr("platform.system", lambda: "Linux")
        patch.setattr("platform.machine", lambda: "x86_64")
        patch.setattr(name, value)
        found = list(missing())
    assert named in found[0]


def test_without_file_locks_the_commands_work_or_say_what_they_need(service):
    hidden = "import sys; sys.modules['fcntl'] = None; from sightplan.cli import main; main()"

    def run(*words, **settings):
        options = {"env": environment(**settings), "capture_output": True, "text": True}
        return subprocess.run([sys.executable, "-c", hidden, *words], **options)

    assert run("keys", "list", **service.urls).stderr == ""
    assert run("keys", "list").stderr.startswith("Error: The embedded Postgres needs Linux")
