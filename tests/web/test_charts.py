from playwright.sync_api import expect

from tests.web.browsing import STREET


def point_names(planner, count):
    points = planner.page.locator("#dock .plot").get_by_role("button")
    expect(points).to_have_count(count)
    return points.evaluate_all("points => points.map((point) => point.ariaLabel)")


def test_a_point_of_the_pareto_front_shows_its_plan(planner, service):
    planner.open(service, "coverage-tradeoff", STREET | {"max_sites": 2})
    assert point_names(planner, 2) == ["Sites 1, Seen 64.3%", "Sites 2, Seen 100%"]
    planner.press("Cover against backup")
    planner.press("Seen 85.7%, Seen twice 35.7%")
    expect(planner.page.get_by_role("button", name="Open this plan")).to_be_visible()
    planner.settle()
    assert planner.ids_on("Chosen sites") == ["middle", "west"]
    cover = {poi["id"]: poi["covered_by"] for poi in planner.drawn("Points of interest")}
    assert cover == {"gate": 1, "bank": 2, "school": 1, "park": 0}
    planner.press("Back to the plan")
    planner.settle()
    assert planner.ids_on("Chosen sites") == ["east", "west"]


def test_what_one_more_camera_buys_is_charted_and_opened(planner, service):
    planner.open(service, "coverage", STREET)
    planner.press("What does one more buy?")
    assert point_names(planner, 4)[:2] == ["Sites 1, Seen 64.3%", "Sites 2, Seen 100%"]
    planner.press("Sites 2, Seen 100%")
    expect(planner.page.locator("#result .figure")).to_have_text("all 4 points of interest")


def test_traffic_has_a_curve_for_each_strategy(planner, service):
    example = service.http.get("/processes/traffic-placement").json()["example"]["inputs"]
    planner.open(service, "traffic-placement", example)
    planner.press("Compare strategies")
    chart = planner.page.locator(".card", has_text="each further site")
    expect(chart.locator(".key li")).to_have_count(5)
    expect(chart.locator(".key")).to_contain_text("Time in view")
    expect(chart.locator(".plot path")).to_have_count(10)


def test_the_timetable_steps_through_what_each_camera_watches(planner, service):
    example = service.http.get("/processes/tower-schedule").json()["example"]["inputs"]
    planner.open(service, "tower-schedule", example)
    timetable = service.client.results(planner.job)["timetable"]
    for slot, time in enumerate(["06:00", "06:15", "06:30"]):
        planner.press("Next slot")
        expect(planner.page.locator("#caption")).to_contain_text(time)
        planner.settle()
        turns = {(turn["site"], turn["poi"]) for turn in timetable if turn["slot"] == slot}
        assert {(line["site"], line["poi"]) for line in planner.drawn("Watched now")} == turns
        assert {*planner.page.locator("td.on.now").all_inner_texts()} == {poi for _, poi in turns}


def test_the_rota_plays_and_marks_the_cameras_at_high_resolution(planner, service):
    inputs = service.http.get("/examples/resolution-game").json()["inputs"]
    planner.open(service, "resolution-game", inputs)
    planner.press("Play")
    expect(planner.page.locator("#dock output")).not_to_have_text("06:00")
    planner.press("Pause")
    planner.page.get_by_role("slider").fill("17")
    planner.settle()
    marked = planner.on_map(
        """({ drawings }) => {
            const { classes, features } = drawings.at(-1);
            const { members } = classes.find(({ label }) => label === "High resolution");
            return [...members].map((feature) => features[feature].properties.id);
        }"""
    )
    assert {*marked} == {*service.client.results(planner.job)["timetable"][17]["cameras"]}
