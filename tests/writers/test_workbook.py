import io

import openpyxl
import polars as pl
import pytest

from sightplan.core.outputs import Records
from sightplan.export import export
from sightplan.writers import xlsx
from tests.writers.test_export import IDS, RESULTS


def opened(outputs):
    return openpyxl.load_workbook(io.BytesIO(export(outputs, "xlsx")))


def test_every_table_is_a_sheet_with_typed_cells():
    book = opened(RESULTS)
    assert book.sheetnames == ["summary", "sites", "patterns", "viewsheds", "nothing"]
    assert list(book["sites"].values)[:3] == [
        ("id", "value", "fixed", "lon", "lat"),
        (IDS[0], 0, True, 2.25, 48.5),
        (IDS[1], 1.125, None, 2.375, 48.5),
    ]


def test_the_summary_has_a_row_for_each_figure_and_member():
    summary = {"phases": [{"cost": 5}, {"cost": 7}], "cost": 12, "vit": {"mean": 0.5}}
    assert list(opened({"summary": summary})["summary"].values)[1:] == [
        ("cost", 12),
        ("vit.mean", 0.5),
        ("phases.1.cost", 5),
        ("phases.2.cost", 7),
    ]


@pytest.mark.parametrize(
    "text", ["=1+1", "{=A1}", "007", "https://example.org", "<r><t>a</t></r>", "شارع 서울"]
)
def test_text_stays_text(text):
    cell = opened({"rows": Records(pl.DataFrame({"id": [text]}))})["rows"]["A2"]
    assert (cell.value, cell.data_type, cell.hyperlink) == (text, "s", None)


def test_a_long_summary_goes_on_in_the_next_sheet(monkeypatch):
    monkeypatch.setattr(xlsx, "SHEET_ROWS", 2)
    book = opened({"summary": {"selected": ["a", "b"], "cost": 1}})
    assert {sheet.title: list(sheet.values)[1:] for sheet in book} == {
        "summary": [("cost", 1), ("selected", "a")],
        "summary (2)": [("selected", "b")],
    }


def test_a_long_table_goes_on_in_the_next_sheet_and_a_long_text_says_it_is_cut(monkeypatch):
    monkeypatch.setattr(xlsx, "SHEET_ROWS", 2)
    book = opened({"pairs": Records(pl.DataFrame({"poi": ["a", "b", "c" * 40_000]}))})
    assert [(sheet.title, sheet.max_row) for sheet in book] == [("pairs", 3), ("pairs (2)", 2)]
    assert book["pairs (2)"]["A2"].value.endswith("c [cut: too long for a cell]")
