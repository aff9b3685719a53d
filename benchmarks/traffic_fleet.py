"""A generated fleet in the form and size of T-Drive, for when that is not at hand."""

import zipfile
from datetime import datetime

import numpy as np
import polars as pl
from scipy.signal import lfilter

VEHICLES = 10_348
STREET_SPACING = 400


def write_fleet(path, vehicles=VEHICLES):
    """A zip with a headerless `id,time,lon,lat` file for each taxi: about 1,600 fixes a taxi."""
    rng = np.random.default_rng(0)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for vehicle in range(vehicles):
            archive.writestr(f"{vehicle}.txt", _taxi(vehicle, rng).write_csv(include_header=False))
    return path


def _taxi(vehicle, rng):
    """It wanders around its home on a grid of streets. One in twenty hardly reports."""
    count = rng.integers(1, 20) if rng.random() < 0.05 else int(rng.gamma(4, 420))
    steps = rng.normal(0, 900, (2, count))
    steps[:, rng.random(count) >= 0.6] = 0
    metres = lfilter([1], [1, -0.985], steps) + rng.laplace(0, 5000, (2, 1))
    cell = (metres // STREET_SPACING).astype(int)
    street = cell.sum(axis=0) % 2, np.arange(count)
    metres[street] = cell[street] * STREET_SPACING
    metres += rng.normal(0, 8, metres.shape)
    seconds = (rng.integers(0, 3600) + rng.choice([0, 60, 300, 600], count).cumsum()) * 1000
    frame = pl.DataFrame({"ms": seconds, "east": metres[0], "north": metres[1]})
    return frame.select(
        vehicle=pl.lit(vehicle),
        time=(pl.lit(datetime(2008, 2, 2)) + pl.duration(milliseconds="ms")).dt.to_string("%F %T"),
        lon=(116.4 + pl.col("east") / 85_400).round(5),
        lat=(39.9 + pl.col("north") / 111_000).round(5),
    )


def write_share(source, target, every):
    """A zip with one in `every` of the files of `source`."""
    with (
        zipfile.ZipFile(source) as whole,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as share,
    ):
        for name in whole.namelist()[::every]:
            share.writestr(name, whole.read(name))
    return target
