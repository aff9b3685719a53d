"""How work is spread over cores: on plain threads, for code that releases the interpreter lock."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_T = TypeVar("_T")
_R = TypeVar("_R")
_MANY_BYTES = 16 * 2**20


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(function: Callable[[_T], _R], items: Iterable[_T]) -> list[_R]:
    """Map `function` over `items` on all cores, keeping their order."""
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(function, items))


def in_parts(function: Callable[[slice], _R], count: int, fewest: int = 20_000) -> list[_R]:
    """Map `function` over slices of `count` items: on all cores, if each slice gets `fewest`."""
    parts = min(4 * cores(), count // fewest)
    if parts < 2:
        return [function(slice(0, count))]
    cuts = [count * part // parts for part in range(parts + 1)]
    return in_parallel(function, map(slice, cuts, cuts[1:]))


def joined(parts: Iterable[Iterable[NDArray[Any]]]) -> list[NDArray[Any]]:
    """The parts' first arrays as one, their second, and so on."""
    return [end_to_end(arrays) for arrays in zip(*parts, strict=True)]


def end_to_end(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """`np.concatenate`, on all cores if they are large: fresh memory is slow to fill."""
    if sum(array.nbytes for array in arrays) < _MANY_BYTES:
        return np.concatenate(arrays)
    ends = np.cumsum([len(array) for array in arrays])
    whole = np.empty(
        (ends[-1], *arrays[0].shape[1:]), np.result_type(*{array.dtype for array in arrays})
    )
    places = zip(np.split(whole, ends), arrays, strict=False)
    step = 1 + len(whole) // (4 * cores())
    pieces = [
        (to[at:][:step], of[at:][:step]) for to, of in places for at in range(0, len(of), step)
    ]
    in_parallel(lambda piece: np.copyto(*piece), pieces)
    return whole


def sums_before(amounts: NDArray[Any], kind: type) -> NDArray[Any]:
    """For each of these whole numbers, and for the end, the sum of those before it."""
    before: NDArray[Any] = np.zeros(len(amounts) + 1, kind)

    def add_up(part: slice) -> slice:
        np.cumsum(amounts[part], out=before[1:][part])
        return part

    parts = in_parts(add_up, len(amounts), 500_000)
    if earlier := np.cumsum([before[part.stop] for part in parts[:-1]], dtype=kind).tolist():
        owns = [before[1:][part] for part in parts[1:]]
        in_parallel(lambda pair: np.add(*pair, out=pair[0]), zip(owns, earlier, strict=True))
    return before


def piecewise(function: Callable[[NDArray[Any]], Any], array: NDArray[Any]) -> NDArray[Any]:
    """`function(array)`, where that works on each of many shapes by itself."""
    return np.concatenate(in_parts(lambda part: function(array[part]), len(array), 4000))
