"""`sightplan warm`: compile every kernel now, so that no job spends its time limit on that."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from sightplan.core.context import Context
from sightplan.core.parallel import cores
from sightplan.processes.registry import all_processes, get_process


def _warm(process_id: str) -> None:
    process = get_process(process_id)
    process.execute({**process.example, "time_limit": 600}, Context())
    process.warm()


def warm() -> None:
    with ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn")) as pool:
        list(pool.map(_warm, [process.id for process in all_processes()]))
