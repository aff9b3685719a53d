"""The map page in headless Chromium, driven as a user would drive it."""

import json
import shutil
import warnings
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright
from rasterio import MemoryFile

from tests.running import until

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = [
    "--enable-unsafe-swiftshader",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_PATIENCE_MS = 90_000
_HAS_ENDED = """async (job) => {
    const { solving, run } = (await import("./ui/state.js")).state;
    const isRefused = document.querySelector("#notice button, [data-refusal]");
    return Boolean(!solving && (job ? run?.id === job : run || isRefused));
}"""
_COLOUR = """(map, [x, y]) => {
    const pen = new OffscreenCanvas(1, 1).getContext("2d");
    const corner = [x, y].map((at) => -Math.floor(at * devicePixelRatio));
    pen.drawImage(map.gl.redraw().getCanvas(), ...corner);
    return [...pen.getImageData(0, 0, 1, 1).data.slice(0, 3)];
}"""


@contextmanager
def chromium():
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
        yield browser
        browser.close()


class Planner:
    """A tab. `faults` gathers script errors and breaches of the content security policy."""

    def __init__(self, browser, width=1440, height=900, **options):
        self.page = browser.new_page(viewport={"width": width, "height": height}, **options)
        self.page.set_default_timeout(_PATIENCE_MS)
        self.faults, self.requests = [], []
        self.page.on("pageerror", lambda error: self.faults.append(error.stack or str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("console", lambda m: "Policy" in m.text and self.faults.append(m.text))

    def visit(self, url, job=None):
        """Show a job, or else the questions. The page is loaded only if it is not there yet."""
        if job or not self.page.url.startswith(f"{url}/ui"):
            self.page.goto(f"{url}/ui" + (f"#job={job}" if job else ""))
        else:
            self.tab("Questions")
        if job:
            self.await_result(job)
        return self

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def choose(self, question, *, own_data=False):
        choice = self.page.locator(".choice", has_text=question)
        choice.locator(".link" if own_data else ".open").click()
        expect(self.page.locator("#inputs")).to_be_visible()

    def field(self, pointer):
        return self.page.locator(f'[data-pointer="/inputs/{pointer}"]')

    def fill(self, pointer, value):
        self.field(pointer).locator("input").fill(str(value))

    def select(self, pointer, label):
        self.field(pointer).locator("select").first.select_option(label=label)

    def upload(self, pointer, *paths):
        self.field(pointer).locator("input[type=file]").set_input_files(paths)
        expect(self.field(pointer).locator(".source > .hint")).to_be_visible()

    def start(self):
        self.page.locator("#actions .primary").click()

    def solve(self):
        self.start()
        self.await_result()

    def await_result(self, job=None):
        until(lambda: self.page.evaluate(_HAS_ENDED, job), _PATIENCE_MS / 1000)
        assert self.page.locator("#notice, [data-refusal]").all_inner_texts() == [""]
        self.settle()

    def await_score(self):
        """Wait for the figures of a change by hand."""
        expect(self.page.locator("#result[aria-busy]")).to_have_count(0)
        self.settle()

    def settle(self):
        """Wait until the map has drawn all that it was given."""
        until(lambda: self.page.locator("#map").get_attribute("aria-busy") is None)
        self.on_map("async (map) => { await map.settled() }")

    @property
    def job(self):
        return self.page.url.partition("#job=")[2]

    def on_map(self, script, argument=None):
        """Evaluate `(map, argument) => ...` on the page's own map."""
        source = f"async (a) => ({script})((await import('./ui/panels/map.js')).map, a)"
        return self.page.evaluate(source, argument)

    def drawn(self, title):
        """The properties of the features that the layer of this title has on the map."""
        return self.on_map(
            """(map, title) => map.drawings.filter((d) => d.title === title).flatMap((d) =>
                d.classes.flatMap((c) => [...c.members].map((f) => d.features[f].properties)))""",
            title,
        )

    def pixel_of(self, title, feature_id):
        return self.pixel_at(self.position_of(title, feature_id))

    def position_of(self, title, feature_id):
        return self.on_map(
            """(map, [title, id]) => map.drawings.find((d) => d.title === title)
                .features.find((f) => f.properties.id === id).geometry.coordinates""",
            [title, feature_id],
        )

    def pixel_at(self, position):
        return dict(zip("xy", self.on_map("(map, at) => map.pixelOf(at)", position), strict=True))

    def colour_at(self, x, y):
        self.settle()
        return self.on_map(_COLOUR, [x, y])

    def colour_in(self, element):
        """At its middle, from a screenshot."""
        x, y, width, height = element.bounding_box().values()
        spot = {"x": x + width / 2, "y": y + height / 2, "width": 2, "height": 2}
        with (
            warnings.catch_warnings(action="ignore"),
            MemoryFile(self.page.screenshot(clip=spot)) as file,
        ):
            return file.open().read()[:3, 0, 0].tolist()

    @property
    def canvas(self):
        return self.page.locator("#canvas canvas")

    def click_feature(self, title, feature_id):
        self.settle()
        self.canvas.click(position=self.pixel_of(title, feature_id))

    def download(self, name):
        with self.page.expect_download() as started:
            self.press(name)
        return started.value.suggested_filename, started.value.path().read_bytes()

    def downloaded_json(self):
        return json.loads(self.download("Whole plan as JSON")[1])

    def ids_on(self, title):
        return sorted(properties["id"] for properties in self.drawn(title))

    def open(self, service, process, inputs):
        """Solve through the API, and show the job."""
        job = service.client.wait(service.client.submit(process, inputs))["jobID"]
        return self.visit(service.url, job)


# On a plane. One site: `middle` sees 9 of 14. Two: `west` and `east` see it all, but only
# `middle` with another sees anything twice.
STREET = {
    "sites": [
        {"id": "west", "x": 0, "y": 0},
        {"id": "middle", "x": 100, "y": 0},
        {"id": "east", "x": 200, "y": 0},
    ],
    "pois": [
        {"id": "gate", "x": -40, "y": 20, "value": 3},
        {"id": "bank", "x": 50, "y": 20, "value": 5},
        {"id": "school", "x": 150, "y": -20, "value": 4},
        {"id": "park", "x": 240, "y": -20, "value": 2},
    ],
    "detection": {"model": "radius", "radius": 60},
    "max_sites": 1,
}

# 1,571 pixels over 90° give 25 pixels a metre at 40 m, and the other model twice as far.
MODELS = [
    {"id": "near", "price": 100, "pixels": 1571, "field_of_view": 90},
    {"id": "far", "price": 300, "pixels": 3142, "field_of_view": 90},
]
ROAD = {
    "buildings": [{"geometry": "POLYGON((20 12, 90 12, 90 50, 20 50, 20 12))", "height": 12}],
    "streets": [{"name": "High Street", "geometry": "LINESTRING(-100 0, 100 0)"}],
    "mounts": [{"id": "west", "x": -100, "y": 0}, {"id": "east", "x": 100, "y": 0}],
    "models": MODELS,
    "budget": 100,
    "time_limit": 5,
}
