"""A job's status document, as OGC API - Processes has it."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

State = Literal["accepted", "running", "successful", "failed", "dismissed"]

OGC_RELATION = "http://www.opengis.net/def/rel/ogc/1.0/"


class WebLink(BaseModel):
    href: str
    rel: str
    type: str = "application/json"
    title: str | None = None


class BestPlan(BaseModel):
    objective: float
    bound: float | None = Field(None, description="No plan has a better objective than this.")
    selected: list[str] | None = Field(None, description="Its sites, if at most 1,000.")


class JobStatus(BaseModel):
    type: Literal["process"] = "process"
    jobID: str
    processID: str
    status: State
    progress: int = Field(description="Percent of the time limit used; 100 when successful.")
    message: str
    created: datetime
    started: datetime | None = None
    finished: datetime | None = None
    updated: datetime
    best: BestPlan | None = Field(None, description="The best plan so far, once there is one.")
    scenario: str | None = Field(None, description="The scenario that this job is a run of.")
    links: list[WebLink]

    @classmethod
    def of(cls, job: Mapping[Any, Any], base_url: str) -> JobStatus:
        url = f"{base_url}/jobs/{job['id']}"
        links = [WebLink(href=url, rel="self")]
        if relation := {"successful": "results", "failed": "exceptions"}.get(job["status"]):
            links.append(WebLink(href=f"{url}/results", rel=OGC_RELATION + relation))
        same = {name: job[name] for name in cls.model_fields if name in job}
        return cls(jobID=job["id"], processID=job["process"], links=links, **same)
