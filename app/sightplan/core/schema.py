"""The base of every request model, and its validation errors in our own form."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, model_validator

from sightplan.core.crs import parse_crs
from sightplan.core.errors import InvalidInput

_FAULTS_SHOWN = 20

KnownCrs = Annotated[str, AfterValidator(parse_crs)]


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

    @model_validator(mode="before")
    @classmethod
    def _faults_carry_hints(cls, sent: Any) -> Any:
        """Only here is it known what could have been meant, so the faults to come are told."""
        if not isinstance(sent, dict) or cls.model_config["extra"] != "forbid":
            return sent
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        unused = [name for name in fields if name not in sent]
        unknown = [name for name in sent if name not in fields and name not in cls.model_fields]
        hints: dict[str, Any] = {n: _Hint(_suggestion(n, unused)) for n in unknown[:_FAULTS_SHOWN]}
        for name, given in sent.items():
            lacks_model = isinstance(given, dict) and given.get("model") is None
            if name in fields and lacks_model and _count_models(fields[name].annotation) > 1:
                hints[name] = given | {"model": ""}  # A wrong one's fault lists the right ones.
        return sent | hints


class _Hint(str):
    """Stands in for the value of an unknown field."""


def _suggestion(given: object, names: Iterable[str]) -> str:
    """A sentence, or nothing if no name is near."""
    spelt = {name.replace("_", ""): name for name in names}
    plain = "".join(filter(str.isalnum, str(given)[:100].lower()))
    near = get_close_matches(plain, spelt, 1, 0.7) or [
        name
        for name in spelt
        if min(len(name), len(plain)) > 3 and (name in plain or plain in name)
    ]
    return f" Did you mean {spelt[near[0]]}?" if near else ""


def _count_models(annotation: Any) -> int:
    """How many of a union's members are told apart by a field `model`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return int("model" in annotation.model_fields)
    return sum(map(_count_models, get_args(annotation)))


def _is_number(annotation: Any) -> bool:
    return annotation in (int, float) or any(map(_is_number, get_args(annotation)))


def invalid(faults: Iterable[Mapping[str, Any]], sent: Any, prefix: str = "") -> InvalidInput:
    """Turn pydantic's `faults` in the value `sent` into one error with JSON pointers."""
    errors = []
    for fault in list(faults)[:_FAULTS_SHOWN]:
        path = _path(fault["loc"], sent, missing=fault["type"] == "missing")
        name = ".".join(path) or prefix.rpartition("/")[2] or "body"
        escaped = "".join("/" + step.replace("~", "~0").replace("/", "~1") for step in path)
        errors.append({"pointer": prefix + escaped, "message": _message(name, fault)})
    return InvalidInput(" ".join(error["message"] for error in errors[:3]), errors)


def _message(name: str, fault: Mapping[str, Any]) -> str:
    kind, given = fault["type"], fault.get("input")
    if kind == "extra_forbidden":
        hint = given if isinstance(given, _Hint) else ""
        return f"{name} is not a known field.{hint or ' Check its spelling, or leave it out.'}"
    if kind == "missing":
        return f"{name} is required."
    if kind == "union_tag_invalid":
        tag, tags = fault["ctx"]["tag"], fault["ctx"]["expected_tags"].replace("'", "").split(", ")
        wrong = f"cannot be {tag[:100]!r}.{_suggestion(tag, tags)}" if tag else "is required."
        return f"{name}.model {wrong} Give one of {', '.join(tags)}."
    if kind in ("model_type", "model_attributes_type"):
        return f"{name} must be an object, from field name to value."
    return f"{name}: {fault['msg'].removeprefix('Value error, ').rstrip('.')}."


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
