"""What the searches for most value and for least cost share: the choice and order of methods."""

from __future__ import annotations

import itertools
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
from sightplan.solvers.covering.sites import cp_sat, tree
from sightplan.solvers.covering.sites.districts import SharedPlan
from sightplan.solvers.covering.sites.greedy import NO_SITES
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.problem import Reduced
from sightplan.solvers.heuristics import Heuristic
from sightplan.solvers.together import race

# Work is counted in pairs visited, so that a small search does the same on any machine.
_QUICK_WORK = 3e8
_SMALL_PAIRS = 200_000
# Up to this many chosen sites, branch and bound gets most of the time; beyond it, CP-SAT does.
_TREE_SLOTS = 16
_PAIRS_PER_SECOND_OF_WAITING, _EASY_PAIRS = 10_000, 20_000
_ROUGH_PAIRS = 50_000
_ROUGH_ROUNDS = 7
_OFFER_SECONDS = 0.1
_CORE_PAIRS = 1_000_000
_CORE_SITES_PER_SITE = 20


def _seconds_to_wait(pairs: int) -> float:
    return pairs / _PAIRS_PER_SECOND_OF_WAITING * max(1.0, pairs / _EASY_PAIRS)


class Search(ABC):
    """One thread works on the bound, and then on a proof, while the others improve the plan."""

    cheapest: bool
    proving = True
    """If not, every thread improves the plan: for a caller that has a bound of its own."""

    def __init__(self, reduced: Reduced, control: Control[Ints]) -> None:
        self.reduced, self.control = reduced, control
        self.instance = reduced.instance
        self.incumbent = NO_SITES
        """The best plan so far, in the problem's site numbers and without the fixed sites."""
        self.relaxed = False
        """The relaxation has gone as far as it will."""
        self.halt = control.halt_flag
        self._found_by, self._bounded_by = "greedy", ""
        self._lock = threading.Lock()
        self._racing = self._has_core = False
        self._shared: tuple[SharedPlan, bool] | None = None
        self._sharing = threading.Lock()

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
        """Take in a bound on the plans better than the incumbent; say whether it is news."""

    @abstractmethod
    def _relaxations(self) -> Iterator[float]:
        """Work on the relaxation; after each round, say how far its bound is from the incumbent."""

    @abstractmethod
    def _improvements(self, rng: np.random.Generator) -> Iterator[None]:
        """Local search that offers what it finds, and pauses every little while."""

    def _opening(self, rng: np.random.Generator) -> Iterator[None]:
        """What all threads do first."""
        return iter(())

    @property
    def free_cores(self) -> int:
        """For the bound: all of them, until local search has begun."""
        return 1 if self._racing else self.control.threads

    @property
    def finished(self) -> bool:
        return self.settled or self.control.finished

    def offer(self, instance: Instance, plan: Ints, method: str) -> None:
        aids = [Heuristic.CORE] if self._has_core and isinstance(method, Heuristic) else []
        with self._lock, self.control.crediting(method, *aids):
            self.control.spend(instance.handling / 5)
            if self._keep(instance, plan):
                self._found_by = method
                self._announce()

    def prove(self, bound: float, method: str) -> None:
        with self._lock:
            if self._tighten(bound):
                self._bounded_by = method
                self._announce()

    def run(self, *, needs_prices: bool = True) -> None:
        """Go on from a first plan. `needs_prices` says whether local search has a use for them."""
        if self.settled or self.control.halted:
            return
        # Two threads even on one core: neither task ends before the other has had its turn.
        rngs = np.random.default_rng(self.control.seed).spawn(max(2, self.control.threads))
        one, other, *more = (self._improvements(rng) for rng in rngs)
        pairs, relaxing = len(self.instance.rows), self._relax()
        # Rough prices give an early bound, and say which sites local search should try.
        is_priced = (
            self.proving and pairs > _ROUGH_PAIRS and (needs_prices or pairs <= _SMALL_PAIRS)
        )
        for _ in range(_ROUGH_ROUNDS if is_priced else 0):
            next(relaxing, None)
        # What can be settled in a moment is settled exactly, whatever gap would do.
        if pairs <= _SMALL_PAIRS and not self.settled:
            next(one, None)
            self._branch(self.contenders(), _QUICK_WORK * min(1, 0.1 + self.control.remaining))
        if self.finished:
            return
        self._racing = True
        if self.proving:
            other = itertools.chain(relaxing, self._seek_proof(other), other)
        tasks = zip(rngs, (one, other, *more), strict=True)
        race(self.control, *(self._work(*task) for task in tasks))

    def _work(self, rng: np.random.Generator, steps: Iterator[None]) -> Iterator[None]:
        for _ in itertools.chain(self._opening(rng), steps):
            if self.finished:
                return
            yield

    @property
    def _seconds_to_prove(self) -> float:
        """An exact search cannot pause, so where searches take turns it leaves them half."""
        return self.control.remaining / (2 if self.control.repeatable else 1)

    def _relax(self) -> Iterator[None]:
        distances: list[float] = []
        for distance in self._relaxations():
            distances.append(min([distance, *distances[-1:]]))
            if self.finished or (len(distances) > 12 and distances[-1] > 0.98 * distances[-6]):
                break
            yield
        self.relaxed = True
        yield

    def _seek_proof(self, improvements: Iterator[None]) -> Iterator[None]:
        instance = self.contenders()
        share = 0.6 if instance.slots <= _TREE_SLOTS else 0.01
        self._branch(instance, share * self._seconds_to_prove * clock.STEPS_A_SECOND)
        yield
        # The larger the model, the longer it is worth waiting for a plan that shrinks it.
        began = looked = self.control.now()
        while self.control.now() - began < _seconds_to_wait(len(instance.rows)):
            yield next(improvements, None)
            if self.control.now() - looked > 1:
                instance, looked = self.contenders(), self.control.now()
        self._hand_over(self.contenders())
        yield

    def by_districts(
        self,
        start: Callable[[], tuple[Instance, Ints]],
        rework: Callable[[SharedPlan], object],
        method: str,
    ) -> Iterator[None]:
        """All threads `rework` one plan. It has a new `start` once the relaxation is done."""
        pause = _OFFER_SECONDS
        while True:
            with self._sharing:
                if self._shared is None or self._shared[1] != self.relaxed:
                    self._shared = SharedPlan(*start()), self.relaxed
                shared = self._shared[0]
            due = self.control.now() + min(pause, self.control.remaining - pause / 5)
            rework(shared)
            while self.control.now() < due and not self.control.halted:
                rework(shared)
            # An offer takes time in proportion to the whole city.
            began = self.control.now()
            self.offer(shared.instance, shared.sites, method)
            pause = max(_OFFER_SECONDS, 10 * (self.control.now() - began))
            yield

    def _core(self, handicap: Floats) -> Instance:
        """The incumbent's sites and those of least `handicap`: few enough to search quickly."""
        instance = self.instance
        if len(instance.rows) <= _CORE_PAIRS or not self.proving:
            return instance
        if not self.control.tally.allows(Heuristic.CORE):
            return instance
        self._has_core = True
        order = np.argsort(handicap)
        fitting = np.searchsorted(np.diff(instance.start)[order].cumsum(), _CORE_PAIRS)
        wanted = np.isin(instance.origin, self.incumbent)
        wanted[order[: max(int(fitting), _CORE_SITES_PER_SITE * len(self.incumbent))]] = True
        return instance.keeping(wanted)

    def _hand_over(self, instance: Instance) -> None:
        need = self.need
        if self.is_hopeless(instance, need) or len(instance.rows) > cp_sat.MOST_PAIRS:
            return
        value = cp_sat.amounts(instance, once=instance.first, twice=instance.second)
        sign = -1 if self.cheapest else 1
        complete = cp_sat.maximise(
            instance,
            cp_sat.amounts(instance, site=-instance.cost) if self.cheapest else value,
            [(value, need)],
            self.control,
            seconds=self._seconds_to_prove,
            found=lambda plan: self.offer(instance, plan, "CP-SAT"),
            bounded=lambda bound: self.prove(sign * bound, "CP-SAT"),
        )
        if complete:
            self._close("CP-SAT")

    def _branch(self, instance: Instance, work: float) -> None:
        need = self.need
        if self.is_hopeless(instance, need) or not tree.fits(instance):
            return
        plan, complete = tree.search(
            instance, need, cheapest=self.cheapest, work=work, control=self.control
        )
        if plan is not None:
            self.offer(instance, plan, "branch and bound")
        if complete:
            self._close("branch and bound")

    def is_hopeless(self, instance: Instance, need: int) -> bool:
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
