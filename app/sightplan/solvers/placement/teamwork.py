"""How the searches of one job work together."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from sightplan.solvers.control import Control
from sightplan.solvers.placement.problem import Plan

_HEAD_START_SECONDS = 0.3


class Stage(Control[Plan]):
    """The control of a search with an objective of its own, which passes on what it finds."""

    def __init__(
        self,
        job: Control[Plan],
        on_plan: Callable[[Plan, float], object],
        on_bound: Callable[[float], object],
        time_limit: float = math.inf,
    ) -> None:
        limit = min(time_limit, job.remaining)
        super().__init__(time_limit=limit, gap=job.gap, seed=job.seed, stop=lambda: job.halted)
        self._on_plan, self._on_bound = on_plan, on_bound
        self._in_order = threading.Lock()

    def offer(self, plan: Plan, objective: float, *, prefer: bool = False) -> bool:
        with self._in_order:
            if kept := super().offer(plan, objective, prefer=prefer):
                self._on_plan(plan, objective)
        return kept

    def prove(self, bound: float) -> None:
        super().prove(bound)
        self._on_bound(bound)


def side_by_side(
    control: Control[Plan], prove: Callable[[], object], improve: Callable[[], object]
) -> None:
    """Run both until either returns, which halts `control`.

    `prove` has a head start, so a small problem is settled on one thread, the same way each time.
    """
    ended = threading.Event()

    def second() -> None:
        try:
            if not ended.wait(_HEAD_START_SECONDS):
                improve()
        finally:
            control.halt()

    with ThreadPoolExecutor(1) as pool:
        improving = pool.submit(second)
        try:
            prove()
        finally:
            ended.set()
            control.halt()
        improving.result()
