"""What the cameras on a stretch of road watch, and what mid-block poles add to that."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class SpanValues:
    """Each camera on a span watches the share `reach` of its `value`, and `need` watch it all.

    A pole at an end gives one camera. A mid-block pole gives two, and can always be put where they
    overlap no others, so only the number of cameras matters.
    """

    value: Floats
    need: Ints
    reach: Floats
    open: Bools
    """Whether mid-block poles may be built."""

    @classmethod
    def in_full_view(cls, value: Floats) -> SpanValues:
        """Spans that one camera watches, and that take no mid-block poles."""
        count = len(value)
        return cls(value, np.ones(count, dtype=np.int64), np.ones(count), np.zeros(count, np.bool_))

    def watched(self, cameras: Ints) -> Floats:
        return np.asarray(self.value * np.where(cameras >= self.need, 1.0, cameras * self.reach))

    def missing(self, cameras: Ints) -> Ints:
        """The mid-block poles that complete each span, where they may be built."""
        return np.where(self.open, np.maximum(0, (self.need - cameras + 1) // 2), 0)

    def lots(self, cameras: Ints) -> tuple[Ints, Floats, Ints]:
        """The mid-block poles that would gain, in lots: the span, each pole's gain, their number.

        A span has a lot of poles that use both cameras to the full, and a lot of its last pole.
        """
        missing = self.missing(cameras)
        whole = np.maximum(0, missing - 1)
        gain = np.r_[2 * self.reach * self.value, self.value - self.watched(cameras + 2 * whole)]
        count = np.r_[whole, missing - whole]
        lots = np.flatnonzero((count > 0) & (gain > 0))
        return lots % max(1, len(missing)), gain[lots], count[lots]

    def best(self, cameras: Ints, poles: float) -> Ints:
        """Where at most this many mid-block poles gain the most."""
        span, gain, count = self.lots(cameras)
        order = np.argsort(-gain, kind="stable")
        taken = np.diff(np.minimum(np.cumsum(count[order]), poles), prepend=0)
        return np.bincount(span[order], taken, len(cameras)).astype(np.int64)

    def worth(self, cameras: Ints, price: float) -> Ints:
        """The mid-block poles that gain more than their price."""
        span, gain, count = self.lots(cameras)
        return np.bincount(span, np.where(gain > price, count, 0), len(cameras)).astype(np.int64)
