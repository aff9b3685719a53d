"""Stage 5: what any set of cameras costs. Money is added up here and nowhere else.

The solver is handed these prices, and its plan is costed again by `bill`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from sightplan.camera_plan.supply.given import OWN_MOUNT
from sightplan.core.arrays import Floats
from sightplan.core.lists import Lists

PRICE = pl.when("existing").then(0.0).otherwise("price").alias("price")
"""What is paid for a camera."""

_GB_A_DAY = 10.8
"""At 1 Mbit/s."""
_ITEMS = {"pole": "new pole", "facade": "wall mount", "lamp_post": "lamp post mount"}


@dataclass(frozen=True)
class Costs:
    mounts: pl.DataFrame
    """As `Supply` has them."""
    retention_days: float

    def mount_costs(self, paid_for: pl.DataFrame | None = None) -> Floats:
        """What its first camera adds for each mount: 0 if it is built, or has one `paid_for`."""
        costs = np.where(self.mounts["built"], 0.0, self.mounts["cost"])
        if paid_for is not None:
            costs[paid_for["mount"]] = 0.0
        return costs

    def of_kits(self, cameras: pl.DataFrame, kits: Lists, paid_for: pl.DataFrame) -> Floats:
        """What each kit adds: some rows of `cameras` that share a mount."""
        mount = cameras["mount"].to_numpy()[kits.items[kits.start[:-1]]]
        prices = cameras.select(PRICE).to_series().to_numpy(writable=True)
        return np.asarray(self.mount_costs(paid_for)[mount] + kits.sums(prices))

    def cheapest_camera(self, models: pl.DataFrame) -> float:
        """With the cheapest mount that has room for it."""
        mounts = self.mounts.filter(pl.col("room") > 0)["cost"].to_numpy()
        return float(mounts.min(initial=np.inf) + models["price"].to_numpy().min())

    def total(self, cameras: pl.DataFrame) -> float:
        return total_of(self.bill(cameras.with_columns(phase=1)))

    def bill(self, cameras: pl.DataFrame) -> pl.DataFrame:
        """What to buy in each `phase` of these cameras. A mount comes with its first camera."""
        new = cameras.filter(~pl.col("existing"))
        first = new.group_by("mount").agg(pl.col("phase").min())
        is_ours = (pl.col("type") == OWN_MOUNT) & (pl.col("cost") == 0)
        mounts = self.mounts[first["mount"]].hstack(first).filter(~pl.col("built"), ~is_ours)
        lines = [
            new.select(
                "phase", "watts", "bitrate", kind=pl.lit("camera"), item="model", unit_price="price"
            ),
            mounts.select(
                "phase",
                watts=0.0,
                bitrate=0.0,
                kind=pl.lit("mount"),
                item=pl.col("type").replace(_ITEMS),
                unit_price="cost",
            ),
        ]
        quantity, keys = pl.col("quantity"), ("phase", "kind", "item", "unit_price")
        storage = pl.col("bitrate") * quantity * _GB_A_DAY * self.retention_days
        return (
            pl.concat(lines)
            .group_by(keys)
            .agg(pl.col("watts", "bitrate").first(), quantity=pl.len().cast(pl.Int64))
            .sort(keys)
            .select(
                *("phase", "kind", "item", "quantity", "unit_price"),
                (pl.col("unit_price") * quantity).alias("total"),
                pl.col("watts", "bitrate") * quantity,
                storage_gb=storage.round(6),
            )
        )


def total_of(bill: pl.DataFrame, phase: int | None = None) -> float:
    """Of the whole bill, or of one phase."""
    return math.fsum((bill if phase is None else bill.filter(phase=phase))["total"])
