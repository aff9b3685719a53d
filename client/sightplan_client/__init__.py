"""The Python client of a Sightplan service.

The names in `__all__` are the whole interface. Every submodule is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from sightplan_client.errors import (
    Conflict,
    DiskFull,
    Forbidden,
    InvalidInput,
    JobFailed,
    LimitExceeded,
    NotFound,
    ResultNotReady,
    SightplanError,
    TooLarge,
    TooManyJobs,
    Unauthorized,
    Unavailable,
)
from sightplan_client.frames import to_frame

__version__ = "0.1.0"

__all__ = [
    "AsyncClient",
    "Client",
    "Conflict",
    "DiskFull",
    "Forbidden",
    "InvalidInput",
    "JobFailed",
    "LimitExceeded",
    "NotFound",
    "ResultNotReady",
    "SightplanError",
    "TooLarge",
    "TooManyJobs",
    "Unauthorized",
    "Unavailable",
    "to_frame",
]

# The service's solvers use the errors, and must not pay for httpx.
_LOADED_ON_USE = {"AsyncClient": "asynchronous", "Client": "blocking"}

if TYPE_CHECKING:
    from sightplan_client.asynchronous import AsyncClient
    from sightplan_client.blocking import Client
else:

    def __getattr__(name: str) -> object:
        if name not in _LOADED_ON_USE:
            raise AttributeError(f"module 'sightplan_client' has no attribute {name!r}")
        return getattr(_import_module(f"sightplan_client.{_LOADED_ON_USE[name]}"), name)
