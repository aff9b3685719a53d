"""A schedule's figures and tables, recomputed from its shares and patterns alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from sightplan.arrays import Floats, Ints, Sparse
from sightplan.detection.scene import Scene
from sightplan.reports.lists import members

_PATTERNS_COMPARED = 2000
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Schedule:
    """The allocation, one entry a camera and POI, and the patterns that realise it."""

    scene: Scene
    site: Ints
    camera: Ints
    poi: Ints
    share: Floats
    patterns: Sparse
    """CSR, patterns by entries, the likeliest first."""
    pattern_probability: Floats
    interchangeable: bool
    """Whether any camera of a tower may stand in for another."""

    @cached_property
    def probability(self) -> Floats:
        """Each entry's chance of detection while it is watching."""
        if not len(self.poi):
            return np.zeros(0)
        return np.asarray(self.scene.probability[self.site, self.poi])

    @cached_property
    def detection(self) -> Floats:
        seen = np.bincount(self.poi, self.probability * self.share, len(self.scene.pois))
        return np.where(seen > 1 - _ROUNDING, 1.0, seen)

    @cached_property
    def damage(self) -> Floats:
        return self.scene.pois.value * (1 - self.detection)

    @cached_property
    def allocation(self) -> pl.DataFrame:
        site, poi = self.scene.sites.ids.gather(self.site), self.scene.pois.ids.gather(self.poi)
        return pl.DataFrame({"site": site, "camera": self.camera, "poi": poi, "share": self.share})

    @cached_property
    def views(self) -> tuple[Ints, Ints]:
        """One entry of each distinct tower and POI, and every entry's place among those."""
        key = self.site * len(self.scene.pois) + self.poi
        _, first, view = np.unique(key, return_index=True, return_inverse=True)
        return first, view

    def losses(self, chosen: Ints, worst: float) -> tuple[Floats, Floats]:
        """How the `worst` and the expected damage would rise if each site's cameras went dark."""
        pois, (first, view) = self.scene.pois, self.views
        site, poi = np.searchsorted(chosen, self.site[first]), self.poi[first]
        averted = pois.value[poi] * np.bincount(view, self.probability * self.share, len(first))
        raised = np.full(len(chosen), worst)
        np.maximum.at(raised, site, self.damage[poi] + averted)
        return raised - worst, np.bincount(site, pois.rate[poi] * averted, len(chosen)) * 1.0

    def pattern_rows(self, most_assignments: int) -> pl.DataFrame:
        count = int(np.searchsorted(self.patterns.indptr[1:], most_assignments, side="right"))
        lists = members(self.patterns[:count], self.allocation.drop("share").to_struct())
        return pl.DataFrame({"probability": self.pattern_probability[:count], "assignments": lists})

    def timetable_rows(self, drawn: Ints, starts: pl.Series) -> pl.DataFrame:
        """A row for each busy camera in each slot, where slot i runs pattern `drawn[i]`."""
        slots = self.patterns[drawn]
        entry, slot = slots.indices, np.repeat(np.arange(len(drawn)), np.diff(slots.indptr))
        camera = self._steady_cameras(slots) if self.interchangeable else self.camera[entry]
        order = np.lexsort((camera, self.site[entry], slot))
        named = self.allocation[entry[order]]
        columns = {"site": named["site"], "camera": camera[order], "poi": named["poi"]}
        return pl.DataFrame({"slot": slot, "start": starts.gather(slot), **columns})

    def _steady_cameras(self, slots: Sparse) -> Ints:
        """Relabel so that a POI which stays with its tower stays with its camera."""
        _, view = self.views
        towers, tower = np.unique(self.site, return_inverse=True)
        aim = np.full((len(towers), self.camera.max(initial=0) + 1), -1)
        cameras = np.empty(slots.nnz, dtype=np.int64)
        for begin, end in zip(slots.indptr[:-1], slots.indptr[1:], strict=True):
            entries = slots.indices[begin:end]
            views, on = view[entries], tower[entries]
            aimed = aim[on] == views[:, None]
            stays, camera = aimed.any(axis=1), aimed.argmax(axis=1)
            busy = np.zeros(aim.shape, dtype=bool)
            busy[on[stays], camera[stays]] = True
            moves = np.flatnonzero(~stays)[np.argsort(on[~stays], kind="stable")]
            turn = np.arange(len(moves)) - np.searchsorted(on[moves], on[moves])
            camera[moves] = np.argsort(busy, axis=1, kind="stable")[on[moves], turn]
            aim[on, camera] = views
            cameras[begin:end] = camera
        return cameras

    def switches(self) -> dict[str, Any]:
        """How many cameras turn to a new POI between two slots: on average, and at most."""
        view = self.views[1] if self.interchangeable else np.arange(len(self.poi))
        patterns = self.patterns
        held = sparse.csr_array(
            (patterns.data, view[patterns.indices], patterns.indptr), shape=patterns.shape
        )
        share = held.T @ self.pattern_probability
        sizes = np.diff(held.indptr)
        most = sizes.max()
        if max(held.shape) <= _PATTERNS_COMPARED:
            dense = held.astype(np.float32).toarray()
            most = (sizes - dense @ dense.T).max()
        return {"mean_switches": max(0.0, float(share @ (1 - share))), "max_switches": int(most)}
