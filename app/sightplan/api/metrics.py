"""Prometheus metrics: this process's requests, and the jobs and workers of the whole service."""

from __future__ import annotations

from collections.abc import Iterator
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from redis import RedisError
from starlette.types import Scope

from sightplan.errors import Unavailable
from sightplan.jobs.service import Service
from sightplan.store import jobs


class Metrics:
    def __init__(self, service: Service) -> None:
        self._service = service
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self._requests = Counter(
            "sightplan_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=self.registry,
        )
        self._seconds = Histogram(
            "sightplan_http_request_seconds", "Time to answer.", ["route"], registry=self.registry
        )

    def count(self, scope: Scope, status: int, seconds: float) -> None:
        """Labels come from our own routes, so no id is shown and their number is bounded."""
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(route).observe(seconds)

    def collect(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("sightplan_up", "Whether a server answers.", labels=["server"])
        for server, measure in (("postgres", self._jobs), ("redis", self._workers)):
            try:
                yield from measure()
                up.add_metric([server], 1)
            except (Unavailable, RedisError):
                up.add_metric([server], 0)
        yield up

    def _jobs(self) -> Iterator[Metric]:
        with self._service.database.connect() as connection:
            rows = jobs.census(connection)
        labels = ["process", "status"]
        count = GaugeMetricFamily("sightplan_jobs", "Stored jobs.", labels=labels)
        seconds = GaugeMetricFamily("sightplan_job_seconds", "Their running time.", labels=labels)
        for row in rows:
            count.add_metric([row["process"], row["status"]], row["jobs"])
            seconds.add_metric([row["process"], row["status"]], float(row["seconds"] or 0))
        wait = max((float(row["age"]) for row in rows if row["status"] == "accepted"), default=0)
        yield from (count, seconds)
        yield GaugeMetricFamily("sightplan_oldest_wait_seconds", "The oldest waiting job's.", wait)

    def _workers(self) -> Iterator[Metric]:
        count = self._service.signals.workers()
        yield GaugeMetricFamily("sightplan_workers", "Workers that are alive.", count)
