"""The ways to aim a camera at gates that matter: by the sections that it would then read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parallel
from sightplan.core.runs import spell_out
from sightplan.sight.camera import apart
from sightplan.solvers.covering.closure import Closure
from sightplan.solvers.covering.kits.dominance import OnSale
from sightplan.solvers.covering.kits.problem import AZIMUTH, MODEL, TILT, KitProblem, Plan
from sightplan.solvers.covering.kits.windows import Windows, windows_of

_MOUNTS_AT_ONCE = 100


@dataclass(frozen=True)
class CordonProblem:
    kits: KitProblem
    """With the gates among its targets."""
    closure: Closure
    is_crossed: Callable[[Ints, Ints], Bools]
    """Whether traffic often blocks the line from each mount to the matching target."""

    def gates_of(self, plan: Plan, served: Lists) -> Ints:
        """Of the targets that each aim has `served`, those that close the cordon, mid-picture."""
        view, target = served.owners, served.items
        rays, aims = self.kits.rays(self.kits.stations(plan)[view], target), plan.aims[view]
        off = np.hypot(apart(rays.bearing, aims[:, AZIMUTH]), rays.elevation - aims[:, TILT])
        flaws = self.is_crossed(plan.mount[view], target).astype(int)
        return self.closure.gates(target, flaws, off)[0]


@dataclass(frozen=True)
class Readers:
    mount: Ints
    aims: Floats
    crossed: Ints
    """How many of its sections it reads only across traffic."""
    worth: Floats
    """Of all that it serves, at some prices."""
    top: Floats
    """The most that any aim of its model on its mount is worth."""
    sections: Lists
    serves: Lists
    """Its targets, gates or not."""

    def __len__(self) -> int:
        return len(self.mount)

    @property
    def model(self) -> Ints:
        return self.aims[:, MODEL].astype(np.int64)

    @classmethod
    def joined(cls, parts: Sequence[Readers]) -> Readers:
        mount, aims, crossed, worth, top = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("mount", "aims", "crossed", "worth", "top")
        )
        sections = Lists.joined([part.sections for part in parts])
        return cls(
            mount, aims, crossed, worth, top, sections, Lists.joined([p.serves for p in parts])
        )

    def take(self, rows: Ints) -> Readers:
        figures = self.crossed[rows], self.worth[rows], self.top[rows]
        lists = self.sections.take(rows), self.serves.take(rows)
        return Readers(self.mount[rows], self.aims[rows], *figures, *lists)

    def adding(self, more: Readers) -> Readers:
        """These, and then those of `more` that are aimed otherwise."""
        salts = np.random.default_rng(0).random(1 + self.aims.shape[1])
        own, other = (np.column_stack([one.mount, one.aims]) @ salts for one in (self, more))
        return Readers.joined([self, more.take(np.flatnonzero(~np.isin(other, own)))])

    def as_plan(self) -> Plan:
        return Plan(self.mount, self.aims)

    def undominated(self) -> Ints:
        """Those that no other of their model on their mount beats in every way."""
        salts = np.random.default_rng(0).integers(
            2**62, size=self.sections.items.max(initial=0) + 4
        )
        keys = np.column_stack([self.mount, self.model, self.crossed]) @ salts[-3:]
        keys += self.sections.sums(salts)
        order = np.lexsort((-self.serves.sizes, -self.worth, self.crossed, -self.sections.sizes))
        rows = order[np.sort(np.unique(keys[order], return_index=True)[1])]
        (start, items), model, kept = self.sections, self.model, []
        rivals: dict[tuple[int, int], list[tuple[set[int], int, float]]] = {}
        for row in rows.tolist():
            own, crossed, worth = (
                set(items[start[row] : start[row + 1]]),
                self.crossed[row],
                self.worth[row],
            )
            others = rivals.setdefault((self.mount[row], model[row]), [])
            if not any(c <= crossed and w >= worth and s >= own for s, c, w in others):
                others.append((own, crossed, worth))
                kept.append(row)
        return np.sort(np.array(kept, np.int64))


def readers_of(problem: CordonProblem, thorough: bool, prices: Floats) -> Readers:
    kits, is_gate = problem.kits, problem.closure.is_gate
    reads = np.asarray(kits.models.serves[:, np.unique(kits.targets.kind[is_gate])].any(axis=1))
    kits = replace(kits, models=kits.models._replace(serves=kits.models.serves & reads[:, None]))
    mounts = np.flatnonzero(kits.sees.sums(is_gate.astype(np.int64)))
    on_sale = OnSale.of(kits, thorough=thorough)

    def among(own: Ints) -> Readers:
        return _reading(problem, is_gate, windows_of(kits, own, thorough, on_sale), own, prices)

    parts = np.array_split(mounts, 1 + len(mounts) // _MOUNTS_AT_ONCE)
    return Readers.joined(in_parallel(among, parts))


def _reading(
    problem: CordonProblem, is_gate: Bools, windows: Windows, mounts: Ints, prices: Floats
) -> Readers:
    """The windows that hold a gate, and that no other beats. Until then only gates are listed."""
    targets, (first, last), holes = windows.targets, windows.spans.T, windows.holes
    at = np.arange(len(mounts)).repeat(np.diff(windows.start))
    pair = targets.start[:-1].repeat(np.diff(windows.member_start)) + windows.members
    hole = targets.start[at[holes.owners]] + holes.items
    running = np.append(0.0, prices[targets.items[pair]].cumsum())
    worth = running[last] - running[first]
    worth -= np.bincount(holes.owners, prices[targets.items[hole]], len(at))
    kind = np.unique(at << 32 | windows.aims[:, MODEL].astype(int), return_inverse=True)[1]
    top = np.zeros(len(at))
    np.maximum.at(top, kind, worth)

    is_gate = is_gate[targets.items]
    is_crossed, places = np.zeros(len(is_gate), dtype=bool), np.flatnonzero(is_gate[pair])
    is_crossed[is_gate] = problem.is_crossed(
        mounts[targets.owners[is_gate]], targets.items[is_gate]
    )
    spans = np.searchsorted(places, windows.spans).astype(np.int32)
    held = Lists.of_sizes(np.diff(spans).ravel(), pair[places[spell_out(spans)]])
    held = held.where(~np.isin(held.owners << 32 | held.items, holes.owners << 32 | hole))
    gates = Lists(held.start, targets.items[held.items])
    keys = held.owners << 32 | problem.closure.of_target[gates.items]
    read, clear = np.unique(keys), np.unique(keys[~is_crossed[held.items]])
    sizes, clears = (np.bincount(own >> 32, minlength=len(at)) for own in (read, clear))
    sections = Lists.of_sizes(sizes, read & (2**32 - 1))
    readers = Readers(mounts[at], windows.aims, sizes - clears, worth, top[kind], sections, gates)
    kept = np.flatnonzero(sizes)
    kept = kept[readers.take(kept).undominated()]
    start = np.searchsorted(kept, windows.start)
    held = windows._replace(start=start, spans=windows.spans[kept], holes=holes.take(kept)).held()
    return replace(readers.take(kept), serves=Lists(held.start, targets.items[held.items]))
