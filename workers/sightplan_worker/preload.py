"""Imports all that a job may need, once, in the server that solver processes are forked from.

Nothing here may run a polars query: its thread pool would not survive the fork.
"""

import pkgutil
from importlib import import_module

from sightplan.core.startup import lasting

_ROOMS = ("formats", "tables", "geo", "city", "sight", "detection", "solvers")


def _first_kernel() -> None:
    """numba loads most of itself on the first call of any kernel."""


with lasting():
    for _name in (*_ROOMS, "camera_plan", "processes"):
        _package = import_module(f"sightplan.{_name}")
        for _module in pkgutil.walk_packages(_package.__path__, f"{_package.__name__}."):
            import_module(_module.name)
    import_module("sightplan_worker.solving")
    import_module("sqlalchemy.dialects.postgresql.psycopg")
    import_module("sightplan.core.kernels").kernel(_first_kernel)()
