"""Sightplan: where a city should put its cameras, and what each should watch.

The names in `__all__` are the whole Python interface. Every submodule is private.
"""

from sightplan.errors import InvalidInput, SightplanError
from sightplan.library import solve

__all__ = ["InvalidInput", "SightplanError", "solve"]
