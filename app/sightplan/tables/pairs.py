"""A site-by-POI table: one row a pair, or a wide matrix."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from sightplan.arrays import Floats, Ints, Sparse
from sightplan.context import Context
from sightplan.formats.references import Table
from sightplan.formats.source import Origin, Source, listed, quote
from sightplan.formats.values import as_text
from sightplan.tables.fields import Fields
from sightplan.tables.reading import origin_of, read_rows, read_source
from sightplan.tables.spec import Column, TableSpec

SITE = Column(
    "site",
    "text",
    "The id of a site.",
    required=True,
    aliases=("site_id", "tower", "camera", "facility", "origin", "origin_id", "input_id", "from"),
)
POI = Column(
    "poi",
    "text",
    "The id of a POI.",
    required=True,
    aliases=("poi_id", "target", "target_id", "destination", "destination_id", "to"),
)
PROBABILITY = Column(
    "probability",
    "number",
    "The chance that the site detects an event at the POI (1).",
    default=1.0,
    aliases=("prob", "p", "detection_probability"),
    minimum=0,
    maximum=1,
)
DISTANCE = Column(
    "distance", "number", "Needed with `radius`.", aliases=("dist", "distance_m"), minimum=0
)
PAIRS = TableSpec(
    "pairs",
    (SITE, POI, PROBABILITY, DISTANCE),
    has_ids=False,
    geometry="none",
    may_be_empty=True,
    limit="max_pairs",
)


def read_pairs(
    table: Table,
    sites: pl.Series,
    pois: pl.Series,
    reach: float | None,
    pointer: str,
    context: Context,
) -> Sparse:
    """The probabilities as a CSR array. With `reach`, a pair at a greater distance has none."""
    origin = origin_of(table, PAIRS, pointer, context)
    if not origin.options.columns and origin.options.header is None:
        # A matrix's header may be all numbers, like its rows.
        origin = replace(origin, options=origin.options.model_copy(update={"header": True}))
    source = read_source(table, origin)
    wide = _read_matrix(source, sites, pois, reach, origin)
    site, poi, probability = wide or _read_list(source, sites, pois, reach, origin)
    return _to_sparse(site, poi, probability, sites, pois, origin)


def _read_list(
    source: Source, sites: pl.Series, pois: pl.Series, reach: float | None, origin: Origin
) -> tuple[Ints, Ints, Floats]:
    if reach is not None:
        columns = (SITE, POI, PROBABILITY, replace(DISTANCE, required=True))
    else:
        columns = (SITE, POI, PROBABILITY, replace(DISTANCE, kind="text", minimum=None))
    rows = read_rows(source, replace(PAIRS, columns=columns), origin)
    probability = rows.array("probability")
    if reach is not None:
        probability[rows.array("distance") > reach] = 0
    elif "probability" not in rows.given and (
        unused := [name for name in source.names if name not in rows.columns.values()]
        or [rows.columns[name] for name in rows.given & {"distance"}]
    ):
        origin.warn(
            f"every pair has probability 1, and {listed(unused)} is not used. Set `radius` to "
            "count pairs by distance, or name the probability's column in `columns`."
        )
    site = _rows_of(rows.frame["site"], sites, "site", origin)
    return site, _rows_of(rows.frame["poi"], pois, "poi", origin), probability


def _read_matrix(
    source: Source, sites: pl.Series, pois: pl.Series, reach: float | None, origin: Origin
) -> tuple[Ints, Ints, Floats] | None:
    """None unless the headers after the first are ids of POIs, or of sites."""
    fields = Fields(source, origin)
    if len(source.names) < 2 or all(fields.find(c.name, c.aliases) for c in (SITE, POI)):
        return None
    names = list(source.names[1:])
    while len(names) > 1 and all(cell in ("", None) for cell in source.cells(names[-1])):
        names.pop()  # Stray delimiters at the ends of the rows.
    headers = pl.Series(names, dtype=pl.String)
    with fields.naming_cell("id", source.names[0]):
        labels = as_text(source.cells(source.names[0]))

    def share(names: pl.Series, ids: pl.Series) -> float:
        return float(names.is_in(ids.implode()).sum()) / max(1, len(names))

    if max(share(headers, pois), share(headers, sites)) < 0.5:
        return None
    by_site = share(headers, pois) + share(labels, sites)
    by_poi = share(headers, sites) + share(labels, pois)
    is_by_site = by_site > by_poi or (by_site == by_poi and not fields.find("poi", POI.aliases))
    if by_site == by_poi and is_by_site and not fields.find("site", SITE.aliases):
        origin.warn("the matrix's rows are taken as sites. If they are POIs, head them `poi`.")
    origin.context.limits.check(
        "max_pairs", len(headers) * len(labels), what="cells", pointer=origin.pointer
    )
    (down_ids, down), (across_ids, across) = [(sites, "site"), (pois, "poi")][
        :: 1 if is_by_site else -1
    ]
    for name in headers.filter(~headers.is_in(across_ids.implode()))[:1]:
        raise origin.error(f"the matrix's column {quote(name)} is not an id in {across}s.")
    row_of, column_of = (
        _rows_of(labels, down_ids, down, origin),
        _rows_of(headers, across_ids, across, origin),
    )
    fields.ids = labels
    measure = PROBABILITY if reach is None else DISTANCE
    rows, amounts = [], []
    for header in headers:
        cells = fields.convert(measure, header).to_numpy()
        rows.append(np.flatnonzero(cells > 0 if reach is None else cells <= reach))
        amounts.append(cells[rows[-1]] if reach is None else np.ones(len(rows[-1])))
    first, second = row_of[np.concatenate(rows)], np.repeat(column_of, list(map(len, rows)))
    site, poi = (first, second) if is_by_site else (second, first)
    return site, poi, np.concatenate(amounts)


def _rows_of(names: pl.Series, ids: pl.Series, field: str, origin: Origin) -> Ints:
    rows = names.cast(pl.Enum(ids), strict=False).to_physical()
    if rows.null_count() and not (tidy := ids.str.normalize("NFKC")).is_duplicated().any():
        # Accents and spaces can look the same in two files and be stored differently.
        rows = names.str.normalize("NFKC").cast(pl.Enum(tidy), strict=False).to_physical()
    if rows.null_count():
        row = int(rows.is_null().arg_true()[0])
        raise origin.row_error(
            row,
            field,
            f"{field} {quote(names[row])} is not an id in {field}s, whose ids are like "
            f"{listed(ids.head(3))}. Correct it, or name the id column of {field}s in `columns`.",
        )
    return rows.to_numpy().astype(np.int32)


def _to_sparse(
    site: Ints, poi: Ints, probability: Floats, sites: pl.Series, pois: pl.Series, origin: Origin
) -> Sparse:
    from scipy import sparse

    shape = len(sites), len(pois)
    matrix = sparse.csr_array((probability, (site, poi)), shape=shape)
    if matrix.nnz < len(site):  # Repeats were summed. They are harmless only if they agree.
        key = site.astype(np.int64) * len(pois) + poi
        _, first, same = np.unique(key, return_index=True, return_inverse=True)
        for row in np.flatnonzero(probability != probability[first][same])[:1].tolist():
            pair = f"site {quote(sites[int(site[row])])} and poi {quote(pois[int(poi[row])])}"
            message = f"{pair} are repeated, with figures that disagree. Keep one."
            raise origin.row_error(row, None, message)
        matrix = sparse.csr_array((probability[first], (site[first], poi[first])), shape=shape)
    matrix.eliminate_zeros()
    return matrix
