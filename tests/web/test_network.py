"""A plan's network on the page."""

import pytest
from playwright.sync_api import expect

from tests.web.browsing import ROAD

NETWORK = {
    "hubs": [{"id": "station", "x": 0, "y": -10}],
    "trench": 10,
    "fibre_end": 0,
    "radio": None,
    "cellular": None,
}
UPKEEP = [{"item": "upkeep", "per": "camera", "yearly": 20}]
WIRED = ROAD | {"network": NETWORK, "extras": UPKEEP, "currency": "EUR", "budget": 5000}


def cable(planner):
    planner.await_score()
    return sum(link["length"] for link in planner.drawn("Links"))


def test_the_network_is_shown_and_follows_an_edit(planner, service):
    page = planner.open(service, "camera-plan", WIRED | {"max_cameras": 2}).page
    assert cable(planner) == pytest.approx(210)
    assert planner.ids_on("Hubs") == ["station"]
    expect(page.locator("#result .finding")).to_contain_text(
        "for 2,900 EUR over 5 years: 2,700 EUR to build and 40 EUR a year"
    )
    expect(page.locator("#bill tr", has_text="Each year").last).to_contain_text("40")
    page.locator("#network button").click()
    expect(page.locator("#details")).to_contain_text("Lost if it fails")

    page.locator(".ranking button").first.click()
    expect(page.locator("#details")).to_contain_text("Fibre to station")
    planner.press("Delete")
    assert cable(planner) == pytest.approx(110)
    expect(page.locator("#bill")).to_contain_text("In all, over 5 years: 1,500 EUR")
    expect(page.locator("#since")).to_contain_text("cost \u22121,400 EUR")


def test_the_form_drops_a_network_only_by_its_switch(planner, service):
    planner.open(service, "camera-plan", ROAD | {"budget": 100_000, "max_cameras": 1})

    def network_sent():
        planner.solve()
        planner.tab("Inputs")
        return service.http.get(f"/jobs/{planner.job}/inputs").json()["inputs"].get("network")

    planner.tab("Inputs")
    switch = planner.page.get_by_label("Plan the links too")
    switch.check()
    planner.field("network").get_by_text("More options").first.click()
    planner.fill("network/trench", 5)
    planner.fill("network/trench", "")
    assert network_sent() == {}
    switch.uncheck()
    assert network_sent() is None
