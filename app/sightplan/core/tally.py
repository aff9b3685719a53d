"""What each method of a search has gained in one job."""

from __future__ import annotations

import threading
from collections.abc import Collection
from dataclasses import dataclass


@dataclass
class Count:
    calls: int = 0
    improvements: int = 0
    gained: float = 0.0
    """The sum of the improvements, each as a share of the objective: searches differ in units."""


class Tally:
    """A solver asks it whether a heuristic may run, so a benchmark can have some `left_out`."""

    def __init__(self, left_out: Collection[str] = ()) -> None:
        self.counts: dict[str, Count] = {}
        self._left_out, self._lock = frozenset(left_out), threading.Lock()

    def allows(self, heuristic: str) -> bool:
        return heuristic not in self._left_out

    def count(self, method: str, gain: float) -> None:
        with self._lock:
            count = self.counts.setdefault(method, Count())
            count.calls += 1
            if gain > 0:
                count.improvements += 1
                count.gained += gain

    def __str__(self) -> str:
        with self._lock:
            return "; ".join(
                f"{method}: {count.calls} calls, {count.improvements} improvements, "
                f"{count.gained:.3%} gained"
                for method, count in self.counts.items()
            )
