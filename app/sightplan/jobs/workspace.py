"""A job's view of Postgres: its owner's datasets, earlier results and cache, and nothing else."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Callable, Sequence
from functools import cache as once
from pathlib import Path

from sightplan.core.errors import DiskFull, InvalidInput, NotFound
from sightplan.core.outputs import Output
from sightplan.core.workspace import InputFile, cache_key
from sightplan.jobs.checking import refuse_file
from sightplan.store import cache, datasets, jobs, outputs
from sightplan.store.database import Database
from sightplan.store.reading import StoredOutput

log = logging.getLogger(__name__)


class StoredWorkspace:
    """Files are downloaded into `folder`, which the caller removes."""

    def __init__(self, database: Database, owner: str, folder: Path | None) -> None:
        self._database, self._owner, self._folder = database, owner, folder
        self._opened: dict[str, InputFile] = {}

    def dataset(self, dataset: str, pointer: str) -> InputFile:
        if dataset in self._opened:
            return self._opened[dataset]
        try:
            with self._database.connect() as connection:
                found = datasets.get(connection, self._owner, dataset)
        except NotFound as error:
            raise InvalidInput.at(f"{pointer}/dataset", error.detail) from None

        @once
        def download() -> Path:
            with self._database.connect() as connection:
                return datasets.download(
                    connection, found, Path(tempfile.mkdtemp(dir=self._folder))
                )

        self._opened[dataset] = InputFile(found["filename"], found["digest"], download)
        return self._opened[dataset]

    def file(self, path: str, pointer: str) -> InputFile:
        refuse_file(pointer)

    def output(self, job: str, output: str, pointer: str) -> Output:
        try:
            with self._database.connect() as connection:
                if (status := jobs.get(connection, self._owner, job)["status"]) != "successful":
                    raise NotFound(f"Job {job} has no results: its status is {status}.")
                head = outputs.get(connection, job, output)
            return StoredOutput.of(self._database, head).whole()
        except NotFound as error:
            raise InvalidInput.at(f"{pointer}/job", error.detail) from None

    def cached(self, key: str, sources: Sequence[InputFile], build: Callable[[], bytes]) -> bytes:
        name, digests = cache_key(key, sources), {source.digest for source in sources}
        used = [dataset for dataset, file in self._opened.items() if file.digest in digests]
        with self._database.transaction() as connection:
            value = cache.get(connection, self._owner, name, used)
        if value is None:
            value = build()
            try:
                with self._database.transaction() as connection:
                    cache.put(connection, self._owner, name, used, value)
            except DiskFull as error:
                log.warning("Nothing is cached. %s", error.detail)
        return value
