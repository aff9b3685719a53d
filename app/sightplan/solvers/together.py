"""How the searches of one job work together: in stages, side by side, or in turn."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from sightplan.core.control import Control

P = TypeVar("P")

_STEPS_A_TURN = 1e5
"""The least that a turn counts for, so that a search always comes to an end."""
_WITHIN = 0.9999
"""A stage counts in rounded units. It aims this far within the gap, so that the job's holds too."""


class Stage(Control[P]):
    """The control of a search with an objective of its own, which passes on what it finds."""

    def __init__(
        self,
        job: Control[Any],
        on_plan: Callable[[P, float], object],
        on_bound: Callable[[float], object],
        time_limit: float = math.inf,
        *,
        maximise: bool = False,
    ) -> None:
        super().__init__(maximise=maximise)
        self._join(job, time_limit)
        self.gap *= _WITHIN
        self._on_plan, self._on_bound = on_plan, on_bound
        self._in_order = threading.Lock()

    def offer(self, plan: P, objective: float, *, prefer: bool = False) -> bool:
        with self._in_order:
            if kept := super().offer(plan, objective, prefer=prefer):
                self._on_plan(plan, objective)
        return kept

    def prove(self, bound: float) -> None:
        super().prove(bound)
        self._on_bound(bound)


def side_by_side(
    control: Control[Any],
    first: Callable[[], object],
    *others: Callable[[], object],
    head_start: float = 0.0,
) -> None:
    """Run each on a thread until one returns, which halts `control`.

    `first` has `head_start` seconds alone, so that a small problem is settled on one thread, the
    same way each time.
    """
    ended = threading.Event()

    def follow(search: Callable[[], object]) -> None:
        try:
            if not ended.wait(head_start):
                search()
        finally:
            control.halt()

    with ThreadPoolExecutor(max(1, len(others))) as pool:
        following = [pool.submit(follow, search) for search in others]
        try:
            first()
        finally:
            ended.set()
            control.halt()
        for search in following:
            search.result()


def race(control: Control[Any], *searches: Iterator[None]) -> None:
    """Advance each until one ends, which halts `control`.

    They run side by side, unless `control` is repeatable. Then they take turns on one thread, and
    the one that has done least work goes next.
    """
    if not control.repeatable:
        side_by_side(control, *(partial(deque, search, 0) for search in searches))
        return
    spent = [0.0] * len(searches)
    try:
        while True:
            turn, began = spent.index(min(spent)), control.now()
            next(searches[turn])
            control.spend(_STEPS_A_TURN)
            spent[turn] += control.now() - began
    except StopIteration:
        control.halt()
