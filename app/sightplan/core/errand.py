"""Work on a thread of its own, so that whoever waits for it can go on without it."""

from __future__ import annotations

import atexit
import threading
from collections.abc import Callable

_POLL_SECONDS = 0.02
_EXIT_SECONDS = 30
_THREAD = "sightplan-errand"


def run_errand(work: Callable[[], object], is_late: Callable[[], bool]) -> bool:
    """Wait for `work`, and say whether it ended. Once it `is_late`, it is left behind."""
    failures: list[BaseException] = []

    def attempt() -> None:
        try:
            work()
        except BaseException as failure:
            failures.append(failure)

    thread = threading.Thread(target=attempt, name=_THREAD, daemon=True)
    thread.start()
    thread.join(_POLL_SECONDS)
    while thread.is_alive():
        if is_late():
            return False
        thread.join(_POLL_SECONDS)
    if failures:
        raise failures[0]
    return True


def errands() -> list[threading.Thread]:
    return [thread for thread in threading.enumerate() if thread.name == _THREAD]


@atexit.register
def _await_errands() -> None:
    """A native solve that returns while Python shuts down aborts the process."""
    for thread in errands():
        thread.join(_EXIT_SECONDS)
