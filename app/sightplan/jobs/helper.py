"""The program that `helpers` runs.

It does the imports once, and then forks a helper for each pair of pipes that it is sent, until the
API is gone. Where there is no fork, it is itself one helper, on stdin and stdout. A helper reads a
task, writes any progress and then the answer, and so on until its pipe ends.

Nothing here may run a polars query before the fork: its thread pool would not survive.
"""

from __future__ import annotations

import faulthandler
import os
import pickle
import signal
import socket
import sys
import tempfile
from contextlib import redirect_stderr, suppress
from importlib import import_module
from typing import IO, Any

from sightplan.core.startup import lasting

_HOMES_OF_TASKS = ("sightplan.api.app", "sqlalchemy.dialects.postgresql.psycopg")


def _serve(tasks: IO[bytes], answers: IO[bytes], logged: IO[str]) -> None:
    from sightplan.core.logs import configure_logging, for_the_user
    from sightplan.jobs.service import Service

    def send(*message: Any) -> None:
        pickle.dump(message, answers)
        answers.flush()

    send(os.getpid())
    settings, folder, crash_report = pickle.load(tasks)
    with suppress(AttributeError):  # Windows
        os.nice(5)
    # Or Python would go on to a shared folder, which nothing sweeps, if this one is full.
    tempfile.tempdir = os.environ["TMPDIR"] = folder
    faulthandler.enable(os.open(crash_report, os.O_WRONLY | os.O_CREAT))
    with redirect_stderr(logged):
        configure_logging(settings.log_level)
    service = Service.connect(settings, migrate=False, connections=1)
    while True:
        function, arguments, is_followed = pickle.load(tasks)
        options = {"report": lambda step: send("progress", step)} if is_followed else {}
        try:
            send("result", function(service, *arguments, **options))
        except Exception as error:
            send("problem", for_the_user(error).problem)


def _fork_on_demand(orders: socket.socket, logged: IO[str]) -> None:
    with lasting():
        for name in _HOMES_OF_TASKS:
            import_module(name)
        import_module("sightplan.processes.registry").all_processes()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while pipes := socket.recv_fds(orders, 1, 2)[1]:
        if os.fork() == 0:
            try:
                orders.close()
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                _serve(os.fdopen(pipes[0], "rb"), os.fdopen(pipes[1], "wb"), logged)
            finally:
                os._exit(0)
        for pipe in pipes:
            os.close(pipe)


def _main() -> None:
    # What a library prints could quote a user's file, so only our own log gets out.
    answers, logged = os.fdopen(os.dup(1), "wb"), os.fdopen(os.dup(2), "w")
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if "--fork" not in sys.argv:
        _serve(sys.stdin.buffer, answers, logged)
        return
    try:
        _fork_on_demand(socket.socket(fileno=0), logged)
    finally:
        # A helper that is deep in native code would not notice that the API is gone.
        os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    _main()
