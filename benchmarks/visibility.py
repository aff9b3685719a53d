"""Visibility: agreement with GRASS, speed against GDAL, and plans for two real towns.

The baselines need Debian's gdal-bin and python3-gdal.
"""

import base64
import os
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rasterio

import sightplan
from benchmarks.harness import Report, arguments, isolated, run_peer, timed
from sightplan.processes.registry import get_process

SITES, SAMPLE, TURNS = 1000, 100, 5


def count_raster(results):
    with (
        rasterio.MemoryFile(base64.b64decode(results["count"]["value"])) as file,
        file.open() as tif,
    ):
        return tif.read(1, masked=True)


def viewshed(surface, sites, outputs=None, **more):
    detection = {"model": "visibility", "surface": {"file": str(surface)}, **more}
    rows = [{"x": x, "y": y} for x, y in sites]
    return sightplan.solve("viewshed", {"sites": rows, "detection": detection}, outputs=outputs)


def gdal_viewshed(surface, site, output, *options):
    place = ["-ox", site[0], "-oy", site[1], "-cc", 0]
    subprocess.run(
        ["gdal_viewshed", "-q", *map(str, [*place, *options, surface, output])], check=True
    )


def grass(report, options, folder):
    data, observer = options.data / "data/grass-viewshed", (634720, 216180)
    reference = np.loadtxt(data / "lake_viewshed.ascii", str, skiprows=6) != "*"
    heights = {"target_height": 0, "camera": {"height": 1.72}}
    ours = count_raster(viewshed(data / "elevation.ascii", [observer], **heights))
    gdal_viewshed(data / "elevation.ascii", observer, folder / "gdal.tif", "-oz", 1.72)
    with rasterio.open(folder / "gdal.tif") as tif:
        theirs = ((tif.read(1) > 0) == reference).mean()
    agreement = (ours == reference).mean()
    case = "Cells that agree with GRASS's reference"
    report.row(case, f"{agreement:.2%}", f"gdal_viewshed {theirs:.2%}", "99.3%", agreement >= 0.993)


def thousand_viewsheds(surface, sites, cores, outputs=None):
    """The seconds of a whole request, once the imports and the kernels are loaded."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    viewshed(surface, sites[:1], camera={"range": 5})
    return timed(viewshed, surface, sites, outputs, camera={"range": 100})[1]


def speed(report, options, folder):
    surface = folder / "city.tif"
    with rasterio.open(options.data / "data/gothenburg/DSM_KRbig.tif") as tif:
        cells = np.pad(tif.read(1), ((0, 1000 - tif.height), (0, 1000 - tif.width)), "symmetric")
        with rasterio.open(
            surface, "w", "GTiff", 1000, 1000, 1, tif.crs, tif.transform, "float32"
        ) as out:
            out.write(cells, 1)
        sites = np.column_stack(
            tif.xy(*np.random.default_rng(0).integers(100, 900, (2, SITES)))
        ).tolist()
    ours, with_start, _ = isolated(thousand_viewsheds, surface, sites, None)
    sample = sites if options.all_sites else sites[:SAMPLE]
    limits = "-oz", 4, "-tz", 1.5, "-md", 100
    _, command = timed(
        lambda: [gdal_viewshed(surface, s, folder / "gdal.tif", *limits) for s in sample]
    )
    command *= SITES / len(sample)
    report.row(
        "1,000 sites, 100 m range, 1 m grid",
        f"{ours:.2f} s: {command / ours:.0f} times as fast ({with_start:.1f} s from a new process)",
        f"gdal_viewshed {command:.0f} s (timed on {len(sample):,} sites)",
        "20 times",
        command / ours >= 20,
    )
    script = Path(__file__).with_name("visibility_gdal.py")
    turns = []
    for _ in range(TURNS):
        peer = run_peer("/usr/bin/python3", script, surface, sites)
        mapped = isolated(thousand_viewsheds, surface, sites, 1)[0]
        counted = isolated(thousand_viewsheds, surface, sites, 1, ["summary"])[0]
        turns.append((peer["seconds"], mapped, counted))
    theirs, mapped, counted = np.median(turns, axis=0)
    baseline = f"GDAL {peer['version']} in-process {theirs:.2f} s"
    for case, ours in (("The same on one core", mapped), ("And with no map, as GDAL", counted)):
        shown = f"{ours:.2f} s: {theirs / ours:.2f} times as fast"
        report.row(case, shown, baseline, "level", ours <= theirs)


def plan(detection, cameras, gap, maps):
    """The summary, the seconds of the whole request, and the numbers of sites and POIs."""
    inputs = {"detection": {"model": "visibility", **detection}, "max_sites": cameras, "gap": gap}
    results, seconds = timed(sightplan.solve, "coverage", inputs | {"time_limit": 55})
    if maps:
        maps.parent.mkdir(parents=True, exist_ok=True)
        maps.write_bytes(base64.b64decode(results["count"]["value"]))
    sizes = [len(results[name]["features"]) for name in ("candidates", "pois")]
    return results["summary"], seconds, sizes


def town(report, case, detection, cameras, options, gap):
    maps = options.maps and options.maps / f"{case.partition(',')[0].lower()}.tif"
    (summary, seconds, (sites, cells)), _, memory = isolated(plan, detection, cameras, gap, maps)
    share = summary["covered_value"] / summary["total_value"]
    report.row(
        f"{case}: {cameras} of {sites:,} sites, {cells:,} cells, `gap` {gap:g}",
        f"{share:.1%} seen, gap {summary['gap']:.2%}, {seconds:.1f} s, {memory:.1f} GB",
        target="3%, 60 s, 4 GB",
        met=summary["gap"] <= 0.03 and seconds <= 60 and memory <= 4,
    )


def lorient(report, options, _folder):
    detection = {
        "buildings": {"file": str(options.data / "data/lorient/buildings.shp")},
        "cell_size": 2,
    }
    for gap in (0.03, 0.0001):
        town(report, "Lorient, footprints, 2 m", detection, 50, options, gap)


def gothenburg(report, options, _folder):
    files = {"surface": "DSM_KRbig.tif", "terrain": "DEM_KRbig.tif"}
    detection = {
        key: {"file": str(options.data / "data/gothenburg" / name)} for key, name in files.items()
    }
    town(report, "Gothenburg, rasters, 1 m", detection, 12, options, 0.0001)


PARTS = {"grass": grass, "speed": speed, "lorient": lorient, "gothenburg": gothenburg}

if __name__ == "__main__":
    parser = arguments(__doc__, PARTS)
    parser.add_argument(
        "--all-sites", action="store_true", help=f"run gdal_viewshed on all sites, not {SAMPLE}"
    )
    parser.add_argument("--maps", type=Path, help="a folder for the towns' count rasters")
    options, report = parser.parse_args(), Report()
    for process in ("viewshed", "coverage"):
        get_process(process).warm()
    with TemporaryDirectory() as folder:
        for part in options.parts:
            PARTS[part](report, options, Path(folder))
    report.exit()
