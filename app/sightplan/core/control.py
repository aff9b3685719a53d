"""The one object that a solver shares with its caller: deadline, stop request, best plan, bound."""

from __future__ import annotations

import copy
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import numpy as np

from sightplan.core import clock
from sightplan.core.errand import errands, run_errand
from sightplan.core.parallel import cores
from sightplan.core.tally import Tally

P = TypeVar("P")

_GRACE_SECONDS, _OVERTIME_SECONDS = 0.4, 0.5
_REPEATABLE_THREADS = 2
_ROUNDING = 1e-9
_ZERO = 1e-13


def relative_gap(objective: float, bound: float) -> float:
    """The distance to the bound as a share of the objective (of the bound, at objective 0)."""
    distance = abs(objective - bound)
    if distance <= max(_ZERO, _ROUNDING * abs(objective)):
        return 0.0
    return distance / (abs(objective) or abs(bound))


class Control(Generic[P]):
    """A solver is a function of its problem and one of these, and returns nothing.

    It calls `prove` with a trivial bound and `offer` with a first plan at once, then again for
    each better one, and returns when `finished`. A solver that overruns is left behind by `run`
    and its best plan is used, so an offered plan must never be changed afterwards.

    With `max_iterations` the search is `repeatable`: `now` and `remaining` count work in place of
    time. A solver that is given one must `spend` all its work, read no other clock, and let no
    result depend on which of its threads is first, or on the number of cores.
    """

    def __init__(
        self,
        *,
        maximise: bool = False,
        time_limit: float = 60.0,
        max_iterations: float | None = None,
        gap: float = 1e-4,
        seed: int = 0,
        stop: Callable[[], bool] = lambda: False,
        tally: Tally | None = None,
    ) -> None:
        self.tally = tally or Tally()
        self.maximise = maximise
        self.gap = gap
        self.seed = seed
        self.method = ""
        """What found the plan, in a few words; the solver keeps it up to date."""
        self.objective = -math.inf if maximise else math.inf
        self.bound = self.first_bound = -self.objective
        self.halt_flag = np.zeros(1, dtype=np.int8)
        """Becomes 1 when the search must end; kernels read it."""
        self._best: tuple[P] | None = None
        self._work: clock.WorkClock | None = None
        if max_iterations is not None:
            self._work = clock.WorkClock(time_limit, stop)
            time_limit = max_iterations * clock.STEPS_AN_ITERATION / clock.STEPS_A_SECOND
            stop = self._work.is_cut
        self._deadline, self._stop = self.now() + time_limit, stop
        self._lock = threading.Lock()
        self._interrupts: list[Callable[[], object]] = []

    @property
    def has_plan(self) -> bool:
        return self._best is not None

    @property
    def plan(self) -> P:
        """The best plan offered so far."""
        if self._best is None:
            raise RuntimeError("The solver has offered no plan.")
        return self._best[0]

    @property
    def repeatable(self) -> bool:
        return self._work is not None

    @property
    def was_cut(self) -> bool:
        """The wall clock or a stop ended a `repeatable` search."""
        return self._work is not None and self._work.was_cut

    @property
    def threads(self) -> int:
        """For work whose result depends on how it is split, if only by rounding."""
        return _REPEATABLE_THREADS if self.repeatable else cores()

    def now(self) -> float:
        """Seconds on this search's clock."""
        return clock.now() if self._work is None else self._work.seconds

    def spend(self, steps: float) -> None:
        """Count work that was done."""
        if self._work is not None:
            self._work.seconds += float(steps) / clock.STEPS_A_SECOND

    @property
    def remaining(self) -> float:
        """Seconds left; 0 after a stop request."""
        if self.halt_flag[0] or self._stop():
            return 0.0
        return max(0.0, self._deadline - self.now())

    @property
    def halted(self) -> bool:
        """Time is up, or a stop was asked for."""
        return self.remaining == 0.0

    @property
    def proven(self) -> bool:
        """The best plan is within `gap` of the bound."""
        if not self.has_plan or not math.isfinite(self.bound):
            return False
        met = not self._better(self.bound, self.objective)
        return met or relative_gap(self.objective, self.bound) <= self.gap

    @property
    def finished(self) -> bool:
        return self.halted or self.proven

    def offer(self, plan: P, objective: float, *, prefer: bool = False) -> bool:
        """Keep `plan` if it is the best so far, and say whether it was kept.

        With `prefer` it also replaces a plan of the same objective, as a tie-break does.
        """
        with self._lock:
            keep = self._best is None or self._better(objective, self.objective)
            if keep or (prefer and relative_gap(self.objective, objective) == 0):
                self._best, self.objective = (plan,), float(objective)
                return True
            return False

    @contextmanager
    def crediting(self, *methods: str) -> Iterator[None]:
        """Count in the tally, for each method, how much better the best plan gets in the block."""
        before = self.objective
        yield
        gain = relative_gap(self.objective, before) if math.isfinite(before) else 0.0
        for method in methods:
            self.tally.count(method, gain)

    def prove(self, bound: float) -> None:
        """Record that no plan at all is better than `bound`."""
        with self._lock:
            if self._better(self.bound, bound):
                if not math.isfinite(self.bound):
                    self.first_bound = float(bound)
                self.bound = float(bound)

    def part(self, *, maximise: bool, time_limit: float = math.inf) -> Control[Any]:
        """A control for a sub-problem, which halts when this one does. Start it with `run`."""
        part: Control[Any] = Control(maximise=maximise)
        part._join(self, time_limit)
        return part

    def on_the_wall_clock(self) -> Control[Any]:
        """For a native solve in a `repeatable` search, which must limit its own work."""
        assert self._work is not None
        return Control(time_limit=math.inf, seed=self.seed, stop=self._work.is_cut)

    def overtime(self) -> Control[Any]:
        """For the work that a first plan cannot do without. It goes on for a moment past the
        deadline or a stop, and is not counted."""
        ends = math.inf

        def is_over() -> bool:
            nonlocal ends
            if ends == math.inf and self._is_cut():
                ends = clock.AT_WORK.now() + _OVERTIME_SECONDS
            return clock.AT_WORK.now() > ends

        return Control(time_limit=math.inf, seed=self.seed, stop=is_over)

    def snapshot(self) -> Control[P]:
        """The plan, objective and bound as they are now."""
        with self._lock:
            return copy.copy(self)

    def halt(self) -> None:
        """End the search now, native solves included."""
        self.halt_flag[0] = 1
        for interrupt in tuple(self._interrupts):
            interrupt()

    @contextmanager
    def interrupting(self, interrupt: Callable[[], object]) -> Iterator[None]:
        """Have `interrupt` called, from another thread, if the search halts inside the block."""
        self._interrupts.append(interrupt)
        try:
            if self.halted:
                interrupt()
            yield
        finally:
            self._interrupts.remove(interrupt)

    def run(self, solver: Callable[[Control[P]], object]) -> Control[P]:
        """Run `solver` on a thread; return when it does, or soon after a halt if it has a plan."""
        leave_at = math.inf

        def is_late() -> bool:
            nonlocal leave_at
            if self._is_cut():
                self.halt()
                leave_at = min(leave_at, time.monotonic() + _GRACE_SECONDS)
            return self.has_plan and time.monotonic() > leave_at

        try:
            run_errand(lambda: solver(self), is_late)
        except KeyboardInterrupt:
            self.halt()
            raise
        return self

    def _is_cut(self) -> bool:
        """A repeatable search must notice by itself that its work is done: a halt from outside
        would reach it at another step each time."""
        return self.halted if self._work is None else self._work.is_cut()

    def _join(self, job: Control[Any], time_limit: float) -> None:
        """Become a part of `job`, on its clock."""
        self.gap, self.seed, self.tally, self._work = job.gap, job.seed, job.tally, job._work
        self._deadline = self.now() + min(time_limit, job.remaining)
        self._stop = lambda: job.halted

    def _better(self, one: float, other: float) -> bool:
        return one > other if self.maximise else one < other


def overrunning() -> bool:
    """Whether a search, or any other work that was left behind, is still using the CPU."""
    return bool(errands())
