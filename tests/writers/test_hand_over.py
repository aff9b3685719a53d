import io
import json
import re
from functools import cache
from xml.etree import ElementTree

import numpy as np
import openpyxl
import polars as pl
import pypdf
import pytest
import shapely

import sightplan
from sightplan.camera_plan.outputs.pages.sketch import sketch
from sightplan.core.context import Context
from sightplan.core.outputs import Records
from sightplan.export import export
from sightplan.processes.registry import get_process
from sightplan.writers.json import to_document
from sightplan.writers.report import words
from sightplan.writers.report.maps import Drawing
from sightplan.writers.report.parts import Commission
from sightplan.writers.themes import Style
from tests.camera_plan.towns import HIGH_STREET, TOWN, box, extract
from tests.running import command
from tests.writers.test_report import DAY, pages

STREET = {"streets": [{"name": "High Street", "geometry": "LINESTRING(-300 0, 300 0)"}]}
DOME = {"models": [{"id": "dome", "price": 512.4, "pixels": 2688, "field_of_view": 100}]}
PLANNED = STREET | DOME | {"budget": 14_000, "title": "Safer Quay", "currency": "NOK", "gap": 0.02}
HUNG = {"x": 0, "y": 3, "height": 5, "model": "dome", "tilt": -20, "existing": False}
GIVEN = STREET | DOME | {"cameras": [HUNG | {"id": "east", "azimuth": 90}], "budget": 0}


def solved(inputs):
    return get_process("camera-plan").execute(inputs, Context())


def printed(results, inputs, form, **options):
    content = export(results, form, Commission("camera-plan", inputs, DAY), **options)
    return pages(pypdf.PdfReader(io.BytesIO(content)))


@cache
def planned():
    return solved(PLANNED)


def test_the_paper_has_each_part_under_the_users_title_in_plain_words():
    results = planned()
    first, *rest = printed(results, PLANNED, "pdf")
    text, cost = " ".join(rest), results["summary"]["cost"]
    assert first.startswith("Camera plan 3 June 2030 Safer Quay")
    assert f"for about {round(cost, -2):,.0f} NOK." in first
    assert f"It is {words.about(14_000 - cost)} NOK under the budget of 14,000 NOK." in text
    titles = "The question", "What will be seen", "What it costs", "What a smaller or larger"
    places = [text.index(title) for title in (*titles, "Privacy", "What was assumed")]
    assert places == sorted(places)
    for row in results["budgets"].rows.to_dicts():
        assert f"{row['new_cameras']} {words.length(row['street_length_seen'])}" in text
    assert not re.findall(r"px/m|\w_\w|`|azimuth|\d\.\d\d NOK", first + text)


def test_the_paper_has_at_most_eight_pages_however_much_there_is_to_tell():
    long = ["W" * 300 + str(number) for number in range(400)]
    inputs = PLANNED | {"title": "Wide " * 40, "currency": "W" * 12, "network": {}, "night": True}
    inputs |= {"private_zones": [0, 1, 2, 3], "max_cameras": 10**9}
    results = dict(solved(PLANNED | {"targets": [{"x": 0, "y": 9}]}))
    for name, column, value in (("cameras", "private_area", 9e9), ("targets", "served", False)):
        layer = results[name]
        rows = layer.rows[[0] * 400].with_columns(pl.lit(value).alias(column), id=pl.Series(long))
        results[name] = type(layer)(rows, layer.geometry[[0] * 400], False)
    line = {"phase": 1, "quantity": 1e9, "unit_price": 1e3, "total": 1e12, "yearly": 1e11}
    kinds = ["camera", "mount", "hub", "cable", "link", *["extra"] * 395]
    results["bill"] = Records(
        pl.DataFrame({"kind": kinds, "item": long[::-1]}).with_columns(**line)
    )
    shares = dict.fromkeys(("seen", "before", "expected", "tested"), 0.5)
    incidents = {f"{name}_share": part for name, part in shares.items()}
    incidents |= dict.fromkeys(("given", "used", "outside", "no_position", "tested"), 10**6)
    incidents |= {
        "expected_low": 0.4,
        "expected_high": 0.6,
        "is_weighted": True,
        "tested_from": None,
    }
    cordon = {"closed": False, "assured": False, "gates": 999, "crossed_gates": 99}
    revision = dict.fromkeys(("mounts_before", "mounts_kept", "mounts_added", "cost_before"), 9999)
    revision |= dict.fromkeys(("mounts_struck_out", "cost_change", "covered_before"), 99)
    phase = {"cost": 1e9, "build_cost": 1e9, "yearly_cost": 1e9, "covered_value": 1}
    results["summary"] = results["summary"] | {
        "title": inputs["title"],
        "currency": inputs["currency"],
        "yearly_cost": 1e11,
        "targets": 400,
        "warnings": long,
        "assumptions": long,
        "phases": [phase | {"phase": number} for number in range(1, 52)],
        "incidents": incidents,
        "cordon": cordon | {"open_roads": long, "ways_past": long},
        "revision": revision | {"cable_before": 9e5, "cable_kept": 8e5},
    }
    found = printed(results, inputs, "pdf")
    assert len(found) <= 8
    assert "Approved by" in found[0]
    for said in ("6 to 51", "All else", "and 395 more", "picture of 400 cameras", "400 warnings"):
        assert said in " ".join(found)


