"""What a large result costs the API: its memory, and a page of a layer at two sizes.

Run `python -m benchmarks.results`.
"""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import shapely

from benchmarks.service import peak_memory, served
from sightplan.core.outputs import Layer, Records
from sightplan.store import outputs
from sightplan.store.database import Database
from sightplan.store.packing import pack
from tests.jobs import EXECUTION, PROCESS, SMALL

ROWS = 5_000_000
FEATURES = {"small": 5_000, "large": 1_000_000}


def made():
    number = pl.int_range(ROWS, eager=True)
    columns = {"slot": number // 50, "start": "2030-01-01T06:00:00Z", "camera": number % 3}
    ids = {"site": (number % 17).cast(pl.String), "poi": (number * 7 % 1009).cast(pl.String)}
    yield "long", Records(pl.DataFrame(columns | ids))
    for name, count in FEATURES.items():
        places = np.random.default_rng(0).random((count, 2))
        rows = pl.DataFrame({"id": number[:count].cast(pl.String), "value": places[:, 0]})
        yield name, Layer(rows, shapely.points(places), True)


def page_seconds(http, job, name):
    def timed():
        started = time.perf_counter()
        http.get(f"/collections/{job}.{name}/items?offset={FEATURES[name] // 2}").raise_for_status()
        return time.perf_counter() - started

    return statistics.median(timed() for _ in range(21))


def main():
    with served() as service:
        http = service.http
        job = service.client.wait(service.client.submit(PROCESS, SMALL))["jobID"]
        packed = {name: pack(output) for name, output in made()}
        with Database(service.urls["database_url"]).transaction() as connection:
            for name, output in packed.items():
                outputs.add(connection, job, name, 99, output)

        def download(path):
            with http.stream("GET", f"/jobs/{job}/results/{path}") as reply:
                reply.raise_for_status()
                return sum(map(len, reply.iter_bytes()))

        def post(body):
            assert http.post(EXECUTION, content=body).status_code == 422
            return len(body)

        small, large = (page_seconds(http, job, name) for name in FEATURES)
        print(
            f"a page: {small * 1e3:.1f} ms small, {large * 1e3:.1f} ms large, {large / small:.2f}x"
        )
        empty_rows = b'{"inputs": {"sites": [' + b"{}," * 10_000_000 + b"{}]}}"
        for title, task, given in (
            ("5 million rows as JSON, twice at once", download, ["long"] * 2),
            ("the same as CSV", download, ["long?f=csv"] * 2),
            ("a million features as a GeoPackage", download, ["large?f=gpkg"]),
            ("30 MB of empty rows posted, twice at once", post, [empty_rows] * 2),
        ):
            started = time.perf_counter()
            with (
                peak_memory(lambda: [service.process], "rss") as peak,
                ThreadPoolExecutor() as pool,
            ):
                size = max(pool.map(task, given))
            seconds = time.perf_counter() - started
            print(
                f"{title}: {size / 1e6:.0f} MB, {seconds:.1f} s, API {peak.gigabytes * 1024:.0f} MB"
            )


if __name__ == "__main__":
    main()
