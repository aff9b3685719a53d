"""The program that `helpers` runs: a task from stdin, its answer to stdout, until stdin ends."""

import os
import pickle
import signal
import sys
import tempfile
from contextlib import redirect_stderr, suppress

from sightplan.core.startup import lasting


def _main() -> None:
    with lasting():
        from sightplan.core.logs import configure_logging, for_the_user
        from sightplan.jobs.service import Service

    # What a library prints could quote a user's file, so only our own log gets out.
    answers, logged = os.fdopen(os.dup(1), "wb"), os.fdopen(os.dup(2), "w")
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(AttributeError):  # Windows
        os.nice(5)
    # Or Python would go on to a shared folder, which nothing sweeps, if this one is full.
    tempfile.tempdir = os.environ["TMPDIR"]
    service = None
    answer: tuple[object, object]
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        settings, function, arguments = pickle.load(sys.stdin.buffer)
        if service is None:
            with redirect_stderr(logged):
                configure_logging(settings.log_level)
            service = Service.connect(settings, migrate=False, connections=1)
        try:
            answer = function(service, *arguments), None
        except Exception as error:
            answer = None, for_the_user(error).problem
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _main()
