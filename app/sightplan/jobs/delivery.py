"""Which outputs a job was asked for, and how: the standard's `outputs` and `response`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sightplan.core.errors import InvalidInput
from sightplan.export import MEDIA_TYPES


@dataclass(frozen=True)
class Delivery:
    """Stored with the job as its fields; the default is not stored."""

    formats: dict[str, str | None] = field(default_factory=dict)
    """The outputs that were named, each with the format asked for. With none, all are wanted."""
    linked: list[str] = field(default_factory=list)
    raw: bool = False
    """The results are the one named output, and no document."""

    @classmethod
    def asked(cls, outputs: Mapping[str, Any], response: str) -> Delivery:
        how = {name: given if isinstance(given, dict) else {} for name, given in outputs.items()}
        formats = {name: _format(name, given.get("format")) for name, given in how.items()}
        linked = sorted(
            n for n, given in how.items() if given.get("transmissionMode") == "reference"
        )
        return cls(formats, linked, response == "raw" and len(how) == 1 and not linked)

    @classmethod
    def of(cls, job: Mapping[Any, Any]) -> Delivery:
        return cls(**job["delivery"] or {})

    def shows(self, output: str) -> bool:
        return not self.formats or output in self.formats


def _format(output: str, given: Any) -> str | None:
    if not isinstance(given, dict) or "mediaType" not in given:
        return None
    known = {kind.partition(";")[0]: name for name, kind in reversed(MEDIA_TYPES.items())}
    if (found := known.get(str(given["mediaType"]).partition(";")[0].strip())) is None:
        message = f"{output}: mediaType must be one of {', '.join(sorted(known))}."
        raise InvalidInput.in_request(f"/outputs/{output}/format/mediaType", message)
    return found