@pytest.mark.parametrize(
    ("asked", "standing"),
    [
        ({}, "No budget was given to compare it with."),
        ({"budget": 3000, "score_only": True}, "It is 1,010 over the budget of 3,000."),
        ({"budget": 9000, "score_only": True}, "It is 4,990 under the budget of 9,000."),
        ({"network": {}, "budget": 1000, "score_only": True}, "over the budget of 1,000."),
        ({"cameras": [HUNG | {"id": "unaimed"}]}, "Only aims were chosen"),
    ],
)
def test_a_scored_plan_is_called_given_and_never_best_or_proven(asked, standing):
    inputs = GIVEN | asked
    results = solved(inputs)
    book = openpyxl.load_workbook(
        io.BytesIO(export(results, "xlsx", Commission("camera-plan", inputs, DAY)))
    )
    cells = " ".join(str(cell) for sheet in book for row in sheet.values for cell in row)
    paper, pack = (" ".join(printed(results, inputs, form)) for form in ("pdf", "crew"))
    assert results["summary"]["new_cameras"] == 1
    assert standing in paper
    for text in (paper, pack, cells):
        assert "This plan was given" in text
    for text in (paper, pack, cells, to_document(results)):
        assert not re.findall(r"(?i)\bbest\b|proven|optimal|budget:? 0\b", text)


def test_a_plan_edited_on_the_page_is_compared_with_the_budget_that_it_carries():
    point = {"type": "Point", "coordinates": [0, 3]}
    feature = {
        "type": "Feature",
        "geometry": point,
        "properties": {"azimuth": 0, "existing": False},
    }
    cameras = {"type": "FeatureCollection", "features": [feature], "georeferenced": False}
    inputs = GIVEN | {"cameras": cameras | {"limits": {"budget": 4000}}}
    results = solved(inputs)
    assert results["summary"]["budget"] == 4000
    assert "It is 12.40 over the budget of 4,000." in printed(results, inputs, "pdf")[0]


def test_existing_cameras_that_are_scored_and_turned_are_not_called_optimal():
    old = HUNG | {"azimuth": 0, "existing": True}
    summary = solved(GIVEN | {"cameras": [old], "reaim": True, "score_only": True})["summary"]
    assert (summary["scored"], summary["status"], summary["turned_cameras"]) == (
        True,
        "feasible",
        1,
    )


def test_scoring_a_cordon_brings_no_streets_in():
    inputs = {name: GIVEN[name] for name in ("streets", "models", "cameras")}
    inputs |= {"cordon": {"area": [-20, -20, 20, 20]}, "score_only": True}
    assert solved(inputs)["summary"]["street_length"] == 0


def test_a_square_is_never_told_in_metres_of_street(tmp_path):
    square = box(-40, 10, 0, 50), {"highway": "pedestrian", "area": "yes", "name": "Market"}
    inputs = {"osm": extract(tmp_path, HIGH_STREET, square), "budget": 9000, "gap": 0.1}
    inputs |= {"mount_types": {"pole": {"height": 7}, "lamp_post": {"height": 9}}}
    results = solved(inputs)
    first, *rest = printed(results, inputs, "pdf")
    assert "% of the streets and squares, for" in first
    assert "200 m of streets and 1,600 m² of squares" in rest[0]
    assert set(re.findall(r"(\S+) of Market", " ".join(results["cameras"].rows["purpose"]))) == {
        "m²"
    }


def test_score_only_needs_cameras():
    with pytest.raises(sightplan.InvalidInput, match="nothing to score"):
        solved(PLANNED | {"score_only": True})


def test_the_pack_lists_every_camera_and_has_a_sheet_for_each_mount():
    results = planned()
    found, cameras = printed(results, PLANNED, "crew"), results["cameras"].rows
    sheets, text = [page for page in found if "Fitted by" in page], " ".join(found)
    assert len(sheets) == len(results["mounts"].rows) > 1
    for camera in cameras.to_dicts():
        assert re.search(
            rf"{camera['id']} {camera['mount']} High Street dome 6 m {camera['azimuth']:.1f}°", text
        )
        (sheet,) = [page for page in sheets if f"{camera['id']} · dome" in page]
        assert camera["aim_at"] in sheet
        assert camera["mount"] in sheet
    assert text.count("yes / no") == len(results["survey"].rows) == len(sheets)


