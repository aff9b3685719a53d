"""Which of the given rows are heads of one camera."""

from __future__ import annotations

import polars as pl

from sightplan.camera_plan.inputs.tables import refuse
from sightplan.formats.source import listed
from sightplan.tables.rows import Rows

_ALIKE = ("mount", "model", "existing", "housing")


def in_housings(rows: Rows, cameras: pl.DataFrame, models: pl.DataFrame) -> pl.DataFrame:
    """With `head`, `housing`, and as `unit` the row of the first head.

    Rows of one model on one mount fill its housings in turn. A housing that has no azimuth at all
    gets a row for each head that is not listed, after the others.
    """
    heads = cameras["model"].replace_strict(models["id"], models["heads"], return_dtype=pl.Int64)
    row, is_shared = pl.int_range(pl.len()), pl.col("heads") > 1
    cameras = cameras.with_columns(heads=heads, unit=row, head=pl.lit(1, pl.Int64))
    cameras = cameras.with_columns(housing=pl.when(is_shared).then("housing"))
    if not (heads > 1).any():
        return cameras.drop("heads")
    cameras = cameras.with_columns(place=row.over(*_ALIKE))
    is_crowded = cameras["housing"].is_not_null() & (cameras["place"] >= heads)
    refuse(rows, is_crowded, "housing", "housing {} has more rows than its model has heads.")
    cameras = cameras.with_columns(
        head=1 + pl.col("place") % pl.col("heads"), place=pl.col("place") // pl.col("heads")
    ).with_columns(pl.col("unit").min().over(*_ALIKE, "place"))
    # A head that was moved away from the others is a camera of its own.
    given = pl.when(pl.col("unit") == pl.col("unit").min().over("housing")).then("housing")
    housing = given.fill_null(pl.col("id").first().over("unit"))
    cameras = cameras.with_columns(housing=pl.when(is_shared).then(housing))
    is_last = pl.col("head") == pl.col("head").max().over("unit")
    is_aimed = pl.col("azimuth").is_not_null().any().over("unit")
    short = cameras.with_columns(is_aimed=is_aimed).filter(
        is_last, pl.col("head") < pl.col("heads")
    )
    if len(partial := short.filter("is_aimed")["housing"]):
        rows.origin.warn(
            f"Heads that have no row count for nothing, in these housings: {listed(partial)}."
        )
    more = short.filter(~pl.col("is_aimed")).drop("is_aimed")
    more = more.with_columns(head=pl.int_ranges(pl.col("head") + 1, pl.col("heads") + 1))
    more = more.explode("head", empty_as_null=False)
    taken, ids = set(cameras["id"]), []
    for name in more.select(pl.format("{}.{}", "housing", "head")).to_series():
        ids.append(next(id for n in range(len(taken) + 1) if (id := name + "'" * n) not in taken))
        taken.add(ids[-1])
    more = more.with_columns(id=pl.Series(ids, dtype=pl.String))
    return pl.concat([cameras, more]).drop("heads", "place")
