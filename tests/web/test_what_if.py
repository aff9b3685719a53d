from playwright.sync_api import expect

from tests.jobs import PROCESS, SMALL
from tests.web.browsing import ROAD, STREET


def test_a_site_is_banned_and_pinned_and_the_runs_compared(planner, service):
    page = planner.open(service, "coverage", STREET).page
    planner.click_feature("Chosen sites", "middle")
    planner.press("Ban")
    planner.solve()
    assert planner.ids_on("Chosen sites") == ["west"]
    expect(page.locator("#result")).to_contain_text("points seen \u22121, 1 site in, 1 out")

    planner.click_feature("Candidate sites", "east")
    planner.press("Pin")
    planner.press("Solve with this")
    planner.await_result()
    assert planner.ids_on("Chosen sites") == ["east"]

    planner.press("Compare")
    comparison = page.locator(".comparison")
    expect(comparison.locator("tr", has_text="points seen")).to_contain_text("86\u22122")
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
    expect(runs).to_contain_text(["with 64% of the value", "with 57% of the value"])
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
    assert planner.download("Whole plan as Workbook")[1].startswith(b"PK")
    page.route(
        "**/results?f=pdf&poll=true", lambda route: route.fulfill(body="the report"), times=1
    )
    assert planner.download("Whole plan as PDF report") == (f"{PROCESS}.pdf", b"the report")


def test_a_share_opens_the_plan_with_nothing_that_edits_solves_or_lists(planner, newcomer, service):
    page = planner.open(service, "camera-plan", ROAD).page
    planner.press("Share")
    planner.press("Make the link")
    link = page.get_by_label("Link", exact=True).input_value()
    refused = []
    newcomer.page.on("response", lambda reply: reply.status >= 400 and refused.append(reply.url))
    newcomer.page.goto(link)
    newcomer.await_result()
    newcomer.click_feature("New cameras", "C1")
    expect(newcomer.page.locator("#details")).to_contain_text("Modelnear")
    expect(newcomer.page.locator("#result .figure")).to_contain_text("of 200 m")
    editing = "#tabs, #actions, #tools, .handle, #keeping, #details :is(input, select)"
    assert newcomer.page.locator(editing).filter(visible=True).count() == 0
    assert refused == []
    with page.expect_response(lambda reply: reply.request.method == "DELETE"):
        planner.press("Stop sharing")
    assert service.http.get(f"/jobs/{planner.job}/shares").json()["shares"] == []


def test_a_candidate_shows_its_lines_to_the_pois_with_their_chances(planner, service):
    detection = {"model": "inverse_square", "radius": 40, "max_range": 100}
    inputs = {"sites": STREET["sites"], "pois": STREET["pois"], "detection": detection}
    page = planner.open(service, "tower-placement", inputs | {"towers": 1}).page
    expect(page.locator("#result .headline")).to_contain_text("its value times the chance")
    page.get_by_text("What this assumes").click()
    expect(page.locator(".assumptions")).to_contain_text("Only the 3 candidate sites")
    planner.click_feature("Candidate sites", "east")
    # 40 squared over 2,000 and over 2,900, the squares of the two distances.
    expect(page.locator("#details .sight")).to_have_text("It can see 2 pointspark80%school55.2%")
    planner.settle()
    assert {line["poi"] for line in planner.drawn("Seen from east")} == {"park", "school"}
    planner.press("Close")
    planner.settle()
    assert planner.drawn("Seen from east") == []
