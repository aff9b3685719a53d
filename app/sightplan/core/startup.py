"""Makes a process quicker to start and to end."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting() -> Iterator[None]:
    """For imports, whose objects live as long as the process does.

    The garbage collector would walk them again and again, and once more on exit, to find nothing.
    Only for Sightplan's own processes: it hides every object made so far from the collector.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_on:
            gc.enable()
