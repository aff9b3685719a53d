"""What every step of one job shares: its options, files, clock, warnings and progress."""

from __future__ import annotations

import math
import random
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from sightplan.core import clock
from sightplan.core.control import Control
from sightplan.core.limits import Limits
from sightplan.core.parallel import in_parallel
from sightplan.core.readings import Readings
from sightplan.core.tally import Tally
from sightplan.core.workspace import LocalWorkspace, Workspace

P = TypeVar("P")
R = TypeVar("R")
T = TypeVar("T")

_SELECTED_SHOWN = 1000
_FEWEST_SAMPLED = 2
_REPORT_SECONDS = 0.15
_LATE_SECONDS = 1.0
_LATE_SHARE = 0.05
_GRACE_SECONDS, _GRACE_SHARE = 2.0, 0.1
_FEWEST_ASIDE = 10
"""Iterations for a lesser search: enough to settle a small one."""

COMPILING = "Compiling the solver, which happens once and is not counted in time_limit"


class LeftBehind(Exception):
    """Unwinds work that its job has gone on without."""


@dataclass
class Context:
    workspace: Workspace = field(default_factory=LocalWorkspace)
    limits: Limits = field(default_factory=Limits)
    stop: threading.Event = field(default_factory=threading.Event)
    crs: str | None = None
    time_limit: float = 60.0
    gap: float = 1e-4
    seed: int | None = None
    max_iterations: int | None = None
    message: str = "Reading the inputs"
    """The step that the job is on, shown in its status."""
    warnings: list[str] = field(default_factory=list)
    readings: Readings = field(default_factory=Readings)
    unproven_value: float | None = None
    """Set, to the POIs' whole value, if time ran out before the solver was given every site."""
    outputs: Collection[str] | None = None
    """The outputs that were asked for; None for all of them."""
    was_stopped_waiting: bool = False
    """The stop came before the job began, and so asks for its first plan."""
    given_up: list[str] = field(default_factory=list)
    """The outputs that there was no time for."""
    tally: Tally = field(default_factory=Tally)
    _started: float = field(default_factory=clock.now)
    _started_work: float = field(default_factory=clock.AT_WORK.now)
    _left_behind: threading.Event = field(default_factory=threading.Event)
    _is_reporting: bool = False
    _stopped_after: float = math.inf
    _was_cut: bool = False
    _advanced: tuple[str, float] = ("", 1.0)
    _searched: tuple[float, float] | None = None
    _search: tuple[Control[Any], Callable[[Any], Sequence[str]] | None] | None = None

    @property
    def elapsed(self) -> float:
        return clock.now() - self._started

    @property
    def due(self) -> float:
        """The seconds after which the job should end: its time limit, or when a stop was seen."""
        if self.stop.is_set() and (self.has_plan or not self.was_stopped_waiting):
            self._stopped_after = min(self._stopped_after, self.elapsed)
        return min(self.time_limit, self._stopped_after)

    @property
    def grace(self) -> float:
        """The seconds that a punctual job may take beyond that."""
        return max(_GRACE_SECONDS, _GRACE_SHARE * self.due)

    def is_past_grace(self, share: float) -> bool:
        """Whether the job has used up its time and this share of its grace."""
        worked = clock.AT_WORK.now() - self._started_work
        return min(self.elapsed, worked) > self.due + share * self.grace

    @property
    def has_plan(self) -> bool:
        return self._is_reporting or (self._search is not None and self._search[0].has_plan)

    def begin_results(self) -> None:
        """The job has its plan."""
        self.message, self._is_reporting = "Writing the results", True

    def leave_behind(self) -> None:
        """Have any work that is still going end at its next word of progress."""
        self._left_behind.set()

    def allowing(self, share: float) -> Callable[[], bool]:
        """Says whether this share of the time that is now left is up, or a stop was asked for."""
        due = self.elapsed + share * (self.time_limit - self.elapsed)

        def is_late() -> bool:
            if late := self.stop.is_set() or self.elapsed > due:
                self._was_cut = True
            return late

        return is_late

    def advance(self, share: float) -> None:
        """Show how much of the present step is done."""
        if self._left_behind.is_set():
            raise LeftBehind
        self._advanced = self.message, share

    def wants(self, *outputs: str) -> bool:
        """Whether any of these was asked for. One that was not need not be made."""
        return self.outputs is None or any(name in self.outputs for name in outputs)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def quiet(self) -> Context:
        """For a reading that is no part of the job's story."""
        return replace(self, warnings=[], readings=Readings())

    def overrun(self) -> str | None:
        """A warning, if the job has gone on well past its time limit or a stop."""
        due, now = self.due, self.elapsed
        if now - due <= max(_LATE_SECONDS, _LATE_SHARE * due):
            return None
        start, end = self._searched or (now, now)
        steps = {
            "reading and preparing the inputs": start,
            "reaching a plan": end - max(start, due),
            "writing the results": now - end,
        }
        spent = ", ".join(f"{step} took {s:.1f} s" for step, s in steps.items() if s >= 0.1)
        past = "its time_limit" if due == self.time_limit else "the stop request"
        return (
            f"The job overran {past} by {now - due:.1f} s, to give a whole plan: {spent}. "
            "Allow more time, send less data, or ask for fewer outputs."
        )

    def unrepeatable(self) -> str | None:
        """A warning, if the clock had a say in a job that was asked to repeat."""
        if self.max_iterations is None or not self._was_cut:
            return None
        if self.stop.is_set():
            return "The job was stopped before max_iterations, so its result may not repeat."
        return (
            "time_limit cut the job short of max_iterations, so its result may not repeat. "
            "Raise time_limit, or lower max_iterations."
        )

    def search(
        self,
        solver: Callable[[Control[P]], object],
        *,
        maximise: bool,
        selected: Callable[[P], Sequence[str]] | None = None,
        reserve: float = 0.0,
    ) -> Control[P]:
        """Run `solver` for what is left of the time limit, less `reserve` seconds for reporting.

        `selected` gives a plan's site ids, for the status of the running job.
        """
        control: Control[P] = Control(
            maximise=maximise,
            time_limit=self.time_limit - self.elapsed - reserve,
            max_iterations=self.max_iterations,
            gap=self.gap,
            seed=self.seed or 0,
            stop=self.stop.is_set,
            tally=self.tally,
        )
        self._search = control, selected
        self.message = "Searching"
        start = self._searched[0] if self._searched else self.elapsed
        self._was_cut |= control.run(solver).was_cut
        self._searched = start, self.elapsed
        # A solver that was left behind may still change its control, so the caller gets a copy.
        control = control.snapshot()
        control.bound = self._valid_bound(control)
        self.begin_results()
        return control

    def search_aside(
        self, solver: Callable[[Control[P]], object], *, seconds: float, share: float, gap: float
    ) -> P:
        """The best plan of a lesser search, which maximises, and which the status does not show.

        It has these `seconds`. With `max_iterations` it has that `share` of as many again, and any
        time that the job has left.
        """
        iterations = None
        if self.max_iterations is not None:
            iterations = max(_FEWEST_ASIDE, share * self.max_iterations)
            seconds = max(seconds, self.time_limit - self.elapsed)
        control: Control[P] = Control(
            maximise=True,
            time_limit=seconds,
            max_iterations=iterations,
            gap=gap,
            stop=self.stop.is_set,
        )
        self._was_cut |= control.run(solver).was_cut
        return control.plan

    @contextmanager
    def trial(self, share: float, gap: float) -> Iterator[Context]:
        """For a whole lesser job, with this share of the time that is left and of as many
        iterations again. Its warnings and its plans are not shown."""
        trial = replace(self, gap=max(self.gap, gap), warnings=[], tally=Tally(), _search=None)
        if self.max_iterations is None:
            trial.time_limit = self.elapsed + share * (self.time_limit - self.elapsed)
        else:
            trial.max_iterations = math.ceil(share * self.max_iterations)
        try:
            yield trial
        finally:
            self._was_cut |= trial._was_cut

    def _valid_bound(self, control: Control[Any]) -> float:
        """Where sites were left out, the solver's bound does not hold, but a trivial one does."""
        if self.unproven_value is None:
            return control.bound
        return self.unproven_value if control.maximise else 0.0

    def progress(self) -> dict[str, Any]:
        """`progress`, `message` and `best`, as a job's status has them. Safe from any thread."""
        best: dict[str, Any] | None = None
        if self._search is not None and self._search[0].has_plan:
            control, selected = self._search
            bound = self._valid_bound(control)
            best = {
                "objective": control.objective,
                "bound": bound if math.isfinite(bound) else None,
            }
            if selected is not None and len(ids := selected(control.plan)) <= _SELECTED_SHOWN:
                best["selected"] = list(ids)
        percent = min(99, int(100 * self.elapsed / self.time_limit))
        message, (step, share) = self.message, self._advanced
        if clock.is_paused():
            message = COMPILING
        elif step == message and share < 1:
            message += f": {int(100 * share)}%"
        return {"progress": percent, "message": message, "best": best}

    @contextmanager
    def reporting(self, report: Callable[[dict[str, Any]], object]) -> Iterator[None]:
        """Pass `progress` to `report`, from another thread, several times a second."""
        done = threading.Event()

        def repeat() -> None:
            while not done.wait(_REPORT_SECONDS):
                _ = self.due  # Notes the moment of a stop.
                report(self.progress())

        thread = threading.Thread(target=repeat, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


class Sampler:
    """As `in_parallel`, but parts are left out once a `share` of the time is up, if there is one.

    What is done is a fair sample.
    """

    def __init__(self, context: Context, share: float | None) -> None:
        self._context, self._share, self.is_whole = context, share, True

    def __call__(self, function: Callable[[T], R], parts: Sequence[T], /) -> list[R]:
        context = self._context
        is_late = context.allowing(self._share) if self._share else lambda: False
        order, done = random.Random(0).sample(range(len(parts)), len(parts)), dict[int, R]()

        def work(turn: int) -> None:
            if turn < _FEWEST_SAMPLED or not is_late():
                done[order[turn]] = function(parts[order[turn]])
                context.advance(len(done) / len(parts))

        in_parallel(work, range(len(parts)))
        context.advance(1.0)
        self.is_whole &= len(done) == len(parts)
        return [done[place] for place in sorted(done)]
