import pyogrio.raw
import pytest
import shapely
from playwright.sync_api import expect

from tests.jobs import endless, searching, upload
from tests.web.browsing import STREET

COVERAGE = "see the most?"
SITES = "name;x;y\nwest;0;0\nmiddle;100;0\neast;200;0\n"
# By count, west and middle tie. By visitors, east is best.
POIS = "id,x,y,visitors\ngate,-40,20,1\nbank,50,20,1\nschool,150,-20,1\npark,240,-20,7\n"


def drop(planner, pointer, name, text):
    files = planner.page.evaluate_handle(
        """([name, text]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], name));
            return transfer;
        }""",
        [name, text],
    )
    planner.field(pointer).locator(".source").dispatch_event("drop", {"dataTransfer": files})
    expect(planner.field(pointer).get_by_text("Check columns")).to_be_visible()


def fill_in(planner, service, pois):
    planner.visit(service.url).choose(COVERAGE, own_data=True)
    drop(planner, "sites", "poles.csv", SITES)
    drop(planner, "pois", "places.csv", pois)
    planner.fill("max_sites", 1)
    planner.fill("detection/radius", 60)


def test_dropped_files_are_described_and_their_columns_corrected(planner, service):
    fill_in(planner, service, POIS)
    expect(planner.field("pois")).to_contain_text("CSV · 4 rows")
    planner.settle()
    assert planner.ids_on("Candidate sites") == ["east", "middle", "west"]
    planner.field("pois").get_by_text("Check columns").click()
    dialog = planner.page.get_by_role("dialog")
    expect(dialog.get_by_role("cell", name="school")).to_be_visible()
    dialog.locator("[name=Value]").select_option("visitors")
    planner.press("Done")
    planner.solve()
    assert planner.ids_on("Chosen sites") == ["east"]
    expect(planner.page.locator("#result .figure")).to_have_text("80%")
    expect(planner.page.locator("#scale")).to_contain_text("units")


def test_an_earlier_upload_is_reused_with_other_read_options(planner, service):
    upload(service.http, "survey.csv", "id,x,y\nold,1,1\nid,x,y\na,223000,6757000\n")
    planner.visit(service.url).choose(COVERAGE, own_data=True)
    planner.field("sites").get_by_text("Reuse").click()
    planner.press("survey.csv")
    planner.field("sites").get_by_text("Check columns").click()
    dialog = planner.page.get_by_role("dialog")
    dialog.get_by_text("More read options").click()
    for label, value in ("Skip rows", "2"), ("Coordinate system", "EPSG:2154"):
        with planner.page.expect_response("**/datasets/*"):
            dialog.get_by_label(label).fill(value)
            planner.page.keyboard.press("Enter")
        expect(dialog.locator("tbody tr")).to_have_count(1)
    planner.press("Done")
    expect(planner.field("sites")).to_contain_text("1 row · EPSG:2154")


def test_a_shapefiles_parts_are_bundled(planner, service, tmp_path):
    points = shapely.to_wkb(shapely.points([(223_000, 6_757_000), (223_100, 6_757_000)]))
    pyogrio.raw.write(tmp_path / "mâts.shp", points, [], [], geometry_type="Point", crs="EPSG:2154")
    planner.visit(service.url).choose(COVERAGE, own_data=True)
    planner.upload("sites", *sorted(tmp_path.glob("mâts.*")))
    expect(planner.field("sites")).to_contain_text("mâts.zip")
    expect(planner.field("sites")).to_contain_text("2 rows · EPSG:2154")


def test_errors_appear_at_their_fields_and_nothing_typed_is_lost(planner, service):
    fill_in(planner, service, "id,x,y,value\ngate,0,0,1\nbank,5,5,-4\n")
    gap = planner.field("gap").locator("input")
    expect(gap).to_be_hidden()
    gap.evaluate("input => { input.value = 7; input.dispatchEvent(new Event('input')) }")
    planner.fill("detection/radius", "far")
    planner.start()
    expect(planner.field("detection/radius").get_by_role("alert")).to_contain_text("number")
    expect(planner.field("gap").get_by_role("alert")).to_be_visible()
    expect(planner.field("detection/radius").locator("input")).to_be_focused()

    planner.fill("detection/radius", 60)
    planner.fill("gap", "")
    planner.start()
    expect(planner.field("pois").get_by_role("alert")).to_contain_text("bank")
    expect(planner.page.locator("#inputs").get_by_role("alert")).to_have_count(1)
    expect(planner.field("max_sites").locator("input")).to_have_value("1")
    drop(planner, "pois", "mended.csv", POIS)
    expect(planner.page.locator("#inputs").get_by_role("alert")).to_have_count(0)


def test_the_form_has_every_input_of_every_process(planner, service):
    planner.visit(service.url)
    for example in service.http.get("/examples").json()["examples"]:
        planner.tab("Questions")
        planner.choose(example["question"], own_data=True)
        inputs = service.http.get(f"/processes/{example['process']}").json()["inputs"]
        shown = planner.page.locator("[data-pointer]").evaluate_all(
            "fields => fields.map((field) => [field.dataset.pointer, field.checkVisibility()])"
        )
        visible = {pointer.removeprefix("/inputs/"): seen for pointer, seen in shown}
        assert set(inputs) <= set(visible)
        assert all(visible[name] for name, field in inputs.items() if field["minOccurs"])
        assert not visible["seed"]


@pytest.fixture
def job(service):
    """An endless search, which must not hold the worker once its test is over."""
    job = searching(service.client)["jobID"]
    yield job
    service.http.delete(f"/jobs/{job}")


def test_a_search_is_watched_and_stopped_early(planner, service, job):
    page = planner.page
    page.goto(f"{service.url}/ui#job={job}")
    expect(page.locator("#dock .key")).to_have_text("Best planBound")
    expect(page.get_by_role("checkbox", name="Best so far")).to_be_visible()
    planner.press("Stop and keep the best")
    planner.await_result()
    expect(page.locator("#result .verdict")).to_contain_text("no plan can beat")
    summary = service.client.results(job)["summary"]
    assert summary["seconds"] < endless()["time_limit"]
    assert planner.ids_on("Chosen sites") == sorted(summary["selected"])


def test_a_search_is_cancelled(planner, service, job):
    planner.page.goto(f"{service.url}/ui#job={job}")
    expect(planner.page.get_by_text("Best so far").first).to_be_visible()
    with planner.page.expect_response(lambda reply: reply.request.method == "DELETE"):
        planner.press("Cancel")
    assert service.client.status(job)["status"] == "dismissed"
    expect(planner.field("towers").locator("input")).to_have_value("15")


def test_a_plan_with_no_positions_is_listed_without_a_map(planner, service):
    pairs = {"model": "pairs", "pairs": [{"site": "a", "poi": "p"}]}
    tables = {"sites": [{"id": "a"}], "pois": [{"id": "p"}], "detection": pairs}
    planner.open(service, "coverage", STREET | tables)
    expect(planner.page.locator("#caption")).to_contain_text("no positions")
    planner.page.locator(".ranking button").click()
    expect(planner.page.locator("#details h3")).to_have_text("a")
