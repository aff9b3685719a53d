"""Whether sites and POIs stand on a regular grid, told from who sees what alone.

On open ground whose POIs are listed line by line, a site's neighbour sees the same rows, shifted
by a constant. Sites that differ only by such a shift have one shape. A wrong guess here costs a
little time and nothing else, as every plan is checked against the real rows.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.lists import Lists

_FEWEST_COPIES = 100
_COMMON = 0.3
"""A shape counts if it has this share of the commonest one's copies, and if all that count hold
this share of the sites."""


@dataclass(frozen=True)
class Lattice:
    """Places are rows (line, step along it), counted from the middle of the ground."""

    shapes: Lists
    """For each shape at place (0, 0), a row (line, step, layer) for everything that it sees."""
    layers: int
    """How many POIs repeat with each place, such as points above one another."""
    cost: Ints
    """By shape."""
    sites: Ints
    shape_of: Ints
    place_of: Ints
    """Both for each of `sites`."""
    places: float
    """How many the ground has."""

    def looks_alike(self, turn: Ints) -> bool:
        """Whether the shapes are the same ones once this 2 by 2 matrix has moved their places."""

        def outlines(spots: Ints) -> set[tuple[int, bytes]]:
            parts = np.split(spots, self.shapes.start[1:-1])
            moved = (np.unique(part - (*part[:, :2].min(axis=0), 0), axis=0) for part in parts)
            return set(zip(self.cost.tolist(), (part.tobytes() for part in moved), strict=True))

        spots = self.shapes.items
        return outlines(spots) == outlines(np.column_stack([spots[:, :2] @ turn, spots[:, 2]]))


def find_lattice(sees: Lists, pois: int, sites: Ints, cost: Ints) -> Lattice | None:
    """Of these `sites`, which each see something and have that `cost`."""
    if len(sites) < _FEWEST_COPIES:
        return None
    anchor, shape = _anchors_and_shapes(sees, pois, sites, cost)
    copies = np.bincount(shape)
    common = np.flatnonzero(copies >= max(_FEWEST_COPIES, _COMMON * copies.max()))
    if copies[common].sum() < _COMMON * len(sites):
        return None
    if (shifts := _shifts(np.unique(anchor[shape == copies.argmax()]))) is None:
        return None
    step, stride, width = shifts

    members = np.flatnonzero(np.isin(shape, common))
    shape_of = np.searchsorted(common, shape[members])
    models = np.array([_middle(members[shape_of == n], anchor, step) for n in range(len(common))])
    shift = anchor[members] - anchor[models][shape_of]
    line = (shift + stride // 2) // stride
    along, astray = np.divmod(shift - line * stride, step)
    seen = sees.take(sites[models])
    spots = _unrolled(seen.items.astype(np.int64), step, stride, width)
    layers, aligned = int(spots[:, 2].max()) + 1, astray == 0
    return Lattice(
        shapes=Lists(seen.start, spots),
        layers=layers,
        cost=cost[models],
        sites=sites[members[aligned]],
        shape_of=shape_of[aligned],
        place_of=np.column_stack([line, along])[aligned],
        places=pois / layers,
    )


def _anchors_and_shapes(sees: Lists, pois: int, sites: Ints, cost: Ints) -> tuple[Ints, Ints]:
    """Each site's first row, and a number for its cost and the moments of its rows about that."""
    anchor, size = sees.items[sees.start[sites]].astype(np.int64), sees.sizes[sites]
    total, squares = (sees.sums(np.arange(pois) ** power)[sites] for power in (1, 2))
    moments = [size, total - size * anchor, squares - anchor * (2 * total - size * anchor), cost]
    keys = np.column_stack(moments) @ np.random.default_rng(0).integers(2**63, size=len(moments))
    return anchor, np.unique(keys, return_inverse=True)[1]


def _shifts(anchors: Ints) -> tuple[int, int, int] | None:
    """By how many rows one shape moves a step and a line, and how many rows a line of it spans."""
    if len(anchors) < _FEWEST_COPIES:
        return None
    step = _commonest(np.diff(anchors))
    firsts = np.flatnonzero(np.diff(anchors, prepend=anchors[0]) != step)
    if not 2 < len(firsts) < len(anchors) / 2:
        return None
    return step, _commonest(np.diff(anchors[firsts])), step * _commonest(np.diff(firsts))


def _commonest(numbers: Ints) -> int:
    values, counts = np.unique(numbers, return_counts=True)
    return int(values[counts.argmax()])


def _middle(copies: Ints, anchor: Ints, step: int) -> int:
    """The copy halfway along the middle line."""
    copies = copies[np.argsort(anchor[copies])]
    line = np.cumsum(np.diff(anchor[copies], prepend=0) > step)
    own = copies[line == line[len(copies) // 2]]
    return int(own[len(own) // 2])


def _unrolled(rows: Ints, step: int, stride: int, width: int) -> Ints:
    """(line, step, layer) for rows that are neighbours on the ground.

    Where sites are sparser than POIs, a line of sites spans several of POIs. Those lie far apart
    within the stride, and become layers.
    """
    within = np.unique(rows % stride)
    gaps = np.diff(within, prepend=within[-1] - stride)
    line, rest = np.divmod(rows - within[gaps.argmax()], stride)
    within = np.unique(rest)
    firsts = within[np.diff(within, prepend=-stride) > width / 3]
    strip = np.searchsorted(firsts, rest, side="right") - 1
    along, part = np.divmod(rest - firsts[strip], step)
    layer = np.unique(strip * step + part, return_inverse=True)[1]
    return np.column_stack([line - line.min(), along, layer])
