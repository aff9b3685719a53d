"""A whole service on loopback, for benchmarks that go through HTTP."""

import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil

from tests.running import Served, until


@contextmanager
def served(workers=1, **settings):
    """A `Served` with a new data folder, once its workers are ready."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Served(Path(folder), workers=workers, **settings) as service,
    ):
        until(lambda: service.log.count("Worker ready") >= workers)
        yield service


@contextmanager
def running_service(workers=1):
    """A client of a new service."""
    with served(workers) as service:
        yield service.client


@contextmanager
def peak_memory(processes=lambda: psutil.Process().children(recursive=True), measure="pss"):
    """`.gigabytes` is the highest sum seen; by default shared pages count once."""
    peak, done = SimpleNamespace(gigabytes=0.0), threading.Event()

    def sample():
        while not done.wait(0.2):
            total = 0
            for process in processes():
                with suppress(psutil.NoSuchProcess):
                    info = process.memory_info() if measure == "rss" else process.memory_full_info()
                    total += getattr(info, measure)
            peak.gigabytes = max(peak.gigabytes, total / 2**30)

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield peak
    finally:
        done.set()
        thread.join()
