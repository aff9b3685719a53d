"""The map page in headless Chromium, whose WebGL runs on the same cores as the service."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.harness import Report, arguments, timed
from tests.jobs import upload
from tests.running import Served
from tests.web.browsing import Planner, chromium

POIS, SITES, FRAMES, EDITS = 100_000, 300, 20, 7
WINDOW = {"width": 1100, "height": 700}

# For each step of a pan, the milliseconds to the next frame and those of them spent in script.
PAN = """async ({ gl }, frames) => {
    const times = [];
    for (let at = 0; at < frames; at++) {
        const started = performance.now();
        gl.panBy([8 * Math.cos(at / 4), 8 * Math.sin(at / 4)], { animate: false }).redraw();
        const scripted = performance.now() - started;
        await new Promise(requestAnimationFrame);
        times.push([performance.now() - started, scripted]);
    }
    return times;
}"""
# Turns the open camera: the seconds until the page has its figures and view, and has drawn them.
TURN = """async (map) => {
    const { watch } = await import("./ui/state.js");
    const started = performance.now();
    const scored = new Promise((done) => watch(["run"], ({ run }) => run.stale || done()));
    const key = new KeyboardEvent("keydown", { key: "ArrowRight" });
    document.querySelector(".handle.tip").dispatchEvent(key);
    await scored;
    const figures = performance.now();
    await new Promise((done) => watch(["shown"], done));
    await map.settled();
    return [figures, performance.now()].map((time) => (time - started) / 1000);
}"""


@contextmanager
def running():
    with (
        tempfile.TemporaryDirectory() as folder,
        Served(Path(folder) / "data", workers=2) as service,
        chromium() as browser,
    ):
        yield service, browser


def solved(service, process, inputs):
    return service.client.wait(service.client.submit(process, inputs))["jobID"]


def scattered(service, name, count, random):
    """Round forty centres, over some 30 km."""
    centres = np.random.default_rng(0).normal((2.35, 48.85), (0.07, 0.05), (40, 2))
    points = random.choice(centres, count) + random.normal(0, (0.018, 0.012), (count, 2))
    text = "lon,lat\n" + "\n".join(f"{lon:.6f},{lat:.6f}" for lon, lat in points)
    return {"dataset": upload(service.http, name, text)}


def opened(browser, service, job, *, tiled):
    """Seconds to open the plan, and the median milliseconds of a frame and of its script."""
    planner = Planner(browser, **WINDOW).visit(service.url)
    planner.settle()
    if not tiled:
        # The page fetches a layer whole if its collection has no extent.
        planner.page.route("**/collections/*", lambda route: route.fulfill(json={}))
    _, seconds = timed(planner.visit, service.url, job)
    assert planner.on_map("(map) => map.drawings.some(({ tiles }) => tiles)") == tiled
    frame, script = np.median(planner.on_map(PAN, FRAMES), axis=0)
    planner.page.close()
    return seconds, frame, script


def crowd(report, _):
    random = np.random.default_rng(1)
    with running() as (service, browser):
        inputs = {
            "sites": scattered(service, "sites.csv", SITES, random),
            "pois": scattered(service, "pois.csv", POIS, random),
            "detection": {"model": "radius", "radius": 1500},
            "max_sites": 30,
            "time_limit": 3,
        }
        job = solved(service, "coverage", inputs)
        ours, whole = (opened(browser, service, job, tiled=tiled) for tiled in (True, False))
    cases = {f"open {POIS:,} POIs": "{:.1f} s", "a frame": "{:.0f} ms", "its script": "{:.1f} ms"}
    for (case, form), tiles, geojson in zip(cases.items(), ours, whole, strict=True):
        report.row(case, form.format(tiles), f"{form.format(geojson)} as one GeoJSON")


def edit(report, data):
    with running() as (service, browser):
        extract = (data / "data/roads/Helsinki.osm.pbf").read_bytes()
        town = {"osm": {"dataset": upload(service.http, "Helsinki.osm.pbf", extract)}}
        job = solved(service, "camera-plan", town | {"budget": 150_000, "gap": 0.1})
        planner = Planner(browser, **WINDOW).visit(service.url, job)
        planner.page.locator(".ranking button").first.click()
        planner.settle()
        figures, drawn = np.median([planner.on_map(TURN) for _ in range(EDITS)], axis=0)
        count = len(planner.drawn("New cameras"))
        planner.page.close()
        again = town | {"budget": 0, "cameras": {"job": job, "output": "cameras"}}

        def whole_job():
            service.client.results(solved(service, "camera-plan", again))

        whole = np.median([timed(whole_job)[1] for _ in range(3)])
    baseline = f"{whole:.2f} s for a whole job, with no browser"
    report.row(f"turn one of {count} cameras", f"{figures:.2f} s", baseline, "1 s", figures <= 1)
    report.row("until the map has drawn it", f"{drawn:.2f} s")


if __name__ == "__main__":
    parts, report = {"crowd": crowd, "edit": edit}, Report()
    given = arguments(__doc__, parts).parse_args()
    for part in given.parts:
        parts[part](report, given.data)
    report.exit()
