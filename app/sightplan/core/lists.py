"""Many lists in two arrays, as kernels take them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sightplan.core.arrays import Bools, Ints
from sightplan.core.kernels import kernel
from sightplan.core.parallel import end_to_end, in_parts

_ITEMS_A_THREAD = 1_000_000


class Lists(NamedTuple):
    """List j is `items[start[j]:start[j + 1]]`."""

    start: Ints
    items: NDArray[Any]

    @classmethod
    def of_sizes(cls, sizes: Ints, items: NDArray[Any]) -> Lists:
        return cls(np.append(0, np.cumsum(sizes, dtype=np.int64)), items)

    @classmethod
    def joined(cls, parts: Sequence[Lists]) -> Lists:
        sizes = np.concatenate([part.sizes for part in parts])
        return cls.of_sizes(sizes, end_to_end([part.items for part in parts]))

    @property
    def sizes(self) -> Ints:
        return np.diff(self.start)

    @property
    def owners(self) -> Ints:
        """The list that each item is in."""
        return np.repeat(np.arange(len(self.start) - 1), self.sizes)

    def sums(self, amounts: NDArray[Any]) -> NDArray[Any]:
        """For each list, the sum of `amounts` at its items."""
        count = len(self.start) - 1
        if len(self.items) < 2 * _ITEMS_A_THREAD:
            return _sums(self.start, self.items, amounts)

        def add(part: slice) -> NDArray[Any]:
            return _sums(self.start[part.start : part.stop + 1], self.items, amounts)

        return np.concatenate(in_parts(add, count, 1 + count * _ITEMS_A_THREAD // len(self.items)))

    def where(self, kept: Bools) -> Lists:
        """The same lists, with only the items that are `kept`."""
        return Lists(np.append(0, np.cumsum(kept))[self.start], self.items[kept])

    def sorted(self) -> Lists:
        """Each list in rising order. The items are whole numbers from 0 that fit 32 bits."""
        keys = np.sort(self.owners << 32 | self.items)
        return Lists(self.start, keys.astype(np.int32))

    def take(self, lists: Ints) -> Lists:
        lists, items = np.asarray(lists, dtype=np.int64), np.require(self.items, None, ["C", "W"])
        start = np.append(0, np.cumsum(self.start[lists + 1] - self.start[lists]))
        taken = np.empty((start[-1], *items.shape[1:]), items.dtype)
        # As bytes, so that one kernel serves every kind of item.
        size, places = items.itemsize * math.prod(items.shape[1:]), self.start[lists].astype(int)
        source, goal = (array.reshape(-1).view(np.uint8) for array in (items, taken))

        def copy(part: slice) -> None:
            _copy(source, places[part] * size, start[part.start : part.stop + 1] * size, goal)

        in_parts(copy, len(lists), 1 + len(lists) * _ITEMS_A_THREAD // (1 + len(taken)))
        return Lists(start, taken)


@kernel
def _copy(source: Ints, places: Ints, start: Ints, taken: Ints) -> None:
    for at, place in enumerate(places):
        for step in range(start[at + 1] - start[at]):
            taken[np.uint64(start[at] + step)] = source[np.uint64(place + step)]


@kernel
def _sums(start: Ints, items: Ints, amounts: NDArray[Any]) -> NDArray[Any]:
    sums = np.zeros(len(start) - 1, dtype=amounts.dtype)
    for at in range(len(sums)):
        total = sums[at]
        for item in items[start[at] : start[at + 1]]:
            # An unsigned index spares the test for a negative one.
            total += amounts[np.uint32(item)]
        sums[at] = total
    return sums
