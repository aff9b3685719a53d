"""traffic-placement with `roads`, on simulated fleets whose routes are known, beside fastmm.

python -m benchmarks.traffic_roads [accuracy] [rough] [blocks] [speed]
"""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import shapely

import sightplan
from benchmarks.harness import Report, arguments, isolated, peer_python, run_peer, timed
from benchmarks.traffic_routes import Fleet, Streets, matched_pairs
from sightplan.core.crs import LON_LAT
from sightplan.geo.positions import Positions
from sightplan.processes.traffic_placement.process import PROCESS

NETWORKS = {
    "Helsinki": "roads/Helsinki.osm.pbf",
    "Atlanta": "roads/atlanta.graphml",
    "West Oakland": "roads/west-oakland.osm",
    "Washington": "dc/l-enfant-plan-street-centerlines.geojson",
}
VEHICLES, SITES = 2000, 5


def request(fixes, roads, folder):
    fixes.write_parquet(folder / "fixes.parquet")
    return {"trajectories": {"file": str(folder / "fixes.parquet")}, "roads": {"file": str(roads)}}


def plan(inputs, sites=SITES):
    return sightplan.solve(PROCESS.id, inputs | {"max_sites": sites})


def by_fastmm(fleet, fixes, folder):
    """Its recall, precision and seconds of matching, with the best of three settings."""
    streets = fleet.streets
    at = Positions(fixes["lon"].to_numpy(), fixes["lat"].to_numpy(), LON_LAT).to(streets.crs)
    vertices, owner = shapely.get_coordinates(streets.lines, return_index=True)
    rows, ends = np.c_[at.x, at.y, fixes["time"]], np.c_[streets.tail, streets.head]
    saved = folder / "fleet.npz"
    np.savez(saved, fixes=rows, vehicle=fixes["vehicle"], vertices=vertices, owner=owner, ends=ends)
    python = peer_python("matchers", "fastmm==0.3.2", "numpy")
    scored = [
        (*fleet.accuracy({(v, streets.ids[s]) for v, s in run["pairs"]}), run["seconds"])
        for run in run_peer(python, Path(__file__).with_name("traffic_fastmm.py"), saved)
    ]
    return max(scored, key=lambda score: score[0] + score[1])


def measure(report, name, fleet, fixes, roads, folder, target=None):
    inputs = request(fixes, roads, folder)
    recall, precision = fleet.accuracy(matched_pairs(inputs))
    summary = plan(inputs)["summary"]
    off = 100 * (summary["ucr"] - fleet.share_seen(summary["selected"]))
    ours = f"{recall:.1%} recovered, {precision:.1%} right; share {off:+.1f} points"
    theirs = "fastmm: {:.1%}, {:.1%}".format(*by_fastmm(fleet, fixes, folder))
    report.row(name, ours, theirs, *((target, recall >= 0.95 and abs(off) <= 2) if target else ()))


def accuracy(report, data, folder):
    for name, file in NETWORKS.items():
        for routes in ("shortest", "varied"):
            fleet = Fleet.drive(Streets.read(data / file), VEHICLES, shortest=routes == "shortest")
            case = f"{name}, {routes} routes"
            measure(report, case, fleet, fleet.fixes(), data / file, folder, "95%, 2 points")


def rough(report, data, folder):
    roads = data / NETWORKS["Helsinki"]
    one, three = (Fleet.drive(Streets.read(roads), VEHICLES, trips) for trips in (1, 3))
    for name, fleet, fixes in (
        ("a fix every 5 s", one, one.fixes(interval=5)),
        ("a fix a minute", one, one.fixes(interval=60)),
        ("20 m of noise", one, one.fixes(noise=20)),
        ("three trips with no stop between", three, three.fixes()),
    ):
        measure(report, f"Helsinki, varied, {name}", fleet, fixes, roads, folder)


def blocks(report, data, folder):
    """A block's camera reads one direction of one road: at best, the busiest that crosses it."""
    for name, file in NETWORKS.items():
        fleet = Fleet.drive(Streets.read(data / file), VEHICLES)
        streets, inputs = fleet.streets, request(fleet.fixes(), data / file, folder)
        ours = fleet.share_seen(plan(inputs)["summary"]["selected"])
        traffic, theirs = np.bincount(fleet.street, minlength=len(streets.ids)), []
        for interpolate in (False, True):
            found = plan(inputs | {"roads": None, "interpolate": interpolate})["summary"]
            x, y = 50 * np.array([site.split("_") for site in found["selected"]], dtype=float).T
            crosses = shapely.intersects(shapely.box(x, y, x + 50, y + 50)[:, None], streets.lines)
            ids = np.array(streets.ids)
            one, every = ids[(crosses * (1 + traffic)).argmax(axis=1)], ids[crosses.any(axis=0)]
            theirs.append((fleet.share_seen(one), fleet.share_seen(every), len(every)))
        one, (_, every, readers) = max(theirs)[0], max(theirs, key=lambda shares: shares[1])
        same = fleet.share_seen(plan(inputs, readers)["summary"]["selected"])
        report.row(
            f"{name}, vehicles that {SITES} readers really see",
            f"{ours:.1%} ({ours / one - 1:+.0%}); {readers} readers see {same:.1%}",
            f"blocks: {one:.1%}; {every:.1%} with {readers} readers, on all their roads",
        )


def _first_result(inputs):
    PROCESS.warm()
    results, seconds = timed(plan, inputs, 200)
    return results["summary"], seconds


def speed(report, data, folder):
    """The same 4,000 long routes are driven again and again, with new waits and noise."""
    roads = data / NETWORKS["Washington"]
    fleet = Fleet.drive(Streets.read(roads), 4000, trips=8)
    copies = [sample := fleet.fixes()]
    while len(copies) * len(sample) < 10_000_000:
        again = pl.col("vehicle") + 4000 * len(copies)
        copies.append(fleet.fixes(seed=len(copies)).with_columns(again))
    fixes = pl.concat(copies)
    (summary, seconds), _, gigabytes = isolated(_first_result, request(fixes, roads, folder))
    sample = sample.filter(pl.col("vehicle") < 400)
    theirs = by_fastmm(fleet, sample, folder)[2] / len(sample) * len(fixes)
    report.row(
        f"Washington, {len(fixes):,} fixes of {summary['vehicles']:,} vehicles to 200 sites",
        f"{seconds:.0f} s, {gigabytes:.2f} GB",
        f"fastmm, matching alone, one core, from {len(sample):,} fixes: {theirs:.0f} s "
        f"({theirs / seconds:.1f}x)",
        "120 s, 3 GB",
        seconds <= 120 and gigabytes <= 3,
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, rough, blocks, speed)}
    options, report = arguments(__doc__, parts).parse_args(), Report()
    PROCESS.warm()
    with tempfile.TemporaryDirectory() as name:
        for part in options.parts:
            parts[part](report, options.data / "data", Path(name))
    report.exit()
