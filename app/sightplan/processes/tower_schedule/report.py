"""A schedule's figures and tables, recomputed from its shares and patterns alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.detection.day import Day
from sightplan.processes.members import members

_PATTERNS_COMPARED = 2000
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Schedule:
    """The allocation, one entry a period, camera and POI, and the patterns that realise it."""

    day: Day
    period: Ints
    site: Ints
    camera: Ints
    poi: Ints
    share: Floats
    patterns: Sparse
    """CSR, patterns by entries, period by period and the likeliest first."""
    pattern_period: Ints
    pattern_probability: Floats
    interchangeable: Bools
    """For each site, whether any of its cameras may stand in for another."""

    @cached_property
    def probability(self) -> Floats:
        """Each entry's chance of detection while it is watching."""
        chance = np.zeros(len(self.poi))
        for period in np.unique(self.period):
            own = self.period == period
            chance[own] = self.day.probability[period][self.site[own], self.poi[own]]
        return chance

    def by_poi(self, amounts: Floats) -> Floats:
        """One amount an entry, added up by period and POI."""
        total = np.zeros(self.day.value.shape)
        np.add.at(total, (self.period, self.poi), amounts)
        return total

    def detection(self, share: Floats) -> Floats:
        seen = self.by_poi(self.probability * share)
        return np.where(seen > 1 - _ROUNDING, 1.0, seen)

    def damage_at(self, share: Floats) -> Floats:
        """By period and POI, if each entry is watched for this share of the time."""
        return np.asarray(self.day.value * (1 - self.detection(share)))

    @cached_property
    def damage(self) -> Floats:
        return self.damage_at(self.share)

    def figures(self, damage: Floats) -> dict[str, float]:
        return {
            "expected_damage": float(self.day.frequency.ravel() @ damage.ravel()),
            "worst_damage": float(damage.max()),
            "worst_reachable_damage": float(damage[self.day.reachable].max(initial=0.0)),
        }

    def period_figures(self, damage: Floats) -> dict[str, Floats]:
        expected = (self.day.rate * damage).sum(axis=1)
        return {"worst_damage": damage.max(axis=1), "expected_damage": expected}

    @cached_property
    def _assignments(self) -> pl.DataFrame:
        scene = self.day.scene
        site, poi = scene.sites.ids.gather(self.site), scene.pois.ids.gather(self.poi)
        return pl.DataFrame({"site": site, "camera": self.camera, "poi": poi})

    @property
    def allocation(self) -> pl.DataFrame:
        return self._assignments.with_columns(share=self.share, **self.day.named(self.period))

    @cached_property
    def views(self) -> tuple[Ints, Ints]:
        """One entry of each distinct period, tower and POI, and every entry's place among those."""
        return distinct(self.period, self.site, self.poi)

    def losses(self, chosen: Ints, worst: float) -> tuple[Floats, Floats]:
        """How the `worst` and the expected damage would rise if each site's cameras went dark."""
        day, (first, view) = self.day, self.views
        site, at = np.searchsorted(chosen, self.site[first]), (self.period[first], self.poi[first])
        averted = day.value[at] * np.bincount(view, self.probability * self.share, len(first))
        raised = np.full(len(chosen), worst)
        np.maximum.at(raised, site, self.damage[at] + averted)
        return raised - worst, np.bincount(site, day.frequency[at] * averted, len(chosen)) * 1.0

    def pattern_rows(self, most_assignments: int) -> pl.DataFrame:
        """As many of the likeliest patterns as fit."""
        order = np.argsort(-self.pattern_probability, kind="stable")
        kept = np.sort(order[np.diff(self.patterns.indptr)[order].cumsum() <= most_assignments])
        lists = members(self.patterns[kept], self._assignments.to_struct())
        rows = {"probability": self.pattern_probability[kept], "assignments": lists}
        return pl.DataFrame(rows | self.day.named(self.pattern_period[kept]))

    def timetable_rows(self, drawn: SamplePath, starts: pl.Series, **more: Floats) -> pl.DataFrame:
        """A row for each busy camera in each slot."""
        named = self._assignments[drawn.entry].with_columns(camera=drawn.camera)
        rows = pl.DataFrame({"slot": drawn.slot, "start": starts.gather(drawn.slot)}).hstack(named)
        rows = rows.with_columns(**self.day.named(self.period[drawn.entry]), **more)
        return rows[np.lexsort((drawn.camera, self.site[drawn.entry], drawn.slot))]

    def switches(self) -> dict[str, Any]:
        """How many cameras turn to a new POI between two slots: on average, and at most."""
        camera = np.where(self.interchangeable[self.site], 0, self.camera)
        aim, patterns = distinct(self.site, self.poi, camera)[1], self.patterns
        held = sparse.csr_array(
            (patterns.data, aim[patterns.indices], patterns.indptr), shape=patterns.shape
        )
        mean = 0.0
        for period, part in enumerate(self.day.part):
            share = held.T @ np.where(self.pattern_period == period, self.pattern_probability, 0)
            mean += float(part * share @ (1 - share))
        sizes = np.diff(held.indptr)
        most = sizes.max()
        if max(held.shape) <= _PATTERNS_COMPARED:
            dense = held.astype(np.float32).toarray()
            most = (sizes - dense @ dense.T).max()
        return {"mean_switches": max(0.0, mean), "max_switches": int(most)}


@dataclass(frozen=True)
class SamplePath:
    """Slot by slot, the entries of a schedule that are watched, and the camera that takes each."""

    slot: Ints
    entry: Ints
    camera: Ints


def distinct(*columns: Ints) -> tuple[Ints, Ints]:
    """The first row of each distinct combination, in their order, and every row's place there."""
    key = np.ravel_multi_index(columns, [column.max(initial=0) + 1 for column in columns])
    _, first, place = np.unique(key, return_index=True, return_inverse=True)
    return first, place
