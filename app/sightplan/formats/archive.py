"""The files inside a zip, gz or bz2, within the limits on unzipped bytes and entries."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import shutil
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from sightplan.core.errors import InvalidInput
from sightplan.core.limits import Limits

PREVIEWED_BYTES = 2**27
"""The most that is unpacked only to describe a file."""

_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, struct.error, OverflowError)
_DAMAGE_IN_ARCHIVE = (*_DAMAGE, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_BUFFER = 2**20
_PACKED = re.compile(rb"PK\x03\x04|PK\x05\x06|\x1f\x8b|BZh.(1AY&SY|\x17rE8P\x90)")


@dataclass(frozen=True)
class Member:
    """One file. Reading a damaged or oversized one raises `InvalidInput`."""

    name: str
    size: int | None
    """Unpacked bytes; None for gz and bz2, which do not say."""
    open: Callable[[], IO[bytes]]
    path: Path | None = None
    """Set where the member is a plain file on disk."""
    siblings: Mapping[str, Member] = field(default_factory=dict, repr=False, compare=False)
    """All the files of its zip, by their names in lower case."""
    archive: Path | None = None
    """Its zip."""
    wrapper: Member | None = None
    """The gz or bz2 file that holds it."""

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    def beside(self, *suffixes: str) -> Member | None:
        """The first file in its zip or its folder that is named like it, but for such a suffix."""
        for suffix in suffixes:
            if (outer := self.wrapper) and outer.name != self.name:
                # Beside dem.asc.gz may lie dem.prj, or dem.asc.prj.
                bare = replace(
                    outer, name=self.name, path=outer.path and outer.path.with_suffix("")
                )
                if found := bare.beside(suffix) or outer.beside(suffix):
                    return found
            stem = self.name[: len(self.name) - len(self.suffix)]
            if found := self.siblings.get((stem + suffix).casefold()):
                return found
            for ending in (suffix, suffix.upper()):
                if self.path and (path := self.path.with_suffix(ending)).is_file():
                    return plain(path)
        return None

    def read(self, size: int = -1) -> bytes:
        """The first `size` bytes, or all."""
        with self.open() as stream:
            return stream.read(size)

    def is_larger(self, size: int) -> bool:
        """It is unpacked only as far as need be."""
        if self.size is not None:
            return self.size > size
        with self.open() as stream:
            while size >= 0 and (block := stream.read(_BUFFER)):
                size -= len(block)
        return size < 0

    def save(self, target: Path) -> Path:
        with self.open() as stream, target.open("wb") as copy:
            shutil.copyfileobj(stream, copy, _BUFFER)
        return target


def plain(path: Path, name: str | None = None) -> Member:
    return Member(name or path.name, path.stat().st_size, lambda: path.open("rb"), path)


@contextmanager
def on_disk(member: Member) -> Iterator[Path]:
    if member.path is not None:
        yield member.path
    else:
        with TemporaryDirectory() as folder:
            yield member.save(Path(folder, "table"))


def is_packed(member: Member) -> bool:
    return _PACKED.match(member.read(10)) is not None


def unpack(path: Path, name: str, pointer: str, limits: Limits) -> list[Member]:
    """The members of a zip, or else the one file that `path` is or holds. Content decides.

    A zip stays open for as long as any of its members is kept.
    """
    file = plain(path, name)
    if not is_packed(file):
        return [file]
    if file.read(2) != b"PK":
        return [unwrapped(file, pointer, limits)]
    archive, siblings = _open_zip(path, name, pointer, limits), dict[str, Member]()
    members = [
        Member(
            entry.filename,
            entry.file_size,
            _guarded(partial(archive.open, entry), name, pointer, limits),
            None,
            siblings,
            path,
        )
        for entry in archive.infolist()
        if not _is_clutter(entry.filename)
    ]
    siblings.update((member.name.casefold(), member) for member in members)
    return members


def unwrapped(file: Member, pointer: str, limits: Limits) -> Member:
    """What a gz or bz2 file holds; any other file as it is."""
    if not is_packed(file) or (magic := file.read(2)) == b"PK":
        return file
    suffix, module = (".bz2", bz2) if magic == b"BZ" else (".gz", gzip)

    def opener() -> Any:
        return module.open(file.path or file.open(), "rb")

    name = file.name[: -len(suffix)] if file.suffix == suffix else file.name
    return Member(name, None, _guarded(opener, file.name, pointer, limits), wrapper=file)


def too_large_to_preview(limits: Limits) -> str:
    return (
        f"It unpacks to over {PREVIEWED_BYTES >> 20} MB. A job will read it whole, up to "
        f"{limits.max_unzipped_bytes:,} bytes (SIGHTPLAN_MAX_UNZIPPED_BYTES)."
    )


def _guarded(
    opener: Callable[[], Any], name: str, pointer: str, limits: Limits
) -> Callable[[], IO[bytes]]:
    return lambda: io.BufferedReader(_Guarded(opener, name, pointer, limits), 2**16)


def _open_zip(path: Path, name: str, pointer: str, limits: Limits) -> zipfile.ZipFile:
    check_entries = partial(
        limits.check, "max_zip_entries", what=f"entries in {name}", pointer=pointer
    )
    with _reporting_damage(name, pointer):
        check_entries(_declared_entries(path))
        archive = zipfile.ZipFile(path)
    try:
        entries = archive.infolist()
        check_entries(len(entries))
        # zipfile never gives more bytes than an entry declares.
        _check_bytes(sum(entry.file_size for entry in entries), name, pointer, limits)
        if any(entry.flag_bits & 1 for entry in entries):
            raise InvalidInput.at(pointer, f"{name} has a password. Zip it again without one.")
    except InvalidInput:
        archive.close()
        raise
    return archive


def _declared_entries(path: Path) -> int:
    """The count in a zip64 end record, known before zipfile builds an object for each entry."""
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - 98))
        end = stream.read()
    is_zip64 = len(end) == 98 and end.startswith(b"PK\x06\x06")
    return int.from_bytes(end[32:40], "little") if is_zip64 else 0


def _is_clutter(name: str) -> bool:
    """Folders, and what macOS and Windows add to them."""
    last = name.rpartition("/")[2]
    is_hidden = last.startswith(".") and last != ".rels"  # That one is part of a workbook.
    return is_hidden or last in ("", "Thumbs.db", "desktop.ini") or "__MACOSX/" in name


def _check_bytes(count: int, name: str, pointer: str, limits: Limits) -> None:
    limits.check("max_unzipped_bytes", count, what=f"unzipped bytes of {name}", pointer=pointer)


@contextmanager
def _reporting_damage(name: str, pointer: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE_IN_ARCHIVE:
        message = f"{name} is damaged, cut short or packed in an unknown way. Pack it again."
        raise InvalidInput.at(pointer, message) from None


class _Guarded(io.RawIOBase):
    """Counts a stream's bytes against the limit, and turns its faults into our error."""

    def __init__(self, opener: Callable[[], Any], name: str, pointer: str, limits: Limits) -> None:
        self._name, self._pointer, self._limits, self._count = name, pointer, limits, 0
        self._stream: Any = io.BytesIO()
        with _reporting_damage(name, pointer):
            self._stream = opener()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._next(len(buffer))
        buffer[: len(block)] = block
        return len(block)

    def readall(self) -> bytes:
        return b"".join(iter(partial(self._next, _BUFFER), b""))

    def close(self) -> None:
        self._stream.close()
        super().close()

    def _next(self, size: int) -> bytes:
        with _reporting_damage(self._name, self._pointer):
            block: bytes = self._stream.read(size)
        self._count += len(block)
        _check_bytes(self._count, self._name, self._pointer, self._limits)
        return block
