"""The cases on which heuristics are measured: each is a solver with its problem, ready to run."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks import coverage_cases as cases
from benchmarks.camera_plan import helsinki, lorient
from benchmarks.city import repeated
from benchmarks.covering import ROOMS
from benchmarks.large_requests import along, streets_of
from benchmarks.roads import DENSE, RAW_FILES, adding_edges, street_grid
from sightplan.core.context import Context
from sightplan.processes.registry import get_process
from sightplan.solvers.covering import SiteProblem, backup_front, least_cost, most_value
from sightplan.solvers.selection import Selection


@dataclass(frozen=True)
class Case:
    solver: Callable
    maximise: bool
    optimum: float | None = None
    """The best that is published. A run ends there."""
    score: Callable = lambda control: control.objective


class _Posed(Exception):
    """Carries a job's search out of the job."""


class _Posing(Context):
    def search(self, solver, *, maximise, **_):
        raise _Posed(Case(solver, maximise))


def job(name, inputs):
    process = get_process(name)
    process.warm()
    try:
        process.execute(inputs, _Posing())
    except _Posed as posed:
        return posed.args[0]


def _file(data, path):
    return {"file": str(data / "data" / path)}


def town(inputs, data, **more):
    return job("camera-plan", inputs(data) | more)


def doors(data):
    targets = along(streets_of(helsinki(data)), 1000, are_doors=True)
    return town(helsinki, data, targets=targets, **_CHEAPEST)


def footprints(data, copies=1, cell_size=2, **inputs):
    with tempfile.TemporaryDirectory() as folder:
        buildings = repeated(data, folder, copies, copies)["buildings"]
        model = {"model": "visibility", "buildings": buildings, "cell_size": cell_size}
        return job("coverage", {"detection": model, "time_limit": 600} | inputs)


def _problem(sees, value, cost, max_sites=None):
    get_process("coverage").warm()
    return SiteProblem(sees, value, Selection(cost, cost < 0, np.full(len(cost), -1), max_sites))


def borough(name, sites, data):
    published = cases.CITIES[name][2][cases.CITY_SITES.index(sites)]
    return Case(partial(most_value, _problem(*cases.city(data, name), sites)), True, published)


def set_cover(name, optimum, data):
    problem = _problem(*cases.set_cover(data, name))
    return Case(partial(least_cost, problem), False, optimum=optimum)


def room(name, _data):
    return Case(partial(least_cost, _problem(*cases.room(ROOMS[name][0]))), False)


def front(name, sites, data):
    """Scored by the area under it."""
    problem = _problem(*cases.city(data, name), sites)

    def area(control):
        seen = [problem.sees[point.plan].sum(axis=0) for point in control.plan.points]
        covered, backup = ([problem.value[own > n].sum() for own in seen] for n in (0, 1))
        return float(np.diff(covered, prepend=0) @ backup)

    return Case(partial(backup_front, problem), True, score=area)


def washington(process, pois, data, **inputs):
    """Towers at the city's own cameras."""
    scene = {
        "sites": _file(data, "dc/cctv-street-cameras.geojson"),
        "pois": _file(data, f"dc/{pois}.geojson"),
        "detection": {"model": "inverse_square", "radius": 300},
    }
    return job(process, scene | inputs)


def roads(name, data, **inputs):
    path = RAW_FILES.get(name, f"roads/{name}.tsv")
    return job("road-cover", {"roads": _file(data, path)} | inputs)


def grid(_data):
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        street_grid(200, *DENSE).select("from", "to").write_csv(file.name)
        return job("road-cover", {"roads": {"file": file.name}})


def random_graph(_data):
    """Like those of the paper on road covers."""
    ends = np.unique(np.sort(adding_edges(np.random.default_rng(0))), axis=0).tolist()
    return job("road-cover", {"roads": [{"from": a, "to": b} for a, b in ends if a != b]})


def porto(data, **inputs):
    return job("traffic-placement", {"trajectories": _file(data, "gps/porto-taxis.csv")} | inputs)


_CHEAPEST = {"objective": "min_cost", "budget": None}
_MOST_OF_IT = {"objective": "min_cost", "min_share": 0.8}
_CRIMES, _METRO = "crime-incidents-last-30-days", "metro-station-entrances-district"
_placement = partial(washington, "tower-placement")
_schedule = partial(washington, "tower-schedule", _METRO)
CASES = {
    "helsinki": (4, partial(town, helsinki)),
    "lorient": (4, partial(town, lorient)),
    "lorient-rich": (4, partial(town, lorient, budget=500_000)),
    "helsinki-all": (3, partial(town, helsinki, **_CHEAPEST)),
    "helsinki-doors": (8, doors),
    "helsinki-linked": (8, partial(town, helsinki, network={}, budget=1_000_000)),
    "lorient-50": (4, partial(footprints, max_sites=50)),
    "lorient-300": (10, partial(footprints, max_sites=300)),
    "lorient-all": (4, partial(footprints, objective="min_cost")),
    "lorient-city": (45, partial(footprints, copies=3, cell_size=1, **_MOST_OF_IT)),
    **{
        f"{name.lower()}-{sites}": (3, partial(borough, name, sites))
        for name in cases.CITIES
        for sites in cases.CITY_SITES
    },
    "manhattan-front": (2, partial(front, "Manhattan", 10)),
    **{name: (2, partial(set_cover, name, best)) for name, best in cases.SET_COVERS.items()},
    "rail507": (3, partial(set_cover, "rail507", 174)),
    "AC_12": (3, partial(room, "AC_12")),
    "AC_14": (8, partial(room, "AC_14")),
    "dc-expected": (1.5, partial(_placement, _CRIMES, towers=60)),
    "dc-worst": (0.7, partial(_placement, _METRO, towers=20, objective="worst_case")),
    "dc-schedule": (0.7, partial(_schedule, towers=10, cameras_per_tower=3)),
    "dc-roads": (1, partial(roads, "DC")),
    "luxembourg-50000": (5, partial(roads, "luxembourg", max_sites=50_000)),
    "dc-roads-600": (2, partial(roads, "DC", max_sites=600)),
    "random-graph": (1, random_graph),
    "street-grid": (1, grid),
    "porto": (0.7, partial(porto, max_sites=20)),
}
"""The seconds of one run, and how to load the case."""
