"""What a process gives the report: each `findings.py` defines one `ACCOUNT`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from sightplan.writers.report.finished import FinishedJob
from sightplan.writers.report.parts import Findings, Section, Sheet
from sightplan.writers.report.subject import Subject


@dataclass(frozen=True)
class Account:
    findings: Callable[[FinishedJob], Findings]
    """The words that the PDF and the map page share."""
    reads: tuple[str, ...]
    """The tables whose rows `findings` may read, so that the API knows its cost beforehand."""
    sections: Callable[[Subject], Iterable[Section]]
    """The PDF's bill and tables."""
    sheets: Callable[[Subject], Iterable[Sheet]] = lambda _: ()
