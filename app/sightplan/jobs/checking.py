"""What can be known of a request before a worker sees it."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from pydantic import BaseModel
from sqlalchemy import Connection

from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput, NotFound, SightplanError
from sightplan.core.limits import InputLimit, Limits
from sightplan.core.process import Process
from sightplan.core.workspace import InputFile
from sightplan.formats.references import DatasetReference, FileReference, JobReference
from sightplan.store import datasets, jobs, outputs

READ_AT_ONCE_BYTES = 2**20
"""The inline tables of a request up to this size are read before its job is accepted."""
_READ_AT_ONCE_ROWS = 250_000

log = logging.getLogger(__name__)

Reference = DatasetReference | JobReference | FileReference


@dataclass(frozen=True)
class Checked:
    time_limit: float
    is_brief: bool
    references: dict[str, Reference]
    """By their pointers."""

    @property
    def datasets(self) -> list[str]:
        found = self.references.values()
        return sorted({ref.dataset for ref in found if isinstance(ref, DatasetReference)})

    @property
    def jobs(self) -> list[str]:
        found = self.references.values()
        return sorted({ref.job for ref in found if isinstance(ref, JobReference)})


class _LeftToWorker(BaseException):
    """Not an Exception, so that no reader takes it for a fault in the file."""


class _NoFiles:
    """A workspace that ends the reading at the first thing that is not inline."""

    def _leave(self, *_: object, **__: object) -> NoReturn:
        raise _LeftToWorker

    dataset = file = output = _leave

    def cached(self, key: str, sources: Sequence[InputFile], build: Callable[[], bytes]) -> bytes:
        return build()


class _Glance(Limits):
    """The same limits, and an end to the reading where a small request unfolds into much."""

    @classmethod
    def of(cls, limits: Limits) -> _Glance:
        return cls.model_construct(**{name: getattr(limits, name) for name in cls.model_fields})

    def check(self, limit: InputLimit, amount: float, **message: Any) -> None:
        super().check(limit, amount, **message)
        if limit in ("max_rows", "max_pairs") and amount > _READ_AT_ONCE_ROWS:
            raise _LeftToWorker


def check(
    process: Process[Any, Any],
    sent: Mapping[str, Any],
    limits: Limits,
    *,
    read_tables: bool = False,
) -> Checked:
    """Validate the inputs and, if `read_tables`, the inline tables as far as the first file.

    Only a helper may read tables: it can take any time.
    """
    inputs = process.parse(sent)
    references = dict(_references(inputs, ""))
    for pointer, reference in references.items():
        if isinstance(reference, FileReference):
            refuse_file(pointer)
    inputs.check_limits(limits)
    if read_tables:
        try:
            # What only some outputs would make too large is left to the worker.
            context = Context(workspace=_NoFiles(), limits=_Glance.of(limits), outputs=())
            process.prepare(inputs, context)
        except _LeftToWorker:
            pass
        except SightplanError:
            raise
        except Exception:
            log.exception("Reading a request failed; its worker will report on it")
    return Checked(inputs.time_limit, inputs.is_brief, references)


def refuse_file(pointer: str) -> NoReturn:
    message = 'The service reads no local files. POST the file to /datasets; give {"dataset": ID}.'
    raise InvalidInput.at(f"{pointer}/file", message)


def check_references(connection: Connection, owner: str, checked: Checked) -> None:
    """Each dataset and job must be the owner's. They stay until the transaction ends."""
    for pointer, reference in checked.references.items():
        try:
            if isinstance(reference, DatasetReference):
                field = "dataset"
                datasets.get(connection, owner, reference.dataset, hold=True)
            elif isinstance(reference, JobReference):
                field = "job"
                status = jobs.get(connection, owner, reference.job, hold=True)["status"]
                if status in ("failed", "dismissed"):
                    raise NotFound(f"Job {reference.job} has no results: its status is {status}.")
                if status == "successful":
                    field = "output"
                    outputs.get(connection, reference.job, reference.output)
        except NotFound as error:
            raise InvalidInput.at(f"{pointer}/{field}", error.detail) from None


def _references(value: Any, pointer: str) -> Iterator[tuple[str, Reference]]:
    if isinstance(value, Reference):
        yield pointer, value
    elif isinstance(value, BaseModel):
        for name in type(value).model_fields:
            yield from _references(getattr(value, name), f"{pointer}/{name}")
    elif isinstance(value, list) and value and isinstance(value[0], BaseModel):
        for place, item in enumerate(value):
            yield from _references(item, f"{pointer}/{place}")
