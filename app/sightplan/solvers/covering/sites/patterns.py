"""Whole covers of regular ground, from one small tile that repeats.

Local search leaves a wide even floor disordered, and some tenth dearer than a good pattern. A tile
whose opposite edges are joined is a covering problem of a few sites, so thousands of tiles can be
tried. The best is laid over the ground, which leaves only the rim to search.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.solvers.covering.sites.greedy import extend, prune
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.lattice import Lattice

_MOST_SITES = 12
"""A tile is not tried if it would hold more."""
_FEWEST_REPEATS = 8
_MOST_PAIRS = 2_000_000
_STOUT = 0.6
"""A tile's shortest repeat, as a share of the side of a square as large."""
_TURNS = np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, 1], [-1, 0]]])


class LatticeTile(NamedTuple):
    """It repeats after `steps` along a line, and after `lines` with a `shift` along them."""

    lines: int
    steps: int
    shift: int

    @property
    def places(self) -> int:
        return self.lines * self.steps

    @property
    def is_stout(self) -> bool:
        least = _STOUT**2 * self.places
        slips = (
            (turn * self.lines, turn * self.shift % self.steps)
            for turn in range(1, math.isqrt(self.places) // self.lines + 1)
        )
        lengths = (down**2 + min(along, self.steps - along) ** 2 for down, along in slips)
        return self.steps**2 >= least and all(length >= least for length in lengths)

    def turned(self, turn: Ints) -> LatticeTile:
        """The same repeats, once a 2 by 2 matrix has mirrored them."""
        one, other = np.array([[self.lines, self.shift], [0, self.steps]]) @ turn
        while other[0]:
            one, other = other, one - one[0] // other[0] * other
        steps = abs(int(other[1]))
        return LatticeTile(abs(int(one[0])), steps, int(one[1] * np.sign(one[0]) % steps))

    def fold(self, line: Ints, along: Ints) -> Ints:
        """The tile's own number for each of these places."""
        turns, line = np.divmod(line, self.lines)
        return np.asarray(line * self.steps + (along - turns * self.shift) % self.steps)


@dataclass(frozen=True)
class Tiling:
    tile: LatticeTile
    chosen: Ints
    """Each is a place of the tile times the number of shapes, plus a shape."""

    def laid(self, lattice: Lattice, offset: int) -> Ints:
        """The problem's sites, with the tile moved by one of its own places."""
        line, along = (lattice.place_of + divmod(offset, self.tile.steps)).T
        kinds = self.tile.fold(line, along) * len(lattice.cost) + lattice.shape_of
        return lattice.sites[np.isin(kinds, self.chosen)]


class PatternSearch:
    """Tiles by rising size, shared out among any number of threads. `cost` is the one to beat."""

    def __init__(self, lattice: Lattice, cost: float) -> None:
        self.lattice, self._rate = lattice, cost / lattice.places
        self.best: Tiling | None = None
        self._tiles, self._lock = self._promising_tiles(), threading.Lock()

    def try_next(self, improve: Callable[[Instance, Ints], Ints]) -> bool:
        """Cover one more tile, with the help of `improve`; False once none is left."""
        with self._lock:
            tile = next(self._tiles, None)
        if tile is not None and (instance := self._folded(tile)) is not None:
            plan = prune(instance, extend(instance, per_cost=True))
            plan = improve(instance._replace(budget=int(instance.cost[plan].sum())), plan)
            rate = instance.cost[plan].sum() / tile.places
            with self._lock:
                if rate < self._rate:
                    self.best, self._rate = Tiling(tile, plan), rate
        return tile is not None

    def _promising_tiles(self) -> Iterator[LatticeTile]:
        lattice = self.lattice
        turns = [turn for turn in _TURNS if lattice.looks_alike(turn)]
        most = min(lattice.places / _FEWEST_REPEATS, _MOST_PAIRS / len(lattice.shapes.items))
        for places in range(1, int(most) + 1):
            if self._rate * places > _MOST_SITES * lattice.cost.mean():
                return
            if self._could_win(places, lattice.shapes.sizes):
                divisors = (steps for steps in range(1, places + 1) if places % steps == 0)
                tiles = (LatticeTile(places // n, n, shift) for n in divisors for shift in range(n))
                for tile in tiles:
                    if tile.is_stout and all(tile <= tile.turned(turn) for turn in turns):
                        yield tile

    def _could_win(self, places: int, sizes: Ints) -> bool:
        """Whether shapes of these sizes could beat the best, if they never overlapped."""
        rows, cost = places * self.lattice.layers, self.lattice.cost
        least = max(rows * (cost / sizes).min(), math.ceil(rows / sizes.max()) * cost.min())
        return bool(least / places < self._rate)

    def _folded(self, tile: LatticeTile) -> Instance | None:
        """Every shape at every place of the tile, unless those overlap themselves too much."""
        lattice, rows = self.lattice, tile.places * self.lattice.layers
        line, along, layer = lattice.shapes.items.T
        pairs = lattice.shapes.owners * rows + tile.fold(line, along) * lattice.layers + layer
        shape, row = np.divmod(np.unique(pairs), rows)
        sizes = np.bincount(shape)
        if not self._could_win(tile.places, sizes):
            return None
        line, along = np.divmod(np.arange(tile.places), tile.steps)
        moved = tile.fold(line[:, None] + line, along[:, None] + along) * lattice.layers
        seen = moved[:, row // lattice.layers] + row % lattice.layers
        cost = np.tile(lattice.cost, tile.places)
        numbers = np.arange(len(cost))
        return Instance(
            start=np.append(0, np.tile(sizes, tile.places).cumsum()),
            rows=seen.ravel().astype(np.int32),
            first=np.ones(rows, np.int64),
            second=np.zeros(rows, np.int64),
            cost=cost,
            group=numbers,
            origin=numbers,
            slots=len(cost),
            budget=int(cost.sum()),
            load=np.zeros_like(cost),
            capacity=0,
        )
