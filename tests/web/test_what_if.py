from playwright.sync_api import expect

from tests.jobs import PROCESS, SMALL
from tests.web.browsing import STREET


def test_a_site_is_banned_and_pinned_and_the_runs_compared(planner, service):
    page = planner.open(service, "coverage", STREET).page
    planner.click_feature("Chosen sites", "middle")
    planner.press("Ban")
    planner.solve()
    assert planner.ids_on("Chosen sites") == ["west"]
    expect(page.locator("#result")).to_contain_text("objective \u22121, 1 site in, 1 out")

    planner.click_feature("Candidate sites", "east")
    planner.press("Pin")
    planner.press("Solve with this")
    planner.await_result()
    assert planner.ids_on("Chosen sites") == ["east"]

    planner.press("Compare")
    comparison = page.locator(".comparison")
    expect(comparison.locator("tr", has_text="Objective")).to_have_text("Objective86\u22122")
    expect(comparison.locator("tr", has_text="Fixed sites")).to_contain_text("east")
    expect(comparison).to_contain_text("Only in A: westOnly in B: east")
    expect(page.locator("#legend")).to_contain_text("Only in AOnly in B")


def test_a_scenario_is_saved_reopened_and_keeps_its_runs(planner, service):
    page = planner.open(service, "coverage", STREET | {"forbidden_sites": ["middle"]}).page
    planner.press("Save as scenario")
    page.get_by_label("Name").fill("High street")
    with page.expect_response("**/scenarios"):
        planner.press("Save")

    planner.visit(service.url).choose("High street")
    planner.solve()
    planner.tab("Inputs")
    planner.fill("forbidden_sites", "")
    planner.solve()
    assert planner.ids_on("Chosen sites") == ["middle"]

    planner.tab("Runs")
    runs = page.locator(".runs li")
    expect(page.locator("#runs")).to_contain_text("Runs of High street")
    expect(runs).to_contain_text(["Objective 9", "Objective 8"])
    for box in runs.get_by_role("checkbox").all():
        box.check()
    expect(page.locator("#caption")).to_contain_text("0 sites in both, 1 only in A, 1 only in B")
    assert len(planner.download("Runs as CSV")[1].splitlines()) == 3

    planner.tab("Questions")
    page.locator(".choice", has_text="High street").get_by_text("Delete").click()
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.locator("#scenarios")).not_to_contain_text("High street")


def test_every_export_has_a_button(planner, service):
    page = planner.open(service, PROCESS, SMALL).page
    results = f"/jobs/{planner.job}/results"
    page.get_by_text("More downloads").click()
    outputs = service.http.get(f"/jobs/{planner.job}/outputs").json()["outputs"]
    for output, row in zip(outputs, page.locator(".downloads li").all(), strict=True):
        distinct = set(output["formats"]) - ({"json"} if output["kind"] == "layer" else set())
        assert {name.lower() for name in row.get_by_role("button").all_inner_texts()} == distinct
    csv = service.http.get(f"{results}/timetable?f=csv").content
    assert planner.download("Timetable as CSV") == ("timetable.csv", csv)
    kml = service.http.get(f"{results}?f=kml").content
    assert planner.download("Whole plan as KML") == (f"{PROCESS}.kml", kml)
    assert planner.download("Whole plan as GeoPackage")[1].startswith(b"SQLite")


def test_printing_gives_a_report_in_place_of_the_page(planner, service):
    page = planner.open(service, "coverage-tradeoff", STREET | {"max_sites": 2}).page
    expect(page.locator("#dock .plot")).to_be_visible()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    report = page.locator("#report")
    expect(page.locator("#app")).to_be_hidden()
    for part in (".sheet canvas", ".scale", ".legend", ".plot svg"):
        expect(report.locator(part)).to_be_visible()
    expect(report.locator("tbody tr")).to_contain_text(["west8", "east6"])
    expect(report).to_contain_text("Detection radius60")
    expect(report).to_contain_text("Proven best")
    assert not report.get_by_role("button").filter(visible=True).filter(has_text="Cover").count()
    page.emulate_media(media="screen")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    expect(report).to_be_empty()
