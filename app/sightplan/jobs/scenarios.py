"""Saving a scenario, checked as a job would be."""

from __future__ import annotations

from typing import Any

from pydantic import Field, model_validator
from pydantic_core import to_json
from sqlalchemy import RowMapping

from sightplan.core.errors import InvalidInput, NoSuchProcess
from sightplan.core.process import Process, unwrap
from sightplan.core.schema import Strict
from sightplan.jobs.checking import check, check_references
from sightplan.jobs.links import resolve_links
from sightplan.jobs.service import Service
from sightplan.processes.registry import get_process
from sightplan.store import scenarios, space

_TEXT = r"^[^\x00]*$"


class ScenarioDraft(Strict):
    name: str = Field(min_length=1, max_length=200, pattern=_TEXT)
    description: str = Field("", max_length=10_000, pattern=_TEXT)
    process: str
    inputs: dict[str, Any]

    @model_validator(mode="before")
    @classmethod
    def _without_stored_fields(cls, sent: Any) -> Any:
        """So that a scenario can be read, edited and sent back."""
        if not isinstance(sent, dict):
            return sent
        return {k: v for k, v in sent.items() if k not in ("id", "created", "updated")}

    def named_process(self) -> Process[Any, Any]:
        try:
            return get_process(self.process)
        except NoSuchProcess as error:
            raise InvalidInput.in_request("/process", error.detail) from None


def save(
    service: Service,
    *,
    owner: str,
    draft: ScenarioDraft,
    base_url: str,
    replacing: str | None = None,
    key: str | None = None,
) -> RowMapping:
    """With the idempotency `key` of an earlier request, the scenario which that one made."""
    sent = resolve_links(unwrap(draft.inputs), base_url)
    inputs, checked = to_json(sent), check(draft.named_process(), sent, service.settings)
    fields = draft.model_dump(exclude={"inputs"}) | {"inputs": inputs, "datasets": checked.datasets}
    with service.database.transaction() as connection:
        space.require_working_room(connection, len(inputs))
        check_references(connection, owner, checked)
        if replacing is None:
            return scenarios.add(connection, owner, key, **fields)
        return scenarios.replace(connection, owner, replacing, **fields)
