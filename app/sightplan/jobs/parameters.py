"""Overrides and sweeps: parameters laid over stored inputs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from sightplan.core.errors import InvalidInput, LimitExceeded
from sightplan.core.limits import Limits


def lay_over(inputs: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Each parameter replaces an input, or with dots (`detection.radius`) a field inside one."""
    merged = dict(inputs)
    for name, value in parameters.items():
        *parents, last = name.split(".")
        inner = merged
        for parent in parents:
            found = inner.get(parent) or {}
            if not isinstance(found, dict):
                message = f"{name!r} cannot be set, because {parent!r} is not an object."
                raise InvalidInput.at(f"/{parents[0]}", message)
            inner[parent] = dict(found)
            inner = inner[parent]
        inner[last] = value
    return merged


def combinations(
    overrides: Mapping[str, Any], sweep: Mapping[str, Sequence[Any]], limits: Limits
) -> list[dict[str, Any]]:
    """The parameters of each run: the overrides, and one value from each list of the sweep."""
    _refuse_non_finite(overrides, "/overrides")
    _refuse_non_finite(sweep, "/sweep")
    size = math.prod(map(len, sweep.values()))
    if size > limits.max_sweep_size:
        message = (
            f"The sweep has {size:,} runs, past the limit of {limits.max_sweep_size:,} "
            "(SIGHTPLAN_MAX_SWEEP_SIZE). Split it."
        )
        raise LimitExceeded.in_request("/sweep", message)
    return [
        {**overrides, **dict(zip(sweep, values, strict=True))}
        for values in itertools.product(*sweep.values())
    ]


def _refuse_non_finite(value: Any, pointer: str) -> None:
    """Parameters are stored as JSON, which has no NaN or infinity."""
    if isinstance(value, float) and not math.isfinite(value):
        message = f"{pointer} is {value}, which JSON cannot hold. Give a number, or null."
        raise InvalidInput.in_request(pointer, message)
    if isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            _refuse_non_finite(inner, f"{pointer}/{step}")
