"""Data frames and paths in a Python caller's inputs, and an output as a data frame.

A frame travels as a Parquet file, so it is read as any file is, at any size.
"""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, Literal

from sightplan.core.errors import InvalidInput

Library = Literal["geopandas", "pandas", "polars"]
Refer = Callable[[Path], dict[str, str]]
"""Gives the reference that stands for a file in the inputs."""

_LON_LAT = "EPSG:4326"
_LISTS_OF_TABLES = ("surface", "terrain", "periods")


def with_references(given: Any, refer: Refer, folder: Path, name: str = "table") -> Any:
    """The inputs, with a reference for each frame and path. Frames are written in `folder`."""
    if _is_frame(given):
        path = Path(mkdtemp(dir=folder), f"{name}.parquet")
        _write(given, path)
        return refer(path)
    if isinstance(given, os.PathLike):
        return refer(Path(given))
    if isinstance(given, Mapping):
        inner = {
            key: with_references(member, refer, folder, key if str(key).isidentifier() else name)
            for key, member in given.items()
        }
        if not (isinstance(given.get("file"), os.PathLike) or _is_frame(given.get("file"))):
            return inner
        # Beside it are its reading options. The reference stays one object, which `refer` may keep.
        reference = inner.pop("file")
        reference.update(inner)
        return reference
    # Other lists are rows, whose cells are data even if they are paths.
    if isinstance(given, list | tuple) and name in _LISTS_OF_TABLES:
        return [with_references(member, refer, folder, name) for member in given]
    return given


def _is_frame(given: Any) -> bool:
    """Told by name, so that no library is imported to ask."""
    return any(
        kind.__name__ in ("DataFrame", "LazyFrame")
        and kind.__module__.partition(".")[0] in ("pandas", "polars")
        for kind in type(given).__mro__
    )


def _write(frame: Any, path: Path) -> None:
    import polars as pl

    geo = None
    if isinstance(frame, pl.DataFrame) and pl.Object in frame.dtypes:
        frame = frame.to_pandas()  # Such as shapes, which polars cannot write.
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        frame, geo = _from_pandas(frame)
    plain = frame.lazy().with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String)).collect()
    plain.write_parquet(path, metadata={"geo": json.dumps(geo)} if geo else None)


def _from_pandas(frame: Any) -> tuple[Any, dict[str, Any] | None]:
    """A polars frame, and GeoParquet's description of its shapes. A named index is a column."""
    import polars as pl
    import shapely

    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    cells = frame.reset_index(named) if named else frame
    for name in cells.columns[cells.columns.duplicated()]:
        raise InvalidInput(f"A data frame has two columns named {name!r}. Drop or rename one.")
    columns: dict[str, Any] = {}
    shapes = {}
    for name, column in cells.items():
        known = column.dropna()
        if (
            column.dtype.name == "geometry"
            or shapely.is_geometry(known.head(1).to_numpy(object)).any()
        ):
            shapes[str(name)] = column
            continue
        try:
            columns[str(name)] = pl.from_pandas(column)
        except (TypeError, ValueError, OverflowError):  # Text among numbers, say.
            texts = [None if gap else str(c) for c, gap in zip(column, column.isna(), strict=True)]
            columns[str(name)] = pl.Series(texts, dtype=pl.String)
    if not shapes:
        return pl.DataFrame(columns), None
    main = str(getattr(frame, "active_geometry_name", None) or next(iter(shapes)))
    drawn = shapely.to_wkb(shapes[main].to_numpy(object, na_value=None))
    columns[main] = pl.Series(drawn.tolist(), dtype=pl.Binary)
    crs = getattr(shapes[main], "crs", None)
    described = {"encoding": "WKB", "crs": crs.to_json_dict() if crs else frame.attrs.get("crs")}
    return pl.DataFrame(columns), {"primary_column": main, "columns": {main: described}}


def to_frame(output: Mapping[str, Any] | Sequence[Any], library: Library | None = None) -> Any:
    """A layer or a list of records, from a results document, as a data frame.

    By default it is a pandas frame, and for a layer a GeoPandas one if that is installed. In
    polars, points are `lon` and `lat` (or `x` and `y`), and other shapes `wkt`.
    """
    import numpy as np
    import polars as pl
    import shapely

    from sightplan.core.outputs import Layer
    from sightplan.writers.flat import geometry_columns

    if library not in (None, "geopandas", "pandas", "polars"):
        raise InvalidInput(f"library must be geopandas, pandas or polars, and not {library!r}.")
    if not isinstance(output, Mapping):
        rows = pl.DataFrame(output, infer_schema_length=None)
        return rows if library == "polars" else rows.to_pandas()
    if "features" not in output:
        advice = ' It is a link: use client.frame(job, "NAME").' * ("href" in output)
        raise InvalidInput(f'Give one layer or list of records, such as results["sites"].{advice}')
    features, is_placed = output["features"], output.get("georeferenced", True)
    rows = pl.DataFrame([feature["properties"] for feature in features], infer_schema_length=None)
    texts = [feature["geometry"] and json.dumps(feature["geometry"]) for feature in features]
    shapes = shapely.from_geojson(np.array(texts, dtype=object))
    if library == "polars":
        return rows.hstack(geometry_columns(Layer(rows, shapes, is_placed)))
    frame, crs = rows.to_pandas().assign(geometry=shapes), _LON_LAT if is_placed else None
    if library == "pandas" or not (library or find_spec("geopandas")):
        frame.attrs["crs"] = crs
        return frame
    from geopandas import GeoDataFrame

    return GeoDataFrame(frame, geometry="geometry", crs=crs)
