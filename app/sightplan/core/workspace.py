"""Where a job finds the files and earlier results that its inputs refer to."""

from __future__ import annotations

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar

from sightplan.core.errors import InvalidInput
from sightplan_client.files import content_digest

if TYPE_CHECKING:
    from sightplan.core.outputs import Output

_T = TypeVar("_T")


@dataclass(frozen=True)
class InputFile:
    """A user's file. `path()` may have to download it, so look in the cache first."""

    name: str
    digest: str
    """Changes whenever the content does."""
    path: Callable[[], Path]


class Workspace(Protocol):
    """`pointer` is where in the inputs the reference stands, for error messages."""

    def dataset(self, dataset: str, pointer: str) -> InputFile: ...

    def file(self, path: str, pointer: str) -> InputFile: ...

    def output(self, job: str, output: str, pointer: str) -> Output: ...

    def cached(self, key: str, sources: Sequence[InputFile], build: Callable[[], bytes]) -> bytes:
        """What `build` gave before for this key and these files, or else what it gives now.

        `key` must hold every other input that matters, and a format version. The entry is
        private to the API key, and goes when any of its sources is deleted.
        """


class _NotKept(Exception):
    """Ends the building of a cache entry."""


def remembered(
    workspace: Workspace,
    key: str,
    sources: Sequence[InputFile],
    make: Callable[[], _T],
    *,
    pack: Callable[[_T], bytes | None],
    unpack: Callable[[bytes], _T],
) -> _T:
    """As `Workspace.cached`, for any value. `pack` gives None for one that is not to be kept."""
    made: list[_T] = []

    def build() -> bytes:
        made.append(make())
        if (packed := pack(made[0])) is None:
            raise _NotKept
        return packed

    with suppress(_NotKept):
        packed = workspace.cached(key, sources, build)
    return made[0] if made else unpack(packed)


def cache_key(key: str, sources: Sequence[InputFile]) -> str:
    return hashlib.sha256("\n".join([key, *(s.digest for s in sources)]).encode()).hexdigest()


class LocalWorkspace:
    """The CLI's and the library's: files on disk, and a cache that lasts as long as the process."""

    _CACHE_BYTES = 512 * 2**20
    _cache: OrderedDict[str, bytes] = OrderedDict()  # noqa: RUF012
    _lock = threading.Lock()

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder or Path.cwd()

    def dataset(self, dataset: str, pointer: str) -> InputFile:
        message = f'Dataset {dataset!r} needs a server. Here, give {{"file": PATH}}.'
        raise InvalidInput.at(f"{pointer}/dataset", message)

    def output(self, job: str, output: str, pointer: str) -> Output:
        message = f"Job {job!r} needs a server. Here, give that job's {output!r} output inline."
        raise InvalidInput.at(f"{pointer}/job", message)

    def file(self, path: str, pointer: str) -> InputFile:
        found = self._folder / path
        return InputFile(found.name, content_digest(found, pointer), lambda: found)

    def cached(self, key: str, sources: Sequence[InputFile], build: Callable[[], bytes]) -> bytes:
        name = cache_key(key, sources)
        value = self._cache.get(name)
        if value is None:
            value = build()
        with self._lock:
            self._cache[name] = value
            self._cache.move_to_end(name)
            while sum(map(len, self._cache.values())) > self._CACHE_BYTES:
                self._cache.popitem(last=False)
        return value
