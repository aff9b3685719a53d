"""`camera-plan` on requests that are large in one respect, each beside a smaller or plainer one.

Each is a whole job in a new process, from its files to every output as JSON.
"""

import tempfile
from typing import NamedTuple

import numpy as np
import pyogrio.raw

from benchmarks import large_requests as large
from benchmarks.camera_plan import helsinki, rivals
from benchmarks.city import job
from benchmarks.harness import Report, arguments, isolated
from sightplan.camera_plan.process import EXAMPLE, PROCESS
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput

SIDE, TENTH = 133, 42
"""Blocks a side, of a city of 17,689 buildings and 534,660 targets, and of a tenth of it."""
CHEAPEST = {"objective": "min_cost", "budget": None}


class Run(NamedTuple):
    summary: dict
    first: float
    seconds: float
    gigabytes: float

    @classmethod
    def of(cls, inputs):
        outcome, _, gigabytes = isolated(job, "camera-plan", inputs, None)
        return cls(*outcome, gigabytes)

    @property
    def left_out(self):
        return any("before it had made these outputs" in one for one in self.summary["warnings"])

    def meets(self, gap, seconds, gigabytes=np.inf):
        is_small = self.seconds <= seconds and self.gigabytes <= gigabytes
        return is_small and self.summary["gap"] <= gap and not self.left_out

    def __str__(self):
        return (
            f"{self.summary['objective']:,.0f}, gap {self.summary['gap']:.2%}, first plan in "
            f"{self.first:.1f} s, {self.seconds:.1f} s, {self.gigabytes:.1f} GB"
        ) + (", some outputs left out" if self.left_out else "")


def tenfold(report, name, whole, tenth):
    time, memory = whole.seconds / tenth.seconds, whole.gigabytes / tenth.gigabytes
    ours = f"{time:.1f}x the time, {memory:.1f}x the memory: {whole}"
    report.row(f"Ten times the {name}", ours, f"A tenth: {tenth}", "12x", max(time, memory) <= 12)


def in_a_grid(folder, side, **more):
    limits = {"budget": round(5e6 * (side / SIDE) ** 2), "gap": 0.05, "time_limit": 300}
    return Run.of(large.grid_city(folder, side, **more) | limits)


def targets(report, _, folder):
    city, tenth = in_a_grid(folder, SIDE), in_a_grid(folder, TENTH)
    name = "534,660 targets among 17,689 buildings"
    report.row(name, city, target="5% in 120 s and 6 GB", met=city.meets(0.05, 120, 6))
    tenfold(report, "city", city, tenth)
    tenfold(report, "buildings", in_a_grid(folder, TENTH, buildings_a_block=10), tenth)
    tenfold(report, "targets", in_a_grid(folder, TENTH, targets_a_block=300), tenth)


def models(report, data, _):
    """The town's usual budget buys nearly all of it from these catalogues, and a third does not."""
    town = helsinki(data) | {"budget": 50_000, "time_limit": 15}
    few, many = (Run.of(town | {"models": large.catalogue(count)}) for count in (40, 4000))
    ratio = many.summary["objective"] / few.summary["objective"]
    is_met = ratio >= 1 and many.meets(np.inf, 17)
    report.row("4,000 models", f"{ratio:.2f}x: {many}", f"40: {few}", "no worse in 15 s", is_met)
    town = helsinki(data) | {"gap": 0.05}
    runs = (Run.of(town | {"models": large.catalogue(count)}) for count in (4000, 400))
    tenfold(report, "models", *runs)


def privacy(report, data, folder):
    files = {"buildings": "buildings.shp", "streets": "streets.geojson"}
    town = {name: {"file": str(data / "data/dc-downtown" / file)} for name, file in files.items()}
    town |= {"budget": 150_000, "gap": 0.03}
    private = town | {"forbid_private_views": True, "private_zones": town["buildings"]}
    plain, zoned = Run.of(town), Run.of(private)
    report.row(
        "Washington's buildings as private zones",
        f"{zoned.seconds / plain.seconds:.1f}x the time: {zoned}",
        f"Without: {plain}",
        "3% in 3x the time",
        zoned.meets(0.03, 3 * plain.seconds),
    )
    meta, _, wkb, _ = pyogrio.raw.read(town["buildings"]["file"], columns=[], force_2d=True)
    path, shown = f"{folder}/zones.gpkg", {"geometry_type": "Unknown", "crs": meta["crs"]}
    pyogrio.raw.write(path, wkb[::10], [], [], **shown)
    tenfold(report, "zones", zoned, Run.of(private | {"private_zones": {"file": path}}))


def town(report, data, _):
    run = Run.of(helsinki(data) | {"gap": 0.01, "time_limit": 14.8})
    theirs = rivals(helsinki(data), run.summary["objective"], 15)
    report.row("Helsinki from its file", run, theirs, "1% in 15 s", run.meets(0.01, 15))


def cheapest(report, data, folder):
    """The baseline is our own greedy plan, which is what a `gap` of 1 returns."""
    town = helsinki(data) | CHEAPEST
    streets = isolated(large.streets_of, helsinki(data))[0]
    faces, doors = (large.along(streets, 1000, are_doors=doors) for doors in (False, True))
    cases = {
        "1,000 targets in Helsinki": town | {"targets": faces, "street_detail": None},
        "The same, 90% of them": town | {"targets": faces, "street_detail": None, "min_share": 0.9},
        "1,000 with facings or two views, and the streets": town | {"targets": doors},
        "Helsinki's streets alone": town,
    }
    for name, inputs in cases.items():
        run = Run.of(inputs | {"gap": 0.1, "time_limit": 59})
        greedy = Run.of(inputs | {"gap": 1}).summary["objective"]
        theirs = f"Greedy: {greedy:,.0f}, {greedy / run.summary['objective']:.2f}x"
        has_target = "targets" in inputs
        judged = ("10% in 60 s", run.meets(0.1, 60)) if has_target else ()
        report.row(f"`min_cost`: {name}", run, theirs, *judged)


def limits(report, data, folder):
    """A job that fails for want of time is on time too."""
    city = large.grid_city(folder, SIDE) | {"budget": 5e6}
    cases = {
        "`min_cost` in Helsinki": (helsinki(data) | CHEAPEST, 2),
        "`min_cost` on 440 km of country roads": (large.country_roads(folder, 440) | CHEAPEST, 15),
        "534,660 targets": (city, 15),
        "The same": (city, 2),
    }
    for name, (inputs, limit) in cases.items():
        (said, seconds), *_ = isolated(_timed, inputs | {"time_limit": limit})
        most = limit + max(2, limit / 10)
        report.row(
            f"{name}, in {limit} s", f"{seconds:.1f} s: {said}", "", f"{most} s", seconds <= most
        )


def _timed(inputs):
    PROCESS.execute(EXAMPLE, Context())
    try:
        summary = PROCESS.execute(inputs, context := Context())["summary"]
    except InvalidInput as failure:
        return failure.detail, context.elapsed
    without = f", without {', '.join(context.given_up)}" if context.given_up else ""
    return f"{summary['objective']:,.0f}, gap {summary['gap']:.1%}{without}", context.elapsed


if __name__ == "__main__":
    parts = {"targets": targets, "models": models, "privacy": privacy, "town": town}
    parts |= {"cheapest": cheapest, "limits": limits}
    options, report = arguments(__doc__, parts).parse_args(), Report()
    with tempfile.TemporaryDirectory() as folder:
        for part in options.parts:
            parts[part](report, options.data, folder)
    report.exit()