def test_a_sheet_tells_a_fitter_where_how_high_which_way_and_what_to_mask():
    inputs = GIVEN | {
        "private_zones": [{"geometry": "POLYGON((20 2, 30 2, 30 12, 20 12, 20 2))"}],
        "cameras": [*GIVEN["cameras"], HUNG | {"id": "old", "azimuth": 270, "existing": True}],
    }
    results = solved(inputs)
    (sheet,) = [page for page in printed(results, inputs, "crew") if "Fitted by" in page]
    private = results["cameras"].rows["private_area"][0]
    assert private == pytest.approx(100, abs=3)
    for fact in (
        "Position x 0, y 3",
        "Height 5 m above the ground",
        "Beside old",
        "east · dome Aim 90° (east); 20° down; at its widest, 100°",
        "m of High Street",
        f"Private {words.area(private)} in view: mask it",
    ):
        assert fact in sheet
    assert "in the picture of 1 camera" in " ".join(printed(results, inputs, "pdf"))


def test_a_sketch_puts_a_wall_where_the_lens_would():
    # Facing east, a wall to the north-east is on the left. Its far side is never drawn.
    walls = Drawing(
        pl.DataFrame({"height": [15.0]}), np.array([shapely.box(10, 5, 20, 10)]), Style(()), 2
    )
    camera = {"azimuth": 90, "tilt": 0, "height": 5, "field_of_view": 100}
    drawn = sketch(camera | {"vertical_field_of_view": 100}, np.zeros(2), [walls], [], [], [])
    paths = [
        path.get("d") for path in ElementTree.fromstring(drawn) if "rgb" in path.get("fill", "")
    ]
    x, y = np.array(re.findall(r"-?\d+", " ".join(paths)), float).reshape(-1, 2).T
    nearest = np.hypot(10, 5)
    angles = np.degrees(np.arctan([1, 5 / 20, 10 / nearest, 5 / nearest]))
    assert [x.min(), x.max(), y.min(), y.max()] == pytest.approx(
        500 + 10 * angles * [-1, -1, -1, 1], abs=1
    )


@pytest.mark.parametrize(
    ("amount", "said"),
    [
        (12.4, "12.40"),
        (512.4, "512"),
        (149_850, "150,000"),
        (999_700, "1 million"),
        (1_249_100, "1.25 million"),
    ],
)
def test_amounts_are_rounded_as_a_person_would(amount, said):
    assert words.about(amount).split() == said.split()


def test_a_town_goes_from_a_plan_through_a_survey_to_the_tender(tmp_path):
    def run(name, inputs, *files):
        (tmp_path / name).write_text(json.dumps({"inputs": inputs}))
        outs = [part for file in files for part in ("--out", file.replace("@", f"{tmp_path}/"))]
        done = command("run", "camera-plan", tmp_path / name, *outs)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    quay = [(100, 0), (700, 0)], {"highway": "residential", "name": "Quay"}
    inputs = {
        "osm": extract(tmp_path, *TOWN, quay),
        "network": {},
        "budget": 90_000,
        "max_iterations": 10,
    }
    first = run("first.json", inputs, "@first.gpkg", "survey=@survey.xlsx")
    book = openpyxl.load_workbook(tmp_path / "survey.xlsx")
    head = [cell.value for cell in book.active[1]]
    struck = book.active.cell(2, 1 + head.index("id")).value
    book.active.cell(2, 1 + head.index("usable"), "No")
    for row in range(3, book.active.max_row + 1):
        book.active.cell(row, 1 + head.index("note"), "Key from the caretaker")
    book.save(tmp_path / "survey.xlsx")
    inputs |= {
        "previous": {"file": "first.gpkg", "layer": "cameras"},
        "survey": {"file": "survey.xlsx"},
    }
    second = run("second.json", inputs, "@paper.pdf", "crew=@pack.pdf", "@plan.dxf")
    mounts = [{one["id"] for one in plan["mounts"]["features"]} for plan in (first, second)]
    assert struck in mounts[0] - mounts[1]
    assert second["summary"]["revision"]["cable_before"] is not None
    paper, pack = (
        " ".join(pages(pypdf.PdfReader(tmp_path / n))) for n in ("paper.pdf", "pack.pdf")
    )
    assert "Of those, 1 cannot be used." in paper
    assert "Changes from the previous plan" in pack
    assert struck not in pack
    assert "Survey Key from the caretaker" in pack
    assert all(
        id.encode() in (tmp_path / "plan.dxf").read_bytes() for id in second["summary"]["selected"]
    )
