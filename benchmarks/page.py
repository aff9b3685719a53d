"""The map page with 100,000 POIs, in headless Chromium with no GPU."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import Report, arguments, timed
from tests.jobs import upload
from tests.running import Served
from tests.web.browsing import Planner, chromium

POIS, SITES, FRAMES = 100_000, 300, 120
FRAME_MS = 1000 / 60

# The milliseconds between frames, with one step of a gesture in each.
GESTURE = """async (map, [gesture, frames]) => {
    const frame = () => new Promise(requestAnimationFrame);
    const pen = map.canvas.getContext("2d");
    const { shapes, classes } = map.drawings.find(({ title }) => title === "Points of interest");
    const steps = {
        pan: (at) => map.move(map.view.panned(4 * Math.cos(at / 10), 4 * Math.sin(at / 10))),
        zoom: (at) => map.move(map.view.zoomed(at < frames / 2 ? 1.03 : 1 / 1.03)),
        repaint: () => map.repaint(),
        circles: (at) => {
            const view = map.view.panned(at, 0);
            pen.clearRect(0, 0, view.width, view.height);
            for (const { colour, members } of classes) {
                pen.fillStyle = colour;
                for (const feature of members) {
                    const [x, y] = [shapes.boxes[4 * feature], shapes.boxes[4 * feature + 1]];
                    pen.beginPath();
                    pen.arc(view.screenX(x), view.screenY(y), 1.5, 0, 2 * Math.PI);
                    pen.fill();
                }
            }
        },
    };
    const times = [];
    for (let at = 0; at <= frames; at++) {
        steps[gesture](at);
        await frame();
        times.push(performance.now());
    }
    return times.slice(1).map((time, at) => time - times[at]);
}"""
CLICK = """(map) => {
    const started = performance.now();
    for (let at = 0; at < 20; at++) map.pick(300 + 10 * at, 400);
    return (performance.now() - started) / 20;
}"""


def scattered(service, name, count, random):
    """Round forty centres, over some 30 km."""
    centres = np.random.default_rng(0).normal((2.35, 48.85), (0.07, 0.05), (40, 2))
    points = random.choice(centres, count) + random.normal(0, (0.018, 0.012), (count, 2))
    text = "lon,lat\n" + "\n".join(f"{lon:.6f},{lat:.6f}" for lon, lat in points)
    return {"dataset": upload(service.http, name, text)}


def crowd(report):
    random = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder, Served(Path(folder) / "data") as service:
        inputs = {
            "sites": scattered(service, "sites.csv", SITES, random),
            "pois": scattered(service, "pois.csv", POIS, random),
            "detection": {"model": "radius", "radius": 1500},
            "max_sites": 30,
            "time_limit": 3,
        }
        job = service.client.wait(service.client.submit("coverage", inputs))["jobID"]
        with chromium() as browser:
            planner, seconds = timed(Planner(browser).visit, service.url, job)
            drawn = "(map) => Math.max(...map.drawings.map(({ features }) => features.length))"
            assert planner.on_map(drawn) == POIS
            report.row(f"open a plan with {POIS:,} POIs", f"{seconds:.1f} s")
            measure(planner, report)


def measure(planner, report):
    def frames(gesture, count):
        planner.settle()
        return planner.on_map(GESTURE, [gesture, count])

    circles = np.median(frames("circles", 8))
    baseline = f"{circles:.0f} ms"
    for gesture in ("pan", "zoom"):
        median, slow = np.percentile(frames(gesture, FRAMES), [50, 95])
        ours = f"{median:.0f} ms; 95% within {slow:.0f} ms"
        met = slow <= 2 * FRAME_MS
        report.row(f"a frame of a {gesture}", ours, baseline, "95% at 30 frames a second", met)
    repaint = np.median(frames("repaint", 20))
    ours = f"{repaint:.0f} ms ({circles / repaint:.1f}x)"
    report.row("the full repaint when it rests", ours, baseline, "3x", circles / repaint >= 3)
    report.row("finding the clicked feature", f"{planner.on_map(CLICK):.1f} ms")


if __name__ == "__main__":
    parts, report = {"crowd": crowd}, Report()
    for part in arguments(__doc__, parts).parse_args().parts:
        parts[part](report)
    report.exit()
