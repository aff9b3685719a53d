"""Columns of lists, built without a Python object for each item."""

from __future__ import annotations

import numpy as np
import polars as pl

from sightplan.core.arrays import Sparse


def members(sets: Sparse, items: pl.Series) -> pl.Series:
    """For each row of the CSR array `sets`, the list of the `items` at its columns."""
    sizes = np.diff(sets.indptr)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    owned = pl.DataFrame({"owner": owner, "item": items.gather(sets.indices)})
    lists = owned.group_by("owner", maintain_order=True).agg("item")["item"]
    # An empty row has no group: it takes an empty list, put last.
    lists = pl.concat([lists, pl.Series("item", [[]], dtype=lists.dtype)])
    return lists.gather(np.where(sizes > 0, np.cumsum(sizes > 0) - 1, len(lists) - 1))
