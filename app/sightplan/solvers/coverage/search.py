"""What the searches for most value and for least cost share: the choice and order of methods."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sightplan.arrays import Ints
from sightplan.solvers.control import Control
from sightplan.solvers.coverage import cp_sat, tree
from sightplan.solvers.coverage.greedy import NO_SITES
from sightplan.solvers.coverage.instance import Instance
from sightplan.solvers.coverage.problem import Reduced

_QUICK_WORK = 3e8
_WORK_PER_SECOND = 1e9
_SMALL_PAIRS = 200_000
_TREE_SLOTS = 16


class Search(ABC):
    """One thread improves the plan while another works on the bound, and then on a proof."""

    cheapest: bool

    def __init__(self, reduced: Reduced, control: Control[Ints]) -> None:
        self.reduced, self.control = reduced, control
        self.instance = reduced.instance
        self.origins = NO_SITES
        """The best plan, in the problem's site numbers and without the fixed sites."""
        self.halt = control.halt_flag
        self._found_by, self._bounded_by = "greedy", ""
        self._lock = threading.Lock()
        self._racing = False

    @property
    @abstractmethod
    def need(self) -> int:
        """What a better plan must be worth."""

    @property
    @abstractmethod
    def settled(self) -> bool:
        """The bound leaves no room at all for a better plan."""

    @abstractmethod
    def contenders(self) -> Instance:
        """The instance without the sites that no better plan can hold."""

    @abstractmethod
    def _keep(self, instance: Instance, plan: Ints) -> bool:
        """Offer `plan` to the control if it is valid and the best so far; say whether it was."""

    @abstractmethod
    def _tighten(self, bound: float) -> bool:
        """Take in a bound on the plans better than the best; say whether it is news."""

    @abstractmethod
    def _relax(self) -> None:
        """Work on the relaxation for as long as that pays."""

    @abstractmethod
    def _improve(self, rng: np.random.Generator, effort: int) -> None:
        """One run of local search, of a length that grows with `effort`."""

    @property
    def finished(self) -> bool:
        return self.settled or self.control.finished

    def offer(self, instance: Instance, plan: Ints, method: str) -> None:
        with self._lock:
            if self._keep(instance, plan):
                self._found_by = method
                self._announce()

    def prove(self, bound: float, method: str) -> None:
        with self._lock:
            if self._tighten(bound):
                self._bounded_by = method
                self._announce()

    def run(self) -> None:
        """Go on from a first plan."""
        if self.settled or self.control.halted:
            return
        rngs = np.random.default_rng(self.control.seed).spawn(2)
        # What can be settled in a moment is settled exactly, whatever gap would do.
        if len(self.instance.rows) <= _SMALL_PAIRS:
            self._improve(rngs[0], 0)
            self._branch(self.contenders(), _QUICK_WORK)
        if self.finished:
            return
        self._racing = True
        # Two threads even on one core: neither task ends before the other has had its turn.
        with ThreadPoolExecutor(2) as pool:
            tasks = [
                pool.submit(self._until_finished, rngs[0], lambda: None),
                pool.submit(self._until_finished, rngs[1], self._seek_proof),
            ]
        for task in tasks:
            task.result()

    def _until_finished(self, rng: np.random.Generator, first: Callable[[], None]) -> None:
        try:
            first()
            effort = 0
            while not self.finished:
                self._improve(rng, effort)
                effort += 1
        finally:
            self.control.halt()

    def _seek_proof(self) -> None:
        self._relax()
        if self.finished:
            return
        instance = self.contenders()
        seconds = self.control.remaining
        share = 0.6 if instance.slots <= _TREE_SLOTS else 0.02
        self._branch(instance, share * seconds * _WORK_PER_SECOND)
        if self.finished:
            return
        self._hand_over(self.contenders())

    def _hand_over(self, instance: Instance) -> None:
        need = self.need
        if self._hopeless(instance, need) or len(instance.rows) > cp_sat.MOST_PAIRS:
            return
        value = cp_sat.amounts(instance, once=instance.first, twice=instance.second)
        sign = -1 if self.cheapest else 1
        complete = cp_sat.maximise(
            instance,
            cp_sat.amounts(instance, site=-instance.cost) if self.cheapest else value,
            [(value, need)],
            self.control,
            found=lambda plan: self.offer(instance, plan, "CP-SAT"),
            bounded=lambda bound: self.prove(sign * bound, "CP-SAT"),
        )
        if complete:
            self._close("CP-SAT")

    def _branch(self, instance: Instance, work: float) -> None:
        need = self.need
        if self._hopeless(instance, need) or not tree.fits(instance):
            return
        plan, complete = tree.search(
            instance, need, cheapest=self.cheapest, work=work, halt=self.halt
        )
        if plan is not None:
            self.offer(instance, plan, "branch and bound")
        if complete:
            self._close("branch and bound")

    def _hopeless(self, instance: Instance, need: int) -> bool:
        """Close the search if even all of `instance` is worth too little."""
        hopeless = instance.slots == 0 or instance.first.sum() + instance.second.sum() < need
        if hopeless:
            self._close(self._bounded_by or "reductions")
        return bool(hopeless)

    def _close(self, method: str) -> None:
        self.prove(np.inf if self.cheapest else -np.inf, method)

    def _announce(self) -> None:
        methods = dict.fromkeys([self._found_by, self._bounded_by])
        self.control.method = ", ".join(filter(None, methods))
        if self._racing and self.finished:
            self.control.halt()
