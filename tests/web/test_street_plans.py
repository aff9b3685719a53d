from playwright.sync_api import expect

from tests.processes.test_schedule_periods import DAY, NIGHT
from tests.processes.test_traffic_on_roads import STREET, both_ways


def test_readers_are_shown_on_their_roads_with_the_traffic(planner, service):
    planner.open(service, "traffic-placement", {"trajectories": both_ways(5, 2), "roads": STREET})
    expect(planner.page.locator("#result .headline")).to_contain_text("2 plate readers see")
    expect(planner.page.locator("#result .tiles")).to_contain_text("fixes were matched")
    assert planner.ids_on("Roads") == ["a/forward", "b/forward", "c/forward"]
    expect(planner.page.get_by_text("Vehicles, one way")).to_be_visible()
    assert len(planner.drawn("Way of travel")) == 2
    expect(planner.page.locator(".ranking li").first).to_contain_text("#1")

    readers = planner.job
    planner.press("Plan the cameras")
    expect(planner.page.locator("#result .figure")).to_have_text("both targets")
    expect(planner.page.locator("#bill")).to_contain_text("In all")
    sent = service.http.get(f"/jobs/{planner.job}/inputs").json()["inputs"]
    assert sent["targets"] == {"job": readers, "output": "sites"}


def test_a_day_shows_its_periods_and_the_cost_of_turning(planner, service):
    inputs = service.http.get("/processes/tower-schedule").json()["example"]["inputs"] | {
        "periods": [DAY, NIGHT | {"detection": {"model": "inverse_square", "radius": 20}}],
        "turning": {"degrees_per_second": 30},
        "timetable": {"start": "2030-01-01T21:59:00Z", "slot_minutes": 1, "slots": 6},
    }
    planner.open(service, "tower-schedule", inputs)
    expect(planner.page.locator("#result .tiles")).to_contain_text("time to turn")
    expect(planner.page.locator("#periods tbody tr")).to_contain_text(["day 06:00", "night 22:00"])
    for period in ("day", "night"):
        planner.press("Next slot")
        expect(planner.page.locator("#caption")).to_contain_text(f"({period})")
        planner.settle()
        assert {line["period"] for line in planner.drawn("Watched now")} == {period}
    assert planner.download("Whole plan as ONVIF tours")[0] == "tower-schedule.onvif.xml"
    planner.tab("Inputs")
    expect(planner.field("periods/1/id").locator("input")).to_have_value("night")
    tours = service.http.get(f"/jobs/{planner.job}/results/presets?f=onvif")
    assert tours.headers["content-type"].startswith("application/xml")
    assert 'plan:period="night"' in tours.text
