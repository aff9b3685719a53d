import json
import os
import pty
import signal
import sqlite3
import subprocess

import pytest

from tests.jobs import PROCESS, SMALL, SMALL_DAMAGE, endless
from tests.running import COMMAND, command


def request(folder, inputs):
    (folder / "request.json").write_text(json.dumps({"inputs": inputs}))
    return folder / "request.json"


def test_run_reads_files_beside_the_request_and_writes_an_export(tmp_path):
    (tmp_path / "sites.csv").write_text("id,lon,lat\n007,10,50\n")
    path = request(tmp_path, SMALL | {"sites": {"file": "sites.csv"}})
    done = command(
        "run",
        PROCESS,
        path,
        "--out",
        tmp_path / "plan.gpkg",
        "--outputs",
        "summary",
        "--output",
        "sites",
        cwd="/",
    )
    assert list(json.loads(done.stdout)) == ["summary"]
    assert json.loads(done.stdout)["summary"]["objective"] == pytest.approx(SMALL_DAMAGE)
    assert sqlite3.connect(tmp_path / "plan.gpkg").execute("SELECT id FROM sites").fetchall() == [
        ("007",)
    ]


@pytest.mark.parametrize(
    ("inputs", "options", "named"),
    [(SMALL | {"towers": -1}, [], "/inputs/towers"), (endless(), ["--out", "plan.doc"], ".gpkg")],
)
def test_run_names_a_fault_before_solving(tmp_path, inputs, options, named):
    done = command("run", PROCESS, request(tmp_path, inputs), *options, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert named in done.stderr


def test_on_a_terminal_there_is_a_bar_and_ctrl_c_keeps_the_best_plan(tmp_path):
    screen, terminal = pty.openpty()
    words = [*COMMAND, "run", PROCESS, request(tmp_path, endless(1000))]
    settings = os.environ | {"TERM": "xterm", "COLUMNS": "150", "TTY_INTERACTIVE": "1"}
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=terminal, env=settings) as run:
        os.close(terminal)
        shown = b""
        while b"objective" not in shown:
            shown += os.read(screen, 1000)
        run.send_signal(signal.SIGINT)
        summary = json.load(run.stdout)["summary"]
    os.close(screen)
    assert "━".encode() in shown
    assert (run.returncode, summary["status"]) == (0, "feasible")
    assert summary["selected"]
