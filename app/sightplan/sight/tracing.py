"""The one driver of tracing: many cameras in batches on all cores, within the time and the limits.

What a camera keeps of the targets in its sight is the caller's `look`.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.context import Context
from sightplan.core.kernels import kernel
from sightplan.core.lists import Lists
from sightplan.core.parallel import cores, in_parallel
from sightplan.core.runs import Runs, spell_out
from sightplan.sight.ground import EYES_AT_ONCE
from sightplan.sight.sightlines import Sight

_SAMPLE_EYES, _SAMPLE_SECONDS = 256, 0.5
"""When time is up, tracing goes on until one of these is reached, for something to plan with."""
_FEWEST_STRETCHES = 500
"""Stretches of neighbours that flat ground is cut into, where there are that many eyes."""
_BATCH_TARGETS, _BATCH_EYES = 250_000, 128
"""A batch has about this many targets in its cameras' reach, and at most this many eyes."""
_SWEPT_CELLS = 8_000_000
"""Over a raster it has more: the eyes of two whole sweeps, unless their windows hold over this."""


class Batch(NamedTuple):
    """Some cameras. Those that stand at one eye can share its sight lines."""

    cameras: Ints
    eye_of: Ints
    """For each camera, its row of `eyes` and `metres`."""
    eyes: Floats
    metres: Floats


class Sightings(NamedTuple):
    runs: Runs
    """What each camera sees."""
    traced: Bools
    """False for a camera that was left out for lack of time."""


@dataclass(frozen=True)
class PairLimit:
    """`refuse` is told how much the whole would be, once that is past `max_pairs`."""

    refuse: Callable[[int], object]
    counts_runs: bool = True
    """Else every pair counts, as they are going to be listed."""


@dataclass(frozen=True)
class Tracer:
    sight: Sight
    eyes: Floats
    """A row for each camera, as `Sight` takes them."""
    metres: Floats
    """How far each camera looks, on the map."""
    context: Context

    @property
    def standing(self) -> Bools:
        """The cameras that have ground under them; the others see nothing."""
        return ~np.isnan(self.eyes[:, 2])

    def trace(
        self,
        look: Callable[[Batch], Runs],
        targets: int,
        *,
        limit: PairLimit | None = None,
        share: float | None = None,
        needed: Bools | None = None,
    ) -> Sightings:
        """`look` gives, for each camera of a batch, some of so many `targets`.

        Once this `share` of the time is up, or after a stop request, only the `needed` cameras and
        an even sample are traced. With no share, all are.
        """
        context, spans, started = self.context, self._by_eye(), clock.now()
        is_late = context.allowing(share) if share else lambda: False
        before = np.append(0, np.cumsum(np.zeros(len(self.eyes)) if needed is None else needed))
        is_needed = before[spans[:, 1]] > before[spans[:, 0]]
        done: list[tuple[Ints, Runs]] = []
        tally, lock = np.zeros(2, np.int64), threading.Lock()

        def work(eyes: Ints) -> None:
            if is_late():
                sampling = not done or clock.now() - started < _SAMPLE_SECONDS
                eyes = eyes[is_needed[eyes] | (sampling & (eyes < _SAMPLE_EYES))]
            if not len(eyes):
                return
            batch = self._batch(spans[eyes])
            done.append((batch.cameras, seen := look(batch)))
            size = seen.sizes.sum() if limit and not limit.counts_runs else len(seen.spans)
            with lock:
                tally[:] += len(eyes), size
                (count, amount), most = tally.tolist(), context.limits.max_pairs
            context.advance(count / len(spans))
            # A random sample shows early that the whole would be far too large.
            expected = amount * len(spans) // count
            if limit and (amount > most or (count >= _SAMPLE_EYES and expected > 2 * most)):
                limit.refuse(expected)

        step = self._batch_size(len(spans), targets)
        in_parallel(work, np.split(np.arange(len(spans)), range(step, len(spans), step)))
        context.advance(1.0)
        return _gathered(done, ~self.standing)

    def _batch(self, spans: Ints) -> Batch:
        cameras = Lists.of_sizes(spans[:, 1] - spans[:, 0], spell_out(spans.astype(np.int32)))
        metres = np.maximum.reduceat(self.metres[cameras.items], cameras.start[:-1])
        return Batch(cameras.items, cameras.owners, self.eyes[spans[:, 0]], metres)

    def _batch_size(self, eyes: int, targets: int) -> int:
        side = 2 * self.metres.max(initial=0)
        in_reach = 1 + min(targets, side**2 / self.sight.landscape.grid.cell_area)
        size = _BATCH_TARGETS / in_reach
        if self.sight.ground.size:
            size = max(size, min(2 * EYES_AT_ONCE, _SWEPT_CELLS / in_reach))
        size = max(1, int(min(size, _BATCH_EYES, eyes / cores())))
        return size - size % EYES_AT_ONCE if size > EYES_AT_ONCE else size

    def _by_eye(self) -> Ints:
        """Rows (first, last + 1) of cameras that share an eye; shuffled, always alike.

        Neighbours read the same cells and targets, so they stay together: a few over a raster, and
        on flat ground a batch's worth of those listed in a row, once the sample is drawn.
        """
        moved = np.flatnonzero(np.diff(self.eyes, axis=0, prepend=np.nan).any(axis=1))
        spans = np.column_stack([moved, np.append(moved, len(self.eyes))[1:]])
        spans, rng = spans[self.standing[moved]], np.random.default_rng(0)
        if not self.sight.ground.size or not len(spans):
            sample, rest = np.split(rng.permutation(len(spans)), [_SAMPLE_EYES])
            # The fewer the eyes, the fewer stay together: what time allows must be well spread.
            together = max(1, min(_BATCH_EYES, len(rest) // _FEWEST_STRETCHES))
            rest, turns = np.sort(rest), rng.permutation(len(rest) // together + 1).repeat(together)
            return spans[np.append(sample, rest[np.argsort(turns[: len(rest)], kind="stable")])]
        u, v = self.eyes[spans[:, 0], :2].T
        strip = max(1.0, math.sqrt(np.ptp(u) * np.ptp(v) * EYES_AT_ONCE / len(spans)))
        turn = rng.permutation(len(spans) // EYES_AT_ONCE)
        turns = np.append(turn, len(turn)).repeat(EYES_AT_ONCE)[: len(spans)]
        return spans[np.lexsort((u, v // strip))[np.argsort(turns, kind="stable")]]


def _gathered(parts: list[tuple[Ints, Runs]], blind: Bools) -> Sightings:
    """`parts` is emptied on the way, so that nothing is held twice."""
    sizes, traced = np.zeros(len(blind), np.int64), blind.copy()
    for cameras, seen in parts:
        sizes[cameras], traced[cameras] = np.diff(seen.start), True
    runs = Runs(np.append(0, np.cumsum(sizes)), np.empty((sizes.sum(), 2), np.int32))
    in_parallel(lambda _: _put(runs, *parts.pop()), range(len(parts)))
    return Sightings(runs, traced)


@kernel
def _put(runs: Runs, cameras: Ints, seen: Runs) -> None:
    for at, camera in enumerate(cameras):
        for step in range(seen.start[at + 1] - seen.start[at]):
            to, source = np.uint64(runs.start[camera] + step), np.uint64(seen.start[at] + step)
            runs.spans[to, 0], runs.spans[to, 1] = seen.spans[source, 0], seen.spans[source, 1]
