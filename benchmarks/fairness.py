"""How quickly one key is answered while another does its worst, beside an idle service."""

import gzip
import multiprocessing
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np

import sightplan
from benchmarks import city
from benchmarks.harness import Report, arguments, timed
from benchmarks.service import served
from sightplan.camera_plan.process import EXAMPLE
from tests.jobs import EXECUTION, PROCESS, SMALL, guest_of, http_as, scribble, searching, upload

SECONDS = 8
"""A load that is over sooner is repeated for so long."""
FACTOR = 3


class Bystander:
    """The other key. It reads a status and results, and posts a job, 50 ms apart."""

    def __init__(self, service):
        self._http = http = http_as(service, service.create_key("bystander"))
        job = http.post(EXECUTION, json={"inputs": SMALL}).headers["location"]
        http.get(job, params={"wait": 100})
        # Each retry is checked in full and then finds the first job, so the workers get no more.
        again = {"json": {"inputs": SMALL}, "headers": {"Idempotency-Key": "the same"}}
        self._requests = {
            "status": lambda: http.get(job),
            "results": lambda: http.get(f"{job}/results"),
            "POST": lambda: http.post(EXECUTION, **again),
        }

    def times(self, goes_on):
        """The milliseconds of each request, by its kind."""
        found = {name: [] for name in self._requests}
        while goes_on():
            for name, request in self._requests.items():
                reply, seconds = timed(request)
                reply.raise_for_status()
                found[name].append(1000 * seconds)
                time.sleep(0.05)
        return found


def for_a_while():
    due = time.monotonic() + SECONDS
    return lambda: time.monotonic() < due


def repeatedly(load):
    def repeated():
        goes_on = for_a_while()
        while goes_on():
            load()

    return repeated


def side_by_side(load, times):
    with ThreadPoolExecutor(times) as pool:
        return list(pool.map(lambda _: load(), range(times)))


class Trial:
    def __init__(self, service, report):
        self.service, self.report = service, report
        self.key, self._bystander = service.create_key("heavy"), Bystander(service)
        self._bystander.times(for_a_while())
        self._idle = self._bystander.times(for_a_while())
        report.row("An idle service", self._said(self._idle))

    @property
    def http(self):
        return http_as(self.service, self.key)

    @property
    def client(self):
        return sightplan.Client(self.service.url, api_key=self.key)

    def during(self, case, load):
        """The load has a process of its own, so that it costs the bystander no interpreter lock."""
        process = multiprocessing.get_context("fork").Process(target=load)
        process.start()
        found, seconds = timed(self._bystander.times, process.is_alive)
        assert process.exitcode == 0, case
        worst = max(np.median(found[name]) / np.median(self._idle[name]) for name in found)
        ours = f"{self._said(found)}: {worst:.1f} times"
        self.report.row(f"{case} ({seconds:.0f} s)", ours, "", f"{FACTOR} times", worst <= FACTOR)

    @staticmethod
    def _said(times):
        return ", ".join(
            f"{name} {np.median(ms):.1f} ({np.percentile(ms, 95):.0f}) ms"
            for name, ms in times.items()
        )


def requests(trial, _):
    def saved(process, inputs):
        draft = {"name": "Heavy", "process": process, "inputs": inputs}
        return trial.http.post("/scenarios", json=draft).headers["location"]

    def sweep():
        runs = saved(PROCESS, SMALL) + "/runs"
        trial.http.post(runs, json={"sweep": {"seed": list(range(500))}}).raise_for_status()
        trial.http.delete(runs)

    def describe():
        dataset = upload(trial.http, "bomb.csv.gz", bomb + gzip.compress(str(time.time()).encode()))
        assert trial.http.get(f"/datasets/{dataset}").json()["rows"] is None

    crossed = EXAMPLE | {"targets": [{"geometry": scribble(1000)}]}
    trial.during(
        "Polygons of 1,000 crossing sides, four at once",
        repeatedly(lambda: side_by_side(lambda: saved("camera-plan", crossed), 4)),
    )
    trial.during("Sweeps of 500 runs, two at once", repeatedly(lambda: side_by_side(sweep, 2)))
    bomb = gzip.compress(b"1,2\n" * 2**21) * 9 * 2**7
    trial.report.row("To describe a .gz of 9 GiB", f"{timed(describe)[1]:.1f} s")
    trial.during("Such files described", repeatedly(describe))


def scoring(trial, _):
    def score():
        inputs = EXAMPLE | {"budget": 0, "cameras": [{"x": 100, "y": 5, "azimuth": 270}]}
        return timed(trial.client.solve, "camera-plan", inputs)[1]

    idle = statistics.median(score() for _ in range(9))
    solves = [searching(trial.client) for _ in range(2)]
    first, busy = score(), statistics.median(score() for _ in range(9))
    ours = f"{busy:.2f} s; the first {first:.1f} s"
    trial.report.row("To score an edit while both workers solve", ours, f"idle {idle:.2f} s")
    trial.during("Both workers solving", lambda: time.sleep(SECONDS))
    for job in solves:
        trial.client.dismiss(job)


def whole_city(trial, data):
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(t["file"]) for name, t in city.repeated(data, folder, 10, 10).items()}
        asked = {"budget": 10**7, "gap": 0.1, "time_limit": 60, "mount_spacing": 40}
        job = trial.client.submit("camera-plan", files | asked)["jobID"]
    trial.during("A city of 170,000 buildings, planned", lambda: trial.client.wait(job))

    def save(name, **asked):
        steps = []
        content, seconds = timed(trial.client.download, job, **asked, on_progress=steps.append)
        again = timed(trial.client.download, job, **asked)[1]
        megabytes, said = len(content) / 1e6, len({step["message"] for step in steps})
        ours = f"{seconds:.1f} s, {megabytes:.1f} MB, {said} steps shown; again {again:.2f} s"
        trial.report.row(name, ours, "", "30 s, 20 MB", seconds <= 30 and megabytes <= 20)

    def hang_up():
        with suppress(httpx.TimeoutException):
            guest.get(f"/jobs/{job}/export?f=crew", timeout=2)

    def download():
        with trial.http.stream("GET", f"/jobs/{job}/results/buildings") as reply:
            for _ in reply.iter_raw():
                pass

    trial.during("Its report", lambda: save("The city's report", format="pdf"))
    save("Its crew's pack", format="crew")
    trial.during("A volume of its sheets", lambda: save("A volume", format="crew", volume=1))
    guest = guest_of(trial.service, job, trial.http)
    trial.during("Guests who ask for it and hang up", repeatedly(lambda: side_by_side(hang_up, 5)))
    trial.during(
        "Its buildings as GeoJSON, twice at once", repeatedly(lambda: side_by_side(download, 2))
    )


PARTS = {part.__name__: part for part in (requests, scoring, whole_city)}

if __name__ == "__main__":
    options, report = arguments(__doc__, PARTS).parse_args(), Report()
    with served(workers=2) as service:
        trial = Trial(service, report)
        for name in options.parts:
            PARTS[name](trial, options.data)
    report.exit()
