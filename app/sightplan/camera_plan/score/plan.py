"""The outputs of `camera-plan`."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import bill
from sightplan.camera_plan.demand.coverage import Score
from sightplan.camera_plan.outputs import demand
from sightplan.camera_plan.outputs.views import ground_views
from sightplan.camera_plan.score.phases import phases_of
from sightplan.camera_plan.solve.problem import Situation
from sightplan.city.layers import building_layer
from sightplan.city.words import places
from sightplan.core.arrays import Bools
from sightplan.core.crs import LON_LAT
from sightplan.core.outputs import Layer, Records, Results
from sightplan.formats.source import listed
from sightplan.geo.positions import Positions

_CAMERA_COLUMNS = ["id", "place", "mount", "mount_type", "model", "height", "azimuth", "tilt"]
_CAMERA_COLUMNS += ["field_of_view", "vertical_field_of_view", "price", "existing", "given"]
_CAMERA_COLUMNS += ["turned", "phase", "contribution", "purpose", "private_area"]
_MOUNT_COLUMNS = [
    "id",
    "place",
    "type",
    "height",
    "cost",
    "capacity",
    "cameras",
    "camera_ids",
    "phase",
]
_UNREACHABLE_NAMED = 1000
_PHASING_SHARE, _PHASING_SECONDS = 0.03, 0.3


@dataclass(frozen=True)
class Report:
    situation: Situation
    cameras: pl.DataFrame
    """With their `id`, `phase`, `contribution` and `turned`. `score` is in the same order."""
    score: Score
    before: Score
    reachable: Bools

    @classmethod
    def of(cls, situation: Situation, cameras: pl.DataFrame, reachable: Bools) -> Report:
        """New cameras are numbered by phase, then by what their mount adds."""
        inputs, given, place = situation.request.inputs, situation.cameras, situation.place
        score = (
            Score.of(place, cameras, inputs.night)
            if len(cameras) > len(situation.fixed.mount)
            else situation.fixed
        )
        seconds = max(_PHASING_SECONDS, _PHASING_SHARE * inputs.time_limit)
        was = given.select(was_azimuth="azimuth", was_tilt="tilt")
        cameras = cameras.hstack(pl.concat([was, was.clear(len(cameras) - len(was))])).with_columns(
            phase=phases_of(cameras, situation.mounts, score, inputs.phases, seconds),
            contribution=score.contributions,
            turned=(
                (pl.col("azimuth") != pl.col("was_azimuth"))
                | (pl.col("tilt") != pl.col("was_tilt"))
            )
            & pl.col("was_azimuth").is_not_null(),
        )
        before = score.among(cameras["existing"].to_numpy())
        if cameras["turned"].any():
            standing = cameras.filter("existing").with_columns(
                pl.when("turned").then(f"was_{name}").otherwise(name).alias(name)
                for name in ("azimuth", "tilt")
            )
            before = Score.of(place, standing, inputs.night)
        worth = pl.col("contribution").sum().over("mount")
        new = cameras.with_row_index().slice(len(given)).sort("phase", -worth, "mount", "azimuth")
        taken = set(given["id"])
        names = (name for number in itertools.count(1) if (name := f"C{number}") not in taken)
        order = np.append(np.arange(len(given)), new["index"]).astype(int)
        ids = [*given["id"], *itertools.islice(names, len(new))]
        cameras = cameras[order].with_columns(id=pl.Series(ids, dtype=pl.String))
        return cls(situation, cameras, score.reordered(order), before, reachable | score.served)

    @cached_property
    def mounts(self) -> pl.DataFrame:
        """The used ones. One that carries an existing camera is built, and costs nothing."""
        used = self.cameras.group_by("mount", maintain_order=True).agg(
            pl.col("phase").min(),
            cameras=pl.len().cast(pl.Int64),
            camera_ids=pl.col("id").str.join(", "),
        )
        mounts = self.situation.mounts[used["mount"]].hstack(used)
        place, at = self.situation.place, mounts.select("x", "y").to_numpy()
        words = pl.Series(
            places(at, place.named, place.landscape.footprints, place.labels), dtype=pl.String
        )
        shown = Positions(at[:, 0], at[:, 1], place.frame.crs).to(LON_LAT)
        form = "{1:.6f}, {0:.6f}" if shown.georeferenced else "x {0:.1f}, y {1:.1f}"
        numbers = pl.Series(
            [form.format(*point) for point in zip(shown.x, shown.y, strict=True)], dtype=pl.String
        )
        return mounts.with_columns(
            cost=pl.col("cost") * ~pl.col("built"), place=words.fill_null(numbers)
        )

    @cached_property
    def bill(self) -> pl.DataFrame:
        return bill(self.cameras, self.mounts, self.situation.request.inputs.retention_days)

    @property
    def cost(self) -> float:
        return math.fsum(self.bill["total"])

    def figures(self) -> dict[str, Any]:
        place, cameras = self.situation.place, self.cameras
        value, lengths = place.spots["value"].to_numpy(), demand.street_lengths(place)
        target = place.spots["target"].to_numpy()
        unreachable = np.setdiff1d(np.arange(len(place.targets)), target[self.reachable])
        phases = sorted(set(cameras["phase"]) - {0})
        return {
            "covered_value": self.score.value,
            "total_value": float(value.sum()),
            "reachable_value": float(value[self.reachable].sum()),
            "cost": self.cost,
            "before": self.before.value,
            "street_length": float(lengths.sum()),
            "street_length_seen": float(lengths[self.score.served].sum()),
            "targets": len(place.targets),
            "targets_served": len(
                np.setdiff1d(np.arange(len(place.targets)), target[~self.score.served])
            ),
            "new_cameras": int((~cameras["existing"]).sum()),
            "existing_cameras": int(cameras["existing"].sum()),
            "turned_cameras": int(cameras["turned"].sum()),
            "mounts": len(self.mounts),
            **{
                name: None if self.bill[name].null_count() else float(self.bill[name].sum())
                for name in ("watts", "bitrate", "storage_gb")
            },
            "phases": [
                {
                    "phase": phase,
                    "cost": math.fsum(self.bill.filter(pl.col("phase") == phase)["total"]),
                    "covered_value": self.score.among((cameras["phase"] <= phase).to_numpy()).value,
                }
                for phase in phases
            ],
            "unreachable": place.targets["id"].gather(unreachable[:_UNREACHABLE_NAMED]).to_list(),
            "unreachable_count": len(unreachable),
        }

    def outputs(self) -> Results:
        situation, mounts = self.situation, self.mounts
        place, inputs = situation.place, situation.request.inputs
        context, drawn = situation.request.context, situation.request.context.wants("views")
        private, views = ground_views(place, self.cameras, inputs.night, drawn=drawn)
        if inputs.forbid_private_views and private.any():
            context.warn(
                "Given cameras see into private zones: "
                f"{listed(self.cameras['id'].filter(private > 0))}."
            )
        on = mounts.select("mount", "place", mount_id="id", mount_type="type")
        cameras = self.cameras.join(on, "mount", "left", maintain_order="left").with_columns(
            mount="mount_id",
            price=pl.col("price") * ~pl.col("existing"),
            private_area=private,
            purpose=demand.purposes(place, self.score),
            vertical_field_of_view=pl.col("tall").round(6),
        )
        results: Results = {
            "cameras": self._points(cameras, _CAMERA_COLUMNS),
            "mounts": self._points(mounts, _MOUNT_COLUMNS),
            "bill": Records(self.bill),
            "models": Records(situation.request.models),
        }
        if context.wants("buildings"):
            results |= building_layer(place.buildings)
        if context.wants("targets"):
            results["targets"] = demand.target_layer(situation, self.score, self.reachable)
        if context.wants("streets"):
            results["streets"] = demand.street_layer(place, self.score, self.before, self.reachable)
        return results | views

    def _points(self, table: pl.DataFrame, columns: list[str]) -> Layer:
        at = Positions(table["x"].to_numpy(), table["y"].to_numpy(), self.situation.place.frame.crs)
        return Layer(table.select(columns), at.points(), at.georeferenced)
