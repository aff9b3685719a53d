import numpy as np
import pytest
from pydantic import TypeAdapter

from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput, LimitExceeded
from sightplan.core.limits import Limits
from sightplan.detection.models import Detection
from sightplan.formats.references import Table
from tests.reading import saved

SITES = [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 6, "y": 8}]
POIS = [{"id": 1, "x": 0, "y": 0}, {"id": 2, "x": 3, "y": 4}, {"id": 3, "x": 12, "y": 16}]


def matrix(model, sites=SITES, pois=POIS, context=None, **fields):
    detection = TypeAdapter(Detection).validate_python({"model": model, **fields})
    tables = map(TypeAdapter(Table | None).validate_python, (sites, pois))
    probability = detection.read(*tables, context or Context()).build().probability
    assert probability.format == "csr" and probability.has_sorted_indices
    assert probability.dtype == np.float64 and probability.data.all()
    return probability.toarray().tolist()


def test_a_radius_is_inclusive():
    assert matrix("radius", radius=5, probability=0.5) == [[0.5, 0.5, 0], [0, 0.5, 0]]
    assert matrix("radius", radius=0) == [[1, 0, 0], [0, 0, 0]]


def test_inverse_square_falls_beyond_its_radius_up_to_its_range():
    assert matrix("inverse_square", radius=5) == [[1, 1, 1 / 16], [1 / 4, 1, 1 / 4]]
    assert matrix("inverse_square", radius=5, max_range=10) == [[1, 1, 0], [1 / 4, 1, 1 / 4]]


@pytest.mark.parametrize(
    "text",
    [
        "site,poi,probability\nb,2,0.25\na,1,\na,2,0.5\na,3,0\nb,2,0.25\n",
        "Tower;Target;Prob\na;1;100%\na;2;50%\nb;2;25%\n",
        "site,1,2,3\na,1,0.5,0\nb,,0.25,0\n",
        "Who sees what\n,3,2,1,\nb,0,0.25,0,\na,0,0.5,1,\n",
        "poi,a,b\n1,1,0\n2,0.5,0.25\n",
    ],
)
def test_pairs_may_be_a_list_or_a_matrix_either_way_round(tmp_path, text):
    assert matrix("pairs", pairs=saved(tmp_path, text)) == [[1, 0.5, 0], [0, 0.25, 0]]


def test_distances_with_a_radius_match_the_radius_model(tmp_path):
    listed = [("a", 1, 0), ("a", 2, 5), ("a", 3, 20), ("b", 2, 5.0)]
    rows = [{"site": site, "poi": poi, "distance": metres} for site, poi, metres in listed]
    for pairs in (rows, saved(tmp_path, "site,1,2,3\na,0,5,20\nb,10,5,\n")):
        assert matrix("pairs", pairs=pairs, radius=5) == matrix("radius", radius=5)
    context = Context()
    matrix("pairs", pairs=rows, context=context)
    assert "Set `radius`" in context.warnings[0]


@pytest.mark.parametrize(
    ("pair", "cause"),
    [
        ({"site": "z", "poi": 1}, "site 'z' is not an id in sites"),
        ({"site": "a", "poi": "01"}, "poi '01' is not an id in pois"),
        ({"site": "a"}, "poi is missing"),
        ({"site": "a", "poi": 2, "probability": 1.2}, "at most 1"),
        ({"site": "a", "poi": 2, "probability": -0.1}, "at least 0"),
        ({"site": "a", "poi": 2, "probability": float("nan")}, "finite"),
        ({"site": "a", "poi": 1, "probability": 0.5}, "repeated"),
    ],
)
def test_a_bad_pair_names_its_row(pair, cause):
    with pytest.raises(InvalidInput, match=f"pairs, row 1.*{cause}") as caught:
        matrix("pairs", pairs=[{"site": "a", "poi": 1}, pair])
    assert caught.value.errors[0]["pointer"].startswith("/inputs/detection/pairs/1")


def test_a_bad_probability_names_the_ids_of_its_pair():
    with pytest.raises(InvalidInput, match=r"row 0 \(site 'b', poi '2'\): probability 1.2"):
        matrix("pairs", pairs=[{"site": "b", "poi": 2, "probability": 1.2}])


def test_only_pairs_can_do_without_positions():
    sites = [{"id": "a"}]
    assert matrix("pairs", sites, pairs=[{"site": "a", "poi": 3}]) == [[0, 0, 1]]
    with pytest.raises(InvalidInput, match="no row has a position"):
        matrix("radius", sites, radius=1)
    with pytest.raises(InvalidInput, match=r"row 2 \(id 'c'\): it lacks a position"):
        matrix("radius", [*SITES, {"id": "c"}], radius=1)
    with pytest.raises(InvalidInput, match="pois is required"):
        matrix("radius", pois=None, radius=1)


@pytest.mark.parametrize(
    "fields",
    [
        {"model": "radius", "radius": 5},
        {"model": "inverse_square", "radius": 1},
        {"model": "pairs", "pairs": [{"site": "a", "poi": poi} for poi in (1, 2, 3)]},
    ],
)
def test_too_many_pairs_are_refused(fields):
    with pytest.raises(LimitExceeded, match="MAX_PAIRS"):
        matrix(**fields, context=Context(limits=Limits(max_pairs=2)))


def test_billions_of_pairs_are_refused_before_they_are_made():
    crowd = [{"x": n % 250, "y": n // 250} for n in range(50_000)]
    with pytest.raises(LimitExceeded, match="2,500,000,000 pairs"):
        matrix("radius", crowd, crowd, radius=1000)


def test_tables_in_different_worlds_are_named():
    paris = [{"lon": 2.35, "lat": 48.85}]
    with pytest.raises(InvalidInput, match="pois: its coordinates have no coordinate system"):
        matrix("radius", paris, radius=1)
    for lon, lat, cause in ((48.85, 2.35, "seem to be swapped"), (-77, 39, "far apart")):
        context = Context()
        assert matrix("radius", paris, [{"lon": lon, "lat": lat}], context, radius=1) == [[0]]
        assert cause in context.warnings[0]


def test_the_san_francisco_distances_read_unedited(shared):
    def table(name, **columns):
        return {
            "file": str(next(shared.glob(f"data/san-francisco/SF_{name}*"))),
            "columns": columns,
        }

    pairs = table("network", site="name", poi="DestinationName")
    seen = matrix("pairs", table("store"), table("demand", id="NAME"), pairs=pairs, radius=5000)
    assert np.shape(seen) == (16, 205)
    assert np.any(seen, axis=0).all() and not np.all(seen)
