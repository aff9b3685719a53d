"""The service's settings. Each is read from the environment as `SIGHTPLAN_` and its name."""

from __future__ import annotations

import json
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PositiveFloat, PositiveInt, SecretStr, model_validator
from pydantic_settings import NoDecode

from sightplan.core.limits import Limits

NO_REDIS = "none"
"""As `redis_url`: workers and waiting clients poll Postgres instead."""


def _split(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value.startswith('["'):
        return json.loads(value)
    return [part.strip() for part in value.split(",") if part.strip()]


Names = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class Settings(Limits):
    database_url: str | None = None
    redis_url: str | None = None
    public_url: str | None = None
    allowed_hosts: Names = []  # noqa: RUF012
    cors_origins: Names = []  # noqa: RUF012
    tile_url: str | None = None
    tile_attribution: str | None = None
    callback_hosts: Names = []  # noqa: RUF012
    callback_secret: SecretStr | None = None
    metrics_token: SecretStr | None = None
    job_memory_mb: PositiveInt = 8192
    job_attempts: PositiveInt = 3
    job_overrun_seconds: PositiveFloat = 900
    lease_seconds: PositiveFloat = 15
    retention_days: PositiveFloat | None = None
    cache_mb: PositiveInt = 10_240
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"

    @model_validator(mode="after")
    def _callbacks_are_signed(self) -> Self:
        if self.callback_hosts and self.callback_secret is None:
            raise ValueError("SIGHTPLAN_CALLBACK_HOSTS needs SIGHTPLAN_CALLBACK_SECRET too")
        return self
