"""A stored job's findings, from its summary and the few columns that they read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from sightplan.jobs.commission import Names, commission_of
from sightplan.jobs.service import Service
from sightplan.processes.registry import get_account
from sightplan.store.outputs import Head
from sightplan.store.reading import StoredOutput
from sightplan.writers.report.finished import FinishedJob
from sightplan.writers.report.parts import Findings


def findings_of(service: Service, job: Mapping[str, Any], heads: Sequence[Head]) -> Findings:
    account = get_account(job["process"])
    stored = {head["name"]: StoredOutput.of(service.database, head) for head in heads}
    commission = commission_of(service.database, job, Names())
    return account.findings(_Stored(commission, stored, account.reads))


@dataclass(frozen=True)
class _Stored(FinishedJob):
    outputs: Mapping[str, StoredOutput]
    readable: tuple[str, ...]

    @cached_property
    def summary(self) -> dict[str, Any]:
        summary = self.outputs["summary"].whole()
        assert isinstance(summary, dict)
        return summary

    @property
    def sizes(self) -> dict[str, int]:
        return {name: output.head["size"] for name, output in self.outputs.items()}

    @property
    def georeferenced(self) -> bool:
        return any(output.head["about"].get("georeferenced") for output in self.outputs.values())

    def rows(self, name: str, *columns: str) -> pl.DataFrame:
        assert name in self.readable, f"{name!r} is missing from the account's `reads`"
        if name not in self.outputs:
            return pl.DataFrame()
        # Each piece is a Parquet file, so the other columns are never decoded.
        wanted = pl.selectors.by_name(columns, require_all=False)
        pieces = self.outputs[name].chunks()
        return pl.concat(pl.scan_parquet(piece).select(wanted).collect() for piece in pieces)
