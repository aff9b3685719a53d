"""The base of every request model, and its validation errors in our own form."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, model_validator

from sightplan.errors import InvalidInput

_FAULTS_SHOWN = 20


class Strict(BaseModel):
    """An unknown field is an error, and so are NaN and infinity."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, populate_by_name=True)

    @model_validator(mode="before")
    @classmethod
    def _flags_are_not_numbers(cls, sent: Any) -> Any:
        """pydantic would take `true` for 1. As text, it gets the field's own error."""
        if not isinstance(sent, dict):
            return sent
        return sent | {
            name: str(sent[name])
            for name, field in cls.model_fields.items()
            if isinstance(sent.get(name), bool) and _is_number(field.annotation)
        }


def _is_number(annotation: Any) -> bool:
    return annotation in (int, float) or any(map(_is_number, get_args(annotation)))


def invalid(faults: Iterable[Mapping[str, Any]], sent: Any, prefix: str = "") -> InvalidInput:
    """Turn pydantic's `faults` in the value `sent` into one error with JSON pointers."""
    errors = []
    for fault in list(faults)[:_FAULTS_SHOWN]:
        path = _path(fault["loc"], sent, missing=fault["type"] == "missing")
        name = ".".join(path) or prefix.rpartition("/")[2] or "body"
        if fault["type"] == "extra_forbidden":
            message = f"{name} is not a known field. Check its spelling, or leave it out."
        elif fault["type"] == "missing":
            message = f"{name} is required."
        else:
            message = f"{name}: {fault['msg'].removeprefix('Value error, ').rstrip('.')}."
        escaped = "".join("/" + step.replace("~", "~0").replace("/", "~1") for step in path)
        errors.append({"pointer": prefix + escaped, "message": message})
    return InvalidInput(" ".join(error["message"] for error in errors[:3]), errors)


def _path(location: tuple[str | int, ...], sent: Any, *, missing: bool) -> list[str]:
    """Follow a pydantic location through the data, leaving out the union tags that it holds."""
    path = []
    for depth, step in enumerate(location, start=1):
        is_tag = isinstance(sent, dict) and sent.get("model") == step and depth < len(location)
        if is_tag and location[depth - 2] != step:
            continue
        if (isinstance(sent, dict) and step in sent) or (
            isinstance(sent, list) and isinstance(step, int) and step < len(sent)
        ):
            sent = sent[step]  # type: ignore[index]
        elif not (missing and depth == len(location)):
            continue
        path.append(str(step))
    return path
