"""What to buy in each phase, and what it takes to run."""

from __future__ import annotations

import polars as pl

from sightplan.camera_plan.supply.given import OWN_MOUNT

GB_A_DAY = 10.8
"""At 1 Mbit/s."""

_ITEMS = {"pole": "new pole", "facade": "wall mount", "lamp_post": "lamp post mount"}


def bill(cameras: pl.DataFrame, mounts: pl.DataFrame, retention_days: float) -> pl.DataFrame:
    """`mounts` are the used ones, each with the `phase` of its first camera."""
    bought = cameras.filter(~pl.col("existing")).select(
        "phase", "watts", "bitrate", kind=pl.lit("camera"), item="model", unit_price="price"
    )
    fixed = mounts.filter(pl.col("phase") > 0, pl.col("type") != OWN_MOUNT).select(
        "phase",
        watts=0.0,
        bitrate=0.0,
        kind=pl.lit("mount"),
        item=pl.col("type").replace(_ITEMS),
        unit_price="cost",
    )
    quantity, keys = pl.col("quantity"), ("phase", "kind", "item", "unit_price")
    return (
        pl.concat([bought, fixed])
        .group_by(keys)
        .agg(pl.col("watts", "bitrate").first(), quantity=pl.len().cast(pl.Int64))
        .sort(keys)
        .select(
            *("phase", "kind", "item", "quantity", "unit_price"),
            (pl.col("unit_price") * quantity).alias("total"),
            pl.col("watts", "bitrate") * quantity,
            storage_gb=(pl.col("bitrate") * quantity * GB_A_DAY * retention_days).round(6),
        )
    )
