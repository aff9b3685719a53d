"""Lists of rising numbers, kept as runs. Neighbouring cells are mostly seen together, so what a
camera sees takes a small fraction of the room that its pairs would."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.core.kernels import kernel
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parts, sums_before

_R = TypeVar("_R")


class Runs(NamedTuple):
    """List j is the runs `spans[start[j]:start[j + 1]]`, each a row (first, last + 1)."""

    start: Ints
    spans: Ints

    @classmethod
    def of(cls, lists: Lists) -> Runs:
        """From lists whose numbers rise."""
        spans = np.column_stack([lists.items, lists.items + 1]).astype(np.int32)
        return _renumbered(cls(lists.start, spans), np.zeros(0, np.int32))

    @classmethod
    def joined(cls, parts: Sequence[Runs]) -> Runs:
        return cls(*Lists.joined([Lists(*part) for part in parts]))

    @property
    def sizes(self) -> Ints:
        return np.concatenate(self.in_parts(_sizes))

    def take(self, lists: Ints) -> Runs:
        return Runs(*Lists(*self).take(lists))

    def only(self, kept: Bools) -> Runs:
        """The same lists, with those emptied that are not `kept`."""
        start = np.append(0, np.cumsum(np.where(kept, np.diff(self.start), 0)))
        return Runs(start, self.take(np.flatnonzero(kept)).spans)

    def among(self, lists: Ints) -> Runs:
        """As `take`, with no copy, for rising `lists` that leave out only empty ones."""
        return Runs(np.append(self.start[lists], self.start[-1]), self.spans)

    def within(self, kept: Bools) -> Runs:
        """Only the numbers that are `kept`, each as its place among those."""
        before = sums_before(kept, np.int32)
        return Runs.joined(self.in_parts(lambda part: _renumbered(part, before)))

    def in_parts(self, function: Callable[[Runs], _R]) -> list[_R]:
        """Map `function` over some of the lists at a time. Each part has all the `spans`."""

        def on_part(part: slice) -> _R:
            return function(Runs(self.start[part.start : part.stop + 1], self.spans))

        return in_parts(on_part, len(self.start) - 1)

    def listed(self) -> Lists:
        return Lists.of_sizes(self.sizes, self.numbers())

    def numbers(self) -> Ints:
        """Those of each list in turn."""
        return spell_out(self.spans)

    def counts(self, numbers: int) -> Ints:
        """How many lists hold each of the first so many numbers."""
        return _counts(self.spans, numbers)

    def sums(self, amounts: Ints) -> Ints:
        """For each list, the sum of `amounts` at its numbers."""
        before = sums_before(amounts, np.int64)
        return np.concatenate(self.in_parts(lambda part: _sums(part, before)))

    def totals(self, amounts: Floats) -> Floats:
        """As `sums`, for fractions, which a difference of running sums would round too much."""
        return np.concatenate(self.in_parts(lambda part: _totals(part, amounts)))

    def seen_sums(self, amounts: Floats) -> Floats:
        """The sums of `amounts` at the numbers in one list or more, and in two or more."""
        counts = self.counts(len(amounts))

        def add(part: slice) -> list[float]:
            return [np.where(counts[part] > lists, amounts[part], 0).sum() for lists in (0, 1)]

        return np.asarray(np.sum(in_parts(add, len(amounts)), axis=0))

    def matrix(self, columns: int, kind: type) -> Sparse:
        """A CSR array with a row for each list, and a one at each of its numbers."""
        ends = np.append(0, np.cumsum(self.sizes))
        ones: NDArray[Any] = np.ones(ends[-1], kind)
        ends = ends.astype(np.int32 if ends[-1] < 2**31 else np.int64)
        return sparse.csr_array((ones, self.numbers(), ends), (len(ends) - 1, columns))


@kernel
def spell_out(spans: Ints) -> Ints:
    """Every number of every run."""
    count = 0
    for run in range(len(spans)):
        count += spans[run, 1] - spans[run, 0]
    numbers, count = np.empty(count, np.int32), 0
    for run in range(len(spans)):
        for number in range(spans[run, 0], spans[run, 1]):
            numbers[count] = number
            count += 1
    return numbers


@kernel
def _renumbered(runs: Runs, before: Ints) -> Runs:
    """Each end mapped by `before`, if that is given. Empty runs go, and touching ones join."""
    start = np.zeros(len(runs.start), np.int64)
    spans, count = np.empty((runs.start[-1] - runs.start[0], 2), np.int32), 0
    for one in range(len(start) - 1):
        last = -1
        for run in range(runs.start[one], runs.start[one + 1]):
            first, end = runs.spans[run, 0], runs.spans[run, 1]
            if len(before):
                first, end = before[np.uint32(first)], before[np.uint32(end)]
            if first < end:
                if first != last:
                    spans[count, 0], count = first, count + 1
                spans[count - 1, 1] = last = end
        start[one + 1] = count
    return Runs(start, spans[:count].copy())


@kernel
def _sizes(runs: Runs) -> Ints:
    sizes = np.zeros(len(runs.start) - 1, np.int64)
    for one in range(len(sizes)):
        for run in range(runs.start[one], runs.start[one + 1]):
            sizes[one] += runs.spans[run, 1] - runs.spans[run, 0]
    return sizes


@kernel
def _counts(spans: Ints, numbers: int) -> Ints:
    counts = np.zeros(numbers + 1, np.int32)
    for run in range(len(spans)):
        counts[spans[run, 0]] += 1
        counts[spans[run, 1]] -= 1
    for number in range(numbers):
        counts[number + 1] += counts[number]
    return counts[:numbers]


@kernel
def _sums(runs: Runs, before: Ints) -> Ints:
    sums = np.zeros(len(runs.start) - 1, np.int64)
    for one in range(len(sums)):
        for run in range(runs.start[one], runs.start[one + 1]):
            first, end = np.uint32(runs.spans[run, 0]), np.uint32(runs.spans[run, 1])
            sums[one] += before[end] - before[first]
    return sums


@kernel
def _totals(runs: Runs, amounts: Floats) -> Floats:
    totals = np.empty(len(runs.start) - 1)
    for one in range(len(totals)):
        total = 0.0
        for run in range(runs.start[one], runs.start[one + 1]):
            for number in range(np.uint64(runs.spans[run, 0]), np.uint64(runs.spans[run, 1])):
                total += amounts[number]
        totals[one] = total
    return totals
