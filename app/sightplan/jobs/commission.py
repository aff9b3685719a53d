"""What a stored job was asked, for its report."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic_core import from_json

from sightplan.core.errors import NotFound
from sightplan.core.process import unwrap
from sightplan.jobs.parameters import lay_over
from sightplan.store import datasets, jobs, scenarios
from sightplan.store.database import Database
from sightplan.writers.report.parts import Commission


def commission_of(database: Database, job: Mapping[str, Any]) -> Commission:
    """Its scenario and its files go unnamed once they are deleted."""
    owner, scenario, files = job["owner"], None, {}
    with database.connect() as connection:
        stored, parameters = jobs.request_of(connection, job["id"])
        if job["scenario"]:
            with suppress(NotFound):
                scenario = scenarios.get(connection, owner, job["scenario"], inputs=False)["name"]
        for dataset in job["datasets"]:
            with suppress(NotFound):
                files[dataset] = datasets.get(connection, owner, dataset)["filename"]
    inputs = unwrap(lay_over(from_json(stored), parameters))
    return Commission(job["process"], inputs, job["finished"], job["id"], scenario, files)
