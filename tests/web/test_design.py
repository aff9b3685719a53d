"""A camera plan made and changed by hand, on a plain plane where every answer can be worked out."""

import math

import pytest
import shapely
from playwright.sync_api import expect

from tests.jobs import upload
from tests.running import until
from tests.web.browsing import MODELS, ROAD

OLD = [{"id": "old", "x": -100, "y": 0, "height": 4, "model": "near", "azimuth": 90}]


def click(planner, *position):
    planner.canvas.click(position=planner.pixel_at(position))


def drag(planner, handle, *position):
    box, to = planner.canvas.bounding_box(), planner.pixel_at(position)
    planner.page.get_by_role("button", name=handle, exact=True).hover()
    planner.page.mouse.down()
    planner.page.mouse.move(box["x"] + to["x"], box["y"] + to["y"], steps=2)
    planner.page.mouse.up()


def camera(planner, name):
    planner.await_score()
    return next(found for found in planner.drawn("New cameras") if found["id"] == name)


def metres_seen(planner):
    planner.await_score()
    return float(planner.page.locator("#result .figure").inner_text().split()[0])


def test_a_camera_is_added_moved_turned_changed_and_deleted_and_all_undone(planner, service):
    page = planner.open(service, "camera-plan", ROAD | {"cameras": OLD, "budget": 0}).page
    alone = metres_seen(planner)
    assert alone == pytest.approx(38, abs=4)

    planner.press("Camera")
    click(planner, 0, -3)
    assert camera(planner, "C1")["azimuth"] == 0
    assert metres_seen(planner) <= alone + 10
    drag(planner, "Turn C1", 40, -3)
    assert camera(planner, "C1")["azimuth"] == pytest.approx(90, abs=2)
    assert metres_seen(planner) == pytest.approx(2 * alone, abs=6)
    page.locator("#details").get_by_label("Model").select_option("far")
    assert metres_seen(planner) == pytest.approx(2 * alone + 40, abs=6)
    drag(planner, "Move C1", 70, -3)
    assert metres_seen(planner) == pytest.approx(alone + 28, abs=6)
    assert planner.position_of("New cameras", "C1") == pytest.approx([70, -3], abs=1)
    own = [band for band in planner.drawn("Detail on the ground") if band["camera"] == "C1"]
    assert min(band["pixels_per_metre"] for band in own) == 25

    planner.press("Delete")
    assert metres_seen(planner) == alone
    assert {band["camera"] for band in planner.drawn("Detail on the ground")} == {"old"}
    planner.press("Undo")
    planner.press("Undo")
    assert metres_seen(planner) == pytest.approx(2 * alone + 40, abs=6)
    page.keyboard.press("Control+Shift+Z")
    shown = metres_seen(planner)
    assert shown == pytest.approx(alone + 28, abs=6)

    # What is downloaded is the plan as edited, scored from nothing by a job of its own.
    whole = planner.downloaded_json()
    assert whole["summary"]["street_length_seen"] == pytest.approx(shown, abs=0.5)
    assert len(whole["views"]["features"]) == len(planner.drawn("Detail on the ground"))


def test_edits_leave_one_job_however_often_the_planner_pauses(planner, service):
    def jobs():
        listed = service.http.get("/jobs", params={"limit": 20}).json()["jobs"]
        return [job["jobID"] for job in listed]

    page = planner.open(service, "camera-plan", ROAD | {"budget": 600}).page
    page.clock.install()
    page.locator(".ranking button").first.click()
    shown = solved = planner.job
    for _ in range(2):
        page.get_by_role("button", name="Turn C1").press("ArrowRight")
        planner.await_score()
        before = solved, shown
        shown = until(
            lambda old=before: (
                page.clock.fast_forward(5000) or (planner.job not in old and planner.job)
            )
        )
    until(lambda: jobs()[:2] == [shown, solved])
    # The job of the first edit is gone, so that plan is scored again.
    planner.press("Undo")
    planner.await_score()
    assert planner.downloaded_json()["summary"]["scored"]


def test_the_rest_is_optimised_around_what_was_kept_even_after_a_reload(planner, service):
    page = planner.open(service, "camera-plan", ROAD | {"budget": 600}).page
    solved = planner.job
    assert [found["model"] for found in planner.drawn("New cameras")] == ["far", "far"]
    page.locator(".ranking button").first.click()
    page.locator("#details").get_by_label("Model").select_option("near")
    kept = camera(planner, "C1")
    expect(page.locator("#since")).to_contain_text("cost \u2212200")
    page.get_by_role("button", name="Turn C1").press("ArrowRight")
    assert camera(planner, "C1")["azimuth"] == (kept["azimuth"] + 5) % 360
    planner.downloaded_json()
    edited = until(lambda: planner.job != solved and planner.job)

    planner.visit(service.url, solved).visit(service.url, edited)
    expect(page.locator("#result .verdict")).to_contain_text("This plan was given")
    planner.press("Keep these and optimise the rest")
    planner.await_result()
    sent = service.http.get(f"/jobs/{planner.job}/inputs").json()["inputs"]
    assert (sent["budget"], len(sent["cameras"]["features"])) == (600, 1)
    after = camera(planner, "C1")
    assert (after["model"], after["azimuth"]) == ("near", (kept["azimuth"] + 5) % 360)
    assert len(planner.drawn("New cameras")) > 1


