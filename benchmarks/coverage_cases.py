"""The coverage benchmarks' cases; most are a sparse matrix of sites by POIs, values and costs."""

import gzip

import numpy as np
import polars as pl
from scipy import sparse
from scipy.spatial import KDTree

CITY_SITES = (50, 60, 70, 80, 90, 100)
CITIES = {
    "Manhattan": ("NewYork.txt", 400, (1153640, 1288174, 1396333, 1481434, 1539992, 1574256)),
    "Bronx": ("Bronx.txt", 600, (1205051, 1290635, 1348232, 1376061, 1384376, 1385099)),
}
SET_COVERS = {"scp41": 429, "scpa1": 253, "scpb1": 69, "AC_01_cover": 7}
_EARTH_RADIUS = 6_378_100


def _matrix(site, poi, shape):
    return sparse.csr_array((np.ones(len(site)), (site, poi)), shape=shape)


def campus(data):
    folder = data / "cases/campus"
    pairs = pl.read_csv(folder / "pairs.csv").select(pl.all().str.slice(1).cast(pl.Int64))
    value = pl.read_csv(folder / "pois.csv")["value"].to_numpy().astype(float)
    cost = pl.read_csv(folder / "sites.csv")["cost"].to_numpy().astype(float)
    return _matrix(pairs["site"], pairs["poi"], (len(cost), len(value))), value, cost


def san_francisco(data):
    """Inputs that name PySAL's own files."""

    def table(name, **columns):
        path = next((data / "data/san-francisco").glob(f"SF_{name}*"))
        return {"file": str(path), "columns": columns}

    pairs = table("network", site="name", poi="DestinationName")
    return {
        "sites": table("store", id="NAME"),
        "pois": table("demand", id="NAME", value="POP2000"),
        "detection": {"model": "pairs", "pairs": pairs, "radius": 5000},
    }


def city(data, name):
    """Every point is a site and a POI; distances are great circles, as published."""
    file, radius, _ = CITIES[name]
    text = (data / "data/city-mclp" / file).read_text().split("NODE_COORD_SECTION")[1]
    places, people = text.replace("EOF", "").split("DEMAND_SECTION")
    lat, lon = np.radians(np.array(places.split(), dtype=float).reshape(-1, 2)).T
    points = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    sees = sparse.csr_array(points @ points.T >= np.cos(radius / _EARTH_RADIUS))
    return sees, np.array(people.split(), dtype=float), np.ones(len(lat))


def set_cover(data, name):
    """OR-Library's format, or GECCO's, which has no costs and numbers its rows from 0."""
    path = next((data / "data/set-cover").glob(f"{name}.txt*"))
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    numbers = iter(map(int, text.split()))
    pois, sites, gecco = next(numbers), next(numbers), name.startswith("AC")
    cost = np.array([1 if gecco else next(numbers) for _ in range(sites)], dtype=float)
    pairs = []
    for poi in range(pois):
        if gecco:
            next(numbers)
        pairs += [(next(numbers) - (0 if gecco else 1), poi) for _ in range(next(numbers))]
    return _matrix(*np.array(pairs).T, (sites, pois)), np.ones(pois), cost


def scattered(sites, pois, pairs, seed=0):
    """Sites and POIs at random in a square; each site sees the POIs nearest to it."""
    rng, each = np.random.default_rng(seed), pairs // sites
    nearest = KDTree(rng.random((pois, 2))).query(rng.random((sites, 2)), each)[1]
    sees = _matrix(np.repeat(np.arange(sites), each), nearest.ravel(), (sites, pois))
    return sees, rng.integers(1, 100, pois).astype(float), np.ones(sites)


def as_files(case, folder):
    """Write a case as a planner's three CSV files, and give the inputs that name them."""
    sees, value, cost = case
    site, poi = sees.nonzero()
    tables = {
        "sites": {"id": np.arange(len(cost)), "cost": cost},
        "pois": {"id": np.arange(len(value)), "value": value},
        "pairs": {"site": site, "poi": poi},
    }
    files = {}
    for name, columns in tables.items():
        pl.DataFrame(columns).write_csv(folder / f"{name}.csv")
        files[name] = {"file": str(folder / f"{name}.csv")}
    pairs = files.pop("pairs")
    return files | {"detection": {"model": "pairs", "pairs": pairs}}


def room(side, density=500):
    """A GECCO 2020 camera room: points every 0.5 m up to 2 m high, and 24 aims over each at 2.5 m.

    A camera sees a 16:9 pyramid 65 degrees wide, as deep as gives `density` pixels a metre.
    """
    count, across = 2 * side + 1, np.tan(np.radians(32.5))
    depth = 1920 / (2 * density * across)
    near = int(2 * depth * np.hypot(1, 1.15 * across)) + 1
    steps = np.mgrid[-near : near + 1, -near : near + 1, :5].reshape(3, -1).T
    offsets = steps / 2 - (0, 0, 2.5)
    x, y = np.divmod(np.arange(count**2), count)
    sites, pois = [], []
    for aim in range(24):
        down, turn = np.radians(45 * np.array(divmod(aim, 8)))
        ahead = np.array([np.cos(turn) * np.cos(down), np.sin(turn) * np.cos(down), -np.sin(down)])
        right = np.array([np.sin(turn), -np.cos(turn), 0])
        far, aside, up = offsets @ ahead, offsets @ right, offsets @ np.cross(right, ahead)
        inside = (far <= depth) & (abs(aside) <= far * across) & (abs(up) <= far * across * 9 / 16)
        east, north, level = steps[inside].T
        at_x, at_y = x[:, None] + east, y[:, None] + north
        spot, step = np.nonzero((at_x >= 0) & (at_x < count) & (at_y >= 0) & (at_y < count))
        sites.append((spot * 24 + aim).astype(np.int32))
        pois.append(((at_x * count + at_y)[spot, step] * 5 + level[step]).astype(np.int32))
    shape = 24 * count**2, 5 * count**2
    return (
        _matrix(np.concatenate(sites), np.concatenate(pois), shape),
        np.ones(shape[1]),
        np.ones(shape[0]),
    )
