"""The coverage benchmarks' instances, as a sparse matrix of sites by POIs, values and costs."""

import numpy as np
import polars as pl
from scipy import sparse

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


def city(data, name):
    """Every point is a site and a POI; distances are great circles, as published."""
    file, radius, _ = CITIES[name]
    text = (data / "data/city-mclp" / file).read_text().split("NODE_COORD_SECTION")[1]
    places, people = text.removesuffix("\n").replace("EOF", "").split("DEMAND_SECTION")
    lat, lon = np.radians(np.array(places.split(), dtype=float).reshape(-1, 2)).T
    points = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    sees = sparse.csr_array(points @ points.T >= np.cos(radius / _EARTH_RADIUS))
    return sees, np.array(people.split(), dtype=float), np.ones(len(lat))


def set_cover(data, name):
    """OR-Library's format, or GECCO's, which has no costs and numbers its rows from 0."""
    numbers = iter(map(int, (data / f"data/set-cover/{name}.txt").read_text().split()))
    pois, sites, gecco = next(numbers), next(numbers), name.startswith("AC")
    cost = np.array([1 if gecco else next(numbers) for _ in range(sites)], dtype=float)
    pairs = []
    for poi in range(pois):
        if gecco:
            next(numbers)
        pairs += [(next(numbers) - (not gecco), poi) for _ in range(next(numbers))]
    return _matrix(*np.array(pairs).T, (sites, pois)), np.ones(pois), cost


def scattered(sites, pois, pairs, seed=0):
    """Sites and POIs at random in a square; each site sees the POIs nearest to it."""
    from scipy.spatial import KDTree

    rng, each = np.random.default_rng(seed), pairs // sites
    nearest = KDTree(rng.random((pois, 2))).query(rng.random((sites, 2)), each)[1]
    sees = _matrix(np.repeat(np.arange(sites), each), nearest.ravel(), (sites, pois))
    return sees, rng.integers(1, 100, pois).astype(float), np.ones(sites)
