"""Prometheus metrics: this process's requests, and the jobs and workers of the whole service."""

from __future__ import annotations

import hmac
from http import HTTPMethod
from types import SimpleNamespace

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily, Metric
from redis import RedisError
from starlette.types import Scope

from sightplan.core.errors import Unavailable
from sightplan.jobs.service import Service
from sightplan.store import jobs, keys


class Metrics:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._calls, self._process = CollectorRegistry(), ProcessCollector(registry=None)
        self._requests = Counter(
            "sightplan_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=self._calls,
        )
        self._seconds = Histogram(
            "sightplan_http_request_seconds", "Time to answer.", ["route"], registry=self._calls
        )

    def count(self, scope: Scope, status: int, seconds: float) -> None:
        """Labels come from our own routes, so no id is shown and their number is bounded."""
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(route).observe(seconds)

    def text(self, key: str | None) -> bytes:
        """The operator sees all; a key its own jobs; anyone else no count of jobs or calls."""
        with self._service.database.connect() as connection:
            sees_all = self._is_operator(key) or not keys.any_exist(connection)
            everyones = jobs.census(connection)
            shown = everyones if sees_all else ()
            if key is not None and not sees_all:
                shown = jobs.census(connection, keys.owner_of(connection, key))
        labels = ["process", "status"]
        count = GaugeMetricFamily("sightplan_jobs", "Stored jobs.", labels=labels)
        seconds = GaugeMetricFamily("sightplan_job_seconds", "Their running time.", labels=labels)
        for row in shown:
            count.add_metric([row["process"], row["status"]], row["jobs"])
            seconds.add_metric([row["process"], row["status"]], float(row["seconds"] or 0))
        waits = [float(row["age"]) for row in everyones if row["status"] == "accepted"]
        wait = GaugeMetricFamily(
            "sightplan_oldest_wait_seconds", "The oldest waiting job's.", max(waits, default=0)
        )
        return self._text([count, seconds, wait], postgres_is_up=True, sees_all=sees_all)

    def without_postgres(self, key: str | None) -> bytes:
        return self._text([], postgres_is_up=False, sees_all=self._is_operator(key))

    def _is_operator(self, key: str | None) -> bool:
        token = self._service.settings.metrics_token
        if token is None or key is None:
            return False
        return hmac.compare_digest(key.encode(), token.get_secret_value().encode())

    def _text(self, found: list[Metric], *, postgres_is_up: bool, sees_all: bool) -> bytes:
        up = GaugeMetricFamily("sightplan_up", "Whether a server answers.", labels=["server"])
        up.add_metric(["postgres"], postgres_is_up)
        if self._service.signals.in_use:
            try:
                alive = self._service.signals.workers()
                found.append(
                    GaugeMetricFamily("sightplan_workers", "Workers that are alive.", alive)
                )
                up.add_metric(["redis"], 1)
            except (Unavailable, RedisError):
                up.add_metric(["redis"], 0)
        found += [up, *self._process.collect(), *(self._calls.collect() if sees_all else ())]
        return generate_latest(SimpleNamespace(collect=lambda: found))
