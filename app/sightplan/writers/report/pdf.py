"""The report as a PDF. Typst sets it, since it shapes every script and falls back among fonts."""

from __future__ import annotations

import json
import re
from dataclasses import fields, is_dataclass
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import typst

from sightplan.core.outputs import Results
from sightplan.writers.report import grounds
from sightplan.writers.report.account import Account
from sightplan.writers.report.fonts import fonts
from sightplan.writers.report.parts import Booklet, Commission
from sightplan.writers.report.subject import Report, Subject, no_report

_LONGEST_TEXT = 2000
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff\ufffe\uffff]")
# Without a mark there, the number that follows such a name would be drawn in front of it.
_END_OF_RIGHT_TO_LEFT = re.compile("(?<=[\u0590-\u08ff\ufb1d-\ufefc])(?=[,;] | [(+]\\d)")


def to_pdf(
    results: Results,
    commission: Commission,
    kind: str,
    account: Account,
    *,
    crew: bool = False,
    crs: str | None = None,
    volume: int | None = None,
    report: Report = no_report,
) -> bytes:
    """The report, or for a `crew` the pack, with positions in `crs`. `kind` names the process."""
    job, day = Subject(commission, results, crs, report, volume), commission.finished
    report("Drawing the maps")
    if own := account.pack if crew else account.paper:
        booklet = own(job)
    else:
        found = account.findings(job)
        sections = [*account.sections(job), *grounds.sections(job, found.assumptions)]
        name = f"{kind} · {commission.scenario}" if commission.scenario else kind
        booklet = Booklet(name, None, job.overview(), sections, found)
    origin = f" · job {commission.job}" if commission.job else ""
    report("Setting the pages")
    parts = _plain(booklet) | _plain(
        {
            "date": f"{day.day} {day:%B %Y}",
            "footer": f"{kind} · {day:%Y-%m-%d} · Sightplan {version('sightplan')}{origin}",
            "credit": "Map data © OpenStreetMap contributors" if _is_from_osm(job) else "",
        }
    )
    content: bytes = typst.compile(
        (files(__package__) / "layout.typ").read_bytes(),
        font_paths=fonts(),
        sys_inputs={"report": json.dumps(parts)},
        timestamp=int(day.timestamp()),
    )
    return content


def _is_from_osm(job: Subject) -> bool:
    sources = (said for _, said in grounds.settings(job.inputs, job.commission.files))
    is_read = any(table["format"] == "osm" for table in job.summary.get("tables", ()))
    return (
        is_read
        or bool(job.inputs.get("osm"))
        or any(re.search(r"\.(osm|pbf)\b", s) for s in sources)
    )


def _plain(value: Any) -> Any:
    """As JSON, with no character that would hide or reorder the text around it."""
    if isinstance(value, str):
        text = _UNPRINTABLE.sub(lambda found: " " if found[0].isspace() else "\ufffd", value)
        text = _END_OF_RIGHT_TO_LEFT.sub("\N{LEFT-TO-RIGHT MARK}", text)
        return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dict):
        return {name: _plain(member) for name, member in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    return value.decode() if isinstance(value, bytes) else value
