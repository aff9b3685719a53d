"""How hot loops are compiled.

Kernels release the interpreter lock and run on plain threads. numba's own `parallel=True` is
avoided: its thread pools do not survive the worker's fork.
"""

import hashlib
import inspect
import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from sightplan.core import clock

_F = TypeVar("_F", bound=Callable[..., Any])


class _Pause(event.Listener):  # type: ignore[misc]
    def __init__(self, stopwatch: clock.Stopwatch) -> None:
        self._stopwatch = stopwatch

    def on_start(self, _: object) -> None:
        self._stopwatch.pause()

    def on_end(self, _: object) -> None:
        self._stopwatch.resume()


event.register("numba:compile", _Pause(clock.WALL))
event.register("numba:compiler_lock", _Pause(clock.AT_WORK))


@cache
def _choose_cache() -> None:
    """numba reads a cache only where it can also write. Elsewhere, it gets a private copy."""
    given = numba.config.CACHE_DIR
    if _is_writable(given or Path(__file__).with_name("__pycache__")):
        return
    if not given and _is_writable(Path(os.path.expanduser("~/.cache"))):
        return
    with suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir(), f"sightplan-kernels-{os.getuid()}")
        if not private.exists():
            draft = tempfile.mkdtemp(prefix=private.name)
            with suppress(OSError):
                if given and os.path.isdir(given):
                    shutil.copytree(given, f"{draft}/cache", copy_function=shutil.copyfile)
                    for folder, _, _ in os.walk(draft):
                        os.chmod(folder, 0o700)
                os.rename(draft, private)
            shutil.rmtree(draft, ignore_errors=True)
        # A cache is code: one that another user could have written is not loaded.
        found = private.lstat()
        if found.st_uid == os.getuid() and not found.st_mode & 0o077:
            # Also in the environment, which numba reads again before it compiles.
            os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = str(private / "cache")


def _is_writable(folder: str | Path) -> bool:
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _digest(files: frozenset[str]) -> str:
    return hashlib.sha256(b"".join(sorted(Path(f).read_bytes() for f in files))).hexdigest()[:8]


def _compiled(function: _F, called: Sequence[Callable[..., Any]] = (), **options: Any) -> _F:
    """The digest of its source goes into its name, and so into its cache's.

    numba's own check sees one file only, and first unpickles classes that may since have moved.
    """
    _choose_cache()
    sources: list[Any] = [getattr(one, "py_func", one) for one in (function, *called)]
    function.__qualname__ += f"_{_digest(frozenset(map(inspect.getfile, sources)))}"
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # With nowhere to write at all, each process compiles anew.
        compiled.enable_caching()
    return cast(_F, compiled)


def kernel(function: _F) -> _F:
    """Compile on first use and cache on disk. It may call the kernels of its own file."""
    return _compiled(function)


def kernel_calling(
    *functions: Callable[..., Any], lean: bool = False, inlined: bool = False
) -> Callable[[_F], _F]:
    """As `kernel` and the two below, for those that call into other files, directly or not.

    Name each plain function that is called, and one kernel of each other file.
    """
    for function in functions:
        if not hasattr(function, "py_func"):
            register_jitable(error_model="numpy")(function)
    return lambda function: _compiled(function, functions, _nrt=not lean, forceinline=inlined)


def lean_kernel(function: _F) -> _F:
    """A kernel that allocates nothing, compiled without reference counts.

    Those cost two atomic operations for each array in each call between kernels, which is most of
    the time where small kernels take tuples of arrays.
    """
    return _compiled(function, _nrt=False)


def inlined_kernel(function: _F) -> _F:
    """A lean kernel that is so brief that to pass it its arrays would take longer than its work."""
    return _compiled(function, _nrt=False, forceinline=True)
