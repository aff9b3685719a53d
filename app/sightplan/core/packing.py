"""Dataclasses of arrays, shapes and frames as bytes for the cache, with no pickle."""

from __future__ import annotations

import io
import json
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import polars as pl
import shapely


def pack(value: object) -> bytes:
    body = io.BytesIO()

    def stored(kind: str, write: Any) -> dict[str, Any]:
        start = body.tell()
        write(body)
        return {"is": kind, "at": [start, body.tell()]}

    def described(value: Any) -> Any:
        if is_dataclass(value):
            parts = {field.name: getattr(value, field.name) for field in fields(value)}
            return {"is": type(value).__name__, "of": described(parts)["of"]}
        if hasattr(value, "_asdict"):
            return {"is": type(value).__name__, "of": described(value._asdict())["of"]}
        if isinstance(value, tuple):
            return {"is": "tuple", "items": [described(part) for part in value]}
        if isinstance(value, dict):
            return {"is": "dict", "of": {name: described(part) for name, part in value.items()}}
        if isinstance(value, np.ndarray) and value.dtype == object:
            frame = pl.DataFrame({"wkb": shapely.to_wkb(value).tolist()}, {"wkb": pl.Binary})
            return stored("shapes", frame.write_ipc)
        if isinstance(value, np.ndarray):
            return stored("array", lambda file: np.save(file, value))
        if isinstance(value, pl.Series):
            return stored("series", value.to_frame().write_ipc)
        if isinstance(value, pl.DataFrame):
            return stored("frame", value.write_ipc)
        return value

    head = json.dumps(described(value)).encode()
    return head + b"\n" + body.getvalue()


def unpack(packed: bytes, classes: Iterable[type]) -> Any:
    """`classes` are the dataclasses and named tuples that it may hold."""
    end, makers = packed.index(b"\n"), {cls.__name__: cls for cls in (dict, *classes)}

    def made(entry: Any) -> Any:
        if not isinstance(entry, dict):
            return entry
        if "items" in entry:
            return tuple(map(made, entry["items"]))
        if "of" in entry:
            return makers[entry["is"]](**{name: made(part) for name, part in entry["of"].items()})
        file = io.BytesIO(packed[end + 1 + entry["at"][0] : end + 1 + entry["at"][1]])
        if entry["is"] == "array":
            return np.load(file)
        frame = pl.read_ipc(file)
        if entry["is"] == "shapes":
            return shapely.from_wkb(frame["wkb"].to_numpy())
        return frame.to_series() if entry["is"] == "series" else frame

    return made(json.loads(packed[:end]))
