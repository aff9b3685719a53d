"""The files of `sightplan run`: what `--out` asks for, checked before solving, and written."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from sightplan.core.crs import LON_LAT
from sightplan.core.errors import InvalidInput, NotFound
from sightplan.core.outputs import Results
from sightplan.core.process import LayerDocument, Process, RasterDocument
from sightplan.export import (
    MEDIA_TYPES,
    REPORTS,
    WITHOUT_CRS,
    check_format,
    export_part,
    formats_for,
)
from sightplan.writers.coordinates import asked_crs, position_columns
from sightplan.writers.report.parts import Commission
from sightplan.writers.report.subject import Report

_ENDINGS = {name: name for name in MEDIA_TYPES if name != "crew"} | {"tiff": "tif", "xml": "onvif"}


@dataclass(frozen=True)
class File:
    path: Path
    format: str
    output: str | None
    """None for the whole result."""
    crs: str | None = None
    volume: int | None = None


def planned_files(
    process: Process[Any, Any],
    out: Sequence[str],
    output: str | None,
    made: Sequence[str] | None,
    crs: str | None,
    volume: int | None = None,
) -> list[File]:
    """`made` names the only outputs that the whole result will have."""
    kinds = {name: _Kind.of(name, f.annotation) for name, f in process.outputs.model_fields.items()}
    if output is not None and output not in (*kinds, "crew"):
        names = ", ".join(kinds)
        raise InvalidInput(f"--output: {process.id} has no {output!r}. Choose from {names}.")
    asked = [_split(text, [*kinds, "crew"]) for text in out]
    if output is not None and all(part for part, _ in asked):
        _warn("--output has no effect without an --out that names no part of its own.")
    crs = None if crs is None else asked_crs(crs)
    whole = [name for name in kinds if not made or name in (*made, *(part for part, _ in asked))]
    files = list[File]()
    for part, path in asked:
        file = _file(part or output, path)
        if any(path.resolve() == other.path.resolve() for other in files):
            raise InvalidInput(f"--out names {path} twice.")
        held = [kinds[name] for name in ([file.output] if file.output else whole)]
        if file.output or file.format not in REPORTS:
            held = _fitting(file, held)
        takes_crs = file.format not in WITHOUT_CRS or (file.format, crs) == ("kml", LON_LAT)
        if takes_crs and any(kind.is_placed for kind in held):
            file = replace(file, crs=crs)
        check_format(file.format, file.crs, process.id)
        files.append(replace(file, volume=volume) if file.format == "crew" else file)
    if volume is not None and not any(file.volume for file in files):
        raise InvalidInput("--volume is for the crew's pack. Add --out crew=FILE.pdf.")
    if crs is not None and not any(file.crs for file in files):
        raise InvalidInput(
            "--crs: no --out is a file with a choice of coordinate system. Those are dxf, gpkg, "
            "geojson, json, csv, xlsx and tif, if they hold positions, and the crew's pack."
        )
    return files


def write_files(
    files: Sequence[File], results: Results, commission: Commission, report: Report
) -> None:
    """One that cannot be written does not cost the others."""
    faults = list[str]()
    for file in files:

        def named(step: str, name: str = file.path.name) -> None:
            report(f"{name}: {step}")

        try:
            file.path.write_bytes(
                export_part(
                    results,
                    file.output,
                    file.format,
                    commission,
                    file.crs,
                    volume=file.volume,
                    report=named,
                )
            )
        except (InvalidInput, NotFound) as error:
            faults.append(f"Cannot write {file.path}: {error.detail}")
        except OSError as error:
            faults.append(f"Cannot write {file.path}: {error.strerror}.")
    if faults:
        raise InvalidInput("\nError: ".join(faults))


@dataclass(frozen=True)
class _Kind:
    """What a process's schema says of an output."""

    formats: list[str]
    is_placed: bool

    @classmethod
    def of(cls, name: str, annotation: Any) -> _Kind:
        models = list(_models(annotation))
        kind = "layer" if LayerDocument in models else "raster" if RasterDocument in models else ""
        has_columns = any(position_columns(model.model_fields) for model in models)
        return cls(formats_for(kind, georeferenced=True, name=name), bool(kind) or has_columns)


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models(inner)


def _split(text: str, parts: Sequence[str]) -> tuple[str | None, Path]:
    part, equals, path = text.partition("=")
    if equals and part in parts:
        return part, Path(path)
    if equals and part.isidentifier():
        _warn(
            f"--out: {part!r} is none of {', '.join(parts)}. So the whole result goes to a file "
            f"named {text!r}."
        )
    return None, Path(text)


def _file(part: str | None, path: Path) -> File:
    file_format = _ENDINGS.get(path.suffix.lower().removeprefix("."))
    if file_format is None:
        raise InvalidInput(f"--out: {path} must end in one of: .{', .'.join(_ENDINGS)}.")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InvalidInput(f"--out: cannot write in the folder {path.parent}.")
    if path.is_dir() or (path.exists() and not os.access(path, os.W_OK)):
        raise InvalidInput(f"--out: cannot write {path}, which is a folder or is read-only.")
    if part != "crew":
        return File(path, file_format, part)
    if file_format != "pdf":
        raise InvalidInput(f"--out: the crew's pack is a PDF, so {path} must end in .pdf.")
    return File(path, "crew", None)


def _fitting(file: File, kinds: Sequence[_Kind]) -> list[_Kind]:
    if fitting := [kind for kind in kinds if file.format in kind.formats]:
        return fitting
    offered = ", ".join(f for f in MEDIA_TYPES if any(f in kind.formats for kind in kinds))
    subject = file.output or "the outputs of this run"
    raise InvalidInput(f"--out {file.path}: {subject} cannot be written so. Use {offered}.")


def _warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)
