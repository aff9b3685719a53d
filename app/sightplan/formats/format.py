"""What the registry knows of a format, and the start of a file that it is told by."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from sightplan.formats.archive import Member
from sightplan.formats.grids import Cloud, RasterTile
from sightplan.formats.source import Origin, Source, Wants
from sightplan.formats.text import unicode_encoding

COMMENTS = r"(?:\s*(?://[^\n]*\n|(?:#|```)[^\n]*\n|/\*.*?\*/))*\s*"
"""What scripts and chat windows write above JSON."""

_HEAD_BYTES = 4096
_JSON = re.compile(rf"(?s)(?>{COMMENTS})(\{{|\[\s*([{{\[\]]|$))")
_ELEMENT = re.compile(r"<(?:[\w.-]+:)?([\w.-]+)(?:\s+[\w:.-]+\s*=|\s*/?>)")


class Head:
    """A file's first bytes."""

    def __init__(self, member: Member) -> None:
        self.member, self.data = member, member.read(_HEAD_BYTES)

    @cached_property
    def text(self) -> str:
        text = self.data.decode(unicode_encoding(self.data) or "utf-8", "ignore")
        return text.lstrip("\ufeff\x1e \t\r\n").replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def xml_root(self) -> str | None:
        """The name of the outermost element; empty if this is XML that has not come to it yet."""
        if not self.text.startswith("<") or re.match(r"<\w+>[,;]", self.text):
            return None
        found = _ELEMENT.search(re.sub(r"(?s)<!--.*?(-->|$)", "", self.text))
        return found[1] if found else "" if self.text.startswith(("<?", "<!")) else None

    @cached_property
    def is_json(self) -> bool:
        return _JSON.match(self.text) is not None

    def has_key(self, pattern: str) -> bool:
        """Whether this is JSON with such a key or string in it."""
        return self.is_json and re.search(f'"(?:{pattern})"', self.text) is not None


@dataclass(frozen=True)
class Format:
    """A format gives a `table`, a `grid` or a `cloud`. With none, it is refused with `advice`."""

    name: str
    """As `GET /datasets/{id}` gives it."""
    title: str
    """Completes "the file is ..."."""
    matches: Callable[[Head], object]
    endings: tuple[str, ...] = ()
    """Of the names that tell its main file from the others in a zip."""
    table: Callable[[Member, Origin], Source] | None = None
    grid: Callable[[Member, Origin], RasterTile] | None = None
    cloud: Callable[[Member, Origin], Cloud] | None = None
    advice: str = ""
    made_for: Wants | None = None
    """In a zip, it goes before other tables if this is wanted, and after them if not."""
    is_read_whole: bool = False
    """Its first rows cannot be had without parsing it all."""