def test_one_of_many_uploaded_cameras_is_turned_and_only_its_view_changes(planner, service):
    rows = "".join(f"old{at},{9 * at - 100},-30,near,180\n" for at in range(22))
    cameras = {"dataset": upload(service.http, "cctv.csv", "id,x,y,model,azimuth\n" + rows)}
    planner.open(service, "camera-plan", ROAD | {"cameras": cameras, "budget": 0})
    assert metres_seen(planner) == 0
    planner.click_feature("Existing cameras", "old5")
    planner.page.locator("#details").get_by_label("Aim").fill("0")
    planner.page.keyboard.press("Enter")
    # From 30 m away, a reach of 40 m takes in 26 m to either side.
    assert metres_seen(planner) == pytest.approx(52, abs=5)

    def bands(rows):
        return sorted((band["camera"], band["detail"], band["area"]) for band in rows)

    whole = [band["properties"] for band in planner.downloaded_json()["views"]["features"]]
    assert bands(planner.drawn("Detail on the ground")) == bands(whole)


def test_an_area_is_drawn_by_keyboard_for_any_process_with_sight_lines(planner, service):
    detection = {"model": "visibility", "buildings": ROAD["buildings"]}
    page = planner.open(service, "viewshed", {"sites": ROAD["mounts"], "detection": detection}).page
    expect(page.locator("#tools button:visible")).to_have_text(
        ["Area", "Private zone", "Undo", "Redo"]
    )
    planner.press("Area")
    side = 64 / planner.on_map("(map) => map.groundScale")
    for key in [
        "Enter",
        "ArrowRight",
        "Enter",
        "ArrowDown",
        "Enter",
        "ArrowLeft",
        "Enter",
        "Enter",
    ]:
        page.keyboard.press(key)
    expect(page.get_by_role("checkbox", name="Area")).to_be_visible()
    planner.solve()
    (area,) = service.http.get(f"/jobs/{planner.job}/inputs").json()["inputs"]["area"]["features"]
    assert shapely.geometry.shape(area["geometry"]).area == pytest.approx(side**2, rel=0.01)


def test_a_change_that_the_service_refuses_is_taken_back(planner, service):
    mounts = [{"id": "west", "x": -100, "y": 0, "capacity": 1}]
    planner.open(service, "camera-plan", ROAD | {"mounts": mounts, "cameras": OLD, "budget": 0})
    planner.press("Camera")
    click(planner, -99.5, 0)
    expect(planner.page.locator("#notice")).to_contain_text("mount is full")
    planner.press("Dismiss")
    planner.await_score()
    assert planner.drawn("New cameras") == []


def test_a_door_and_a_private_zone_are_drawn_and_reshaped(planner, service):
    page = planner.open(service, "camera-plan", ROAD | {"cameras": OLD, "budget": 0}).page
    planner.press("Target")
    click(planner, 50, 14)
    planner.await_score()
    assert planner.position_of("Targets", "Target 1") == pytest.approx([50, 11.6], abs=0.5)
    expect(page.locator("#details").get_by_label("Faces")).to_have_value("180")
    expect(page.locator("#details")).to_contain_text("Not served")

    def private_area():
        planner.await_score()
        return float(page.locator("#privacy td").last.inner_text().split()[0])

    planner.press("Private zone")
    for corner in (-85, -4), (-70, -4), (-70, -14), (-85, -14), (-85, -4):
        click(planner, *corner)
    assert private_area() == pytest.approx(150, rel=0.15)
    click(planner, -77, -10)
    drag(planner, "Corner 4", -76, -14)
    assert private_area() == pytest.approx(105, rel=0.15)
    page.get_by_role("button", name="Corner 4", exact=True).press("Delete")
    assert private_area() == pytest.approx(75, rel=0.15)


def test_the_catalogue_is_typed_as_a_table_and_priced_into_the_bill(planner, service):
    inputs = {name: value for name, value in ROAD.items() if name != "mounts"}
    page = planner.open(service, "camera-plan", inputs | {"budget": 1000}).page
    planner.tab("Inputs")
    planner.field("models").get_by_text("Edit").click()
    dialog = page.get_by_role("dialog")
    for _ in MODELS[1:]:
        planner.press("Remove model 2")
    planner.press("Add a model")
    typed = {"Name": "long", "Price": 700, "Pixels across": 4000, "Widest view, °": 40}
    for column, value in typed.items():
        dialog.get_by_label(f"{column} of model 2").fill(str(value))
    dialog.get_by_label("Price of New pole").fill("250")
    dialog.get_by_role("checkbox", name="Wall bracket").uncheck()
    planner.press("Use these")
    planner.solve()
    rows = page.locator("#bill tbody tr")
    expect(rows).to_contain_text(["long1700700", "250250", "In all950"])


def test_before_and_after_and_the_view_through_a_camera(planner, service):
    page = planner.open(service, "camera-plan", ROAD | {"cameras": OLD}).page
    assert (planner.ids_on("Existing cameras"), planner.ids_on("New cameras")) == (["old"], ["C1"])
    planner.press("Before")
    planner.settle()
    assert planner.drawn("New cameras") == []
    assert {band["camera"] for band in planner.drawn("Detail on the ground")} == {"old"}
    planner.press("After")

    planner.click_feature("Existing cameras", "old")
    planner.press("Look through it")
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Distance to the person").fill("6")
    detail = 1571 / (math.pi / 2) / math.hypot(6, 2.5)
    expect(dialog.locator("output")).to_contain_text(f"{int(detail)} px/m: enough to recognise")
    # The person's chest, 1.2 m up, is 25° below the lens, and so is the middle of the picture.
    picture = dialog.locator(".lens")
    until(lambda: (colour := planner.colour_in(picture))[0] > 2 * colour[2])
    page.keyboard.press("Escape")

    planner.press("3D")
    planner.settle()
    kinds = "(map) => map.gl.getLayersOrder().map((id) => map.gl.getLayer(id).type)"
    assert planner.on_map(kinds).count("fill-extrusion") == 1
    planner.press("3D")
