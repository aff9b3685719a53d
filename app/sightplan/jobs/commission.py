"""What a stored job was asked, for its report."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pydantic_core import from_json

from sightplan.core.errors import NotFound
from sightplan.core.process import unwrap
from sightplan.jobs.parameters import lay_over
from sightplan.store import datasets, jobs, scenarios
from sightplan.store.database import Database
from sightplan.writers.report.parts import Commission


@dataclass(frozen=True)
class Names:
    """What the owner calls a job's scenario and its files. The holder of a share is told none."""

    scenario: str | None = None
    files: Mapping[str, str] = field(default_factory=dict)
    """By dataset id."""


def names_of(database: Database, job: Mapping[Any, Any]) -> Names:
    """Its scenario and its files go unnamed once they are deleted."""
    owner, scenario = job["owner"], None
    with database.connect() as connection:
        if job["scenario"]:
            with suppress(NotFound):
                scenario = scenarios.get(connection, owner, job["scenario"], inputs=False)["name"]
        return Names(scenario, datasets.filenames(connection, owner, job["datasets"]))


def commission_of(database: Database, job: Mapping[str, Any], names: Names) -> Commission:
    with database.connect() as connection:
        stored, parameters = jobs.request_of(connection, job["id"])
    inputs = unwrap(lay_over(from_json(stored), parameters))
    return Commission(
        job["process"], inputs, job["finished"], job["id"], names.scenario, names.files
    )
