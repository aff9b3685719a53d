"""How a text file was saved: its encoding, delimiter, header and decimal mark."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

from sightplan.formats.archive import Member
from sightplan.formats.header_row import column_names, find_header, with_units
from sightplan.formats.source import Origin
from sightplan.formats.values import EITHER, decimal_mark

SAMPLE_BYTES = 2**18
_SAMPLE_ROWS = 200
BLOCK_BYTES = 2**22
_BLOCKS_TRIED = 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_OTHER_ALPHABETS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]

csv.field_size_limit(max(csv.field_size_limit(), 2**26))  # A cell may hold a whole polygon.


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    """A space stands for any run of spaces."""
    names: list[str]
    """The header, or the positions "0", "1" ... where there is none."""
    has_header: bool
    skip_lines: int
    """Lines above the first row of data, the header included."""
    decimal: str | None


def unicode_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32, by a byte-order mark or by where the zero bytes are."""
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    even, odd = sample[0:400:2], sample[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) <= len(even) / 20:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) <= len(odd) / 20:
        return "utf-16-be"
    return None


def detect_encoding(member: Member, origin: Origin) -> str:
    """The stated encoding, else Unicode if the text mostly is, else a code page, warned of."""
    if stated := origin.options.encoding or unicode_encoding(member.read(400)):
        return stated
    decoder = codecs.getincrementaldecoder("utf-8")()
    with member.open() as stream:
        block = b""
        try:
            for block in islice(iter(partial(stream.read, BLOCK_BYTES), b""), _BLOCKS_TRIED):
                decoder.decode(block, final=len(block) < BLOCK_BYTES)
        except UnicodeDecodeError:
            text = block.decode(errors="replace")
            if 2 * text.count("\ufffd") >= len(text) - len(text.encode("ascii", "ignore")):
                return guess_code_page(block, origin)
    return "utf-8"


def guess_code_page(data: bytes, origin: Origin) -> str:
    """Accented Latin letters stand alone among plain ones; other alphabets come in runs."""
    words = re.findall(rb"[\x80-\xff]+", data)[:2000]
    encoding = "cp1252"
    if sum(map(len, words)) > 2.5 * len(words) or re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
        from charset_normalizer import from_bytes

        lines = b"\n".join(islice((n for n in data.splitlines() if not n.isascii()), 500))
        if best := from_bytes(lines, cp_isolation=_OTHER_ALPHABETS).best():
            encoding = best.encoding
    origin.warn(
        f"the text is not UTF-8 and was read as {encoding}. If letters look wrong, set `encoding`."
    )
    return encoding


def utf8_blocks(member: Member, encoding: str, origin: Origin) -> Iterator[bytes]:
    """The file in pieces, as UTF-8 with no byte-order mark."""
    is_guess = encoding == "utf-8" and origin.options.encoding is None
    decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if is_guess else "strict")
    with member.open() as stream:
        try:
            for place, block in enumerate(iter(partial(stream.read, BLOCK_BYTES), b"")):
                text = _encoded(decoder.decode(block), origin)
                yield text if place else text.removeprefix(codecs.BOM_UTF8)
            if rest := decoder.decode(b"", final=True):
                yield _encoded(rest, origin)
        except UnicodeError:
            message = f"the text is not valid {encoding}. Set `encoding`, or save it as UTF-8."
            raise origin.error(message, "encoding") from None


def _encoded(text: str, origin: Origin) -> bytes:
    """Stray bytes in UTF-8, as pasting files together leaves them, are taken as cp1252."""
    try:
        return text.encode()
    except UnicodeEncodeError:
        origin.warn("a few letters are not UTF-8 like the rest, and were read as cp1252.")
        stray = bytes(range(128, 256)).decode("cp1252", "replace")
        return text.translate(dict(enumerate(stray, start=0xDC80))).encode()


def split_rows(
    text: str, delimiter: str, *, strict: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Each row's trimmed cells, with the number of its last line.

    If `strict`, a stray quote that would swallow line breaks raises `csv.Error`.
    """
    lines: list[str] = []

    def recording() -> Iterator[str]:
        for line in io.StringIO(text.replace("\0", ""), newline=None):
            lines.append(line)
            yield line

    parse = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    reader = parse(recording())
    for row in reader:
        if strict and (len(lines) > 1 or (row and row[-1].endswith("\n"))):
            next(parse((re.sub('" +', '"', line) for line in lines), strict=True))
        lines.clear()
        yield reader.line_num, list(map(str.strip, row))


def sniff(sample: bytes, origin: Origin) -> Dialect:
    """The dialect of delimited text, from its first `SAMPLE_BYTES` or so in UTF-8."""
    text = sample.decode(errors="ignore")
    if len(_CONTROL.findall(text.rstrip("\0"))) > 2 + len(text) / 50:
        raise origin.error(
            "this is not a kind of table that can be read. Give CSV, XLSX, GeoJSON, KML, a zipped "
            "Shapefile, GeoPackage or Parquet."
        )
    declared = re.match(r'"?sep=([\t -~])"?[,;]*\r?\n', text, re.IGNORECASE)
    delimiter = origin.options.delimiter or (declared and declared[1]) or _delimiter(text)
    count = _SAMPLE_ROWS + (origin.options.skip_rows or 0)
    numbered = list(islice(split_rows(text, delimiter), count))
    rows = [row for _, row in numbered]
    if declared:
        rows[0] = []
    start, has_header = find_header(rows, origin)
    warn_of_title(rows[:start], origin)
    width = max(map(len, rows[start:]))
    header, last_skipped = (rows[start], start) if has_header else ([""] * width, start - 1)
    if has_header and (whole := with_units(header, rows[start + 1 :])):
        header, last_skipped = whole, start + 1
    names = column_names(header)
    skip_lines = numbered[last_skipped][0] if last_skipped >= 0 else 0
    decimal = decimal_mark(cell for row in rows[last_skipped + 1 :] for cell in row)
    if decimal is None and delimiter == ";":  # Those who save so mostly write 1.234 for 1234.
        decimal = EITHER
    return Dialect(delimiter, names, has_header, skip_lines, decimal)


def warn_of_title(above: list[list[str]], origin: Origin) -> None:
    if origin.options.skip_rows is None and (count := sum(map(any, above))):
        origin.warn(
            f"{count} row(s) above the table were taken as a title. If not, set `skip_rows`."
        )


def _delimiter(text: str) -> str:
    """The one that splits most rows alike. On a tie a comma loses: it may be a decimal mark."""

    def evenness(delimiter: str) -> float:
        if delimiter not in text:
            return 0
        rows = [row for _, row in islice(split_rows(text, delimiter), _SAMPLE_ROWS) if any(row)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0
        return (max(widths.values()) + widths.total()) / (2 * len(rows))

    scores = {delimiter: evenness(delimiter) for delimiter in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    if scores[best] > 0.2:
        return best
    lines = [line.split() for line in text.splitlines()[:_SAMPLE_ROWS] if line.strip()][1:]
    numbers = [sum(bool(re.fullmatch(r"-?[\d.]+", cell)) for cell in line) for line in lines]
    return " " if numbers and sum(count > 1 for count in numbers) > 0.8 * len(numbers) else ","
