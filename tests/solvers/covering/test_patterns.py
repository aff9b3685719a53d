"""Regular ground: its lattice is found, and a pattern laid on it covers as geometry says."""

import numpy as np
import pytest
from scipy import sparse

from sightplan.core.control import Control
from sightplan.core.lists import Lists
from sightplan.solvers.covering.sites.lattice import find_lattice
from sightplan.solvers.covering.sites.least_cost import least_cost
from sightplan.solvers.covering.sites.patterns import LatticeTile, PatternSearch
from sightplan.solvers.covering.sites.problem import Problem
from sightplan.solvers.covering.sites.swaps import smaller_cover
from sightplan.solvers.selection import Selection
from sightplan.solvers.together import Stage

GO = Control(time_limit=np.inf)


def field(rows, columns, radius, every=1):
    """POIs on a grid, a site on each `every`-th in both directions, and the POIs' places."""
    places = np.indices((rows, columns)).reshape(2, -1).T
    sites = places[(places % every == 0).all(axis=1)]
    sites = np.random.default_rng(0).permutation(sites)
    sees = sparse.csr_array(((sites[:, None] - places) ** 2).sum(axis=2) <= radius**2)
    return Problem(sees, np.ones(len(places)), Selection.any_of(len(sites))), places


def lattice_of(problem):
    sites = np.arange(len(problem.selection))
    return find_lattice(Lists(*problem.matrix()), len(problem.value), sites, np.ones_like(sites))


def best_pattern(lattice):
    search, rng = PatternSearch(lattice, lattice.places), np.random.default_rng(0)
    for _ in range(150):
        search.try_next(lambda tile, plan: smaller_cover(tile, plan, work=2e4, rng=rng, control=GO))
    return search.best


@pytest.mark.parametrize(("radius", "cells"), [(1, 5), (1.5, 9), (2, 13)])
def test_shapes_that_tile_the_plane_are_laid_with_no_overlap(radius, cells):
    problem, places = field(27, 33, radius)
    lattice = lattice_of(problem)
    pattern = best_pattern(lattice)
    assert pattern.tile.places == cells * len(pattern.chosen)
    inner = ((places >= 4) & (places < (23, 29))).all(axis=1)
    for offset in range(cells):
        assert (problem.times_seen(pattern.laid(lattice, offset))[inner] == 1).all()


def test_sites_may_be_sparser_than_the_pois():
    problem, places = field(48, 51, 3.2, every=2)
    lattice = lattice_of(problem)
    laid = best_pattern(lattice).laid(lattice, 0)
    assert lattice.layers == 4
    assert problem.times_seen(laid)[((places >= 8) & (places < 40)).all(axis=1)].all()
    assert len(laid) < len(places) / 20


def test_pois_in_no_order_have_no_lattice():
    problem, _ = field(27, 33, 2)
    shuffled = problem.sees[:, np.random.default_rng(0).permutation(len(problem.value))]
    assert lattice_of(Problem(shuffled.sorted_indices(), problem.value, problem.selection)) is None


@pytest.mark.parametrize(
    "tile", [LatticeTile(1, 13, 5), LatticeTile(4, 6, 1), LatticeTile(3, 3, 0)]
)
@pytest.mark.parametrize("turn", [[[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, 1], [-1, 0]]])
def test_a_turned_tile_repeats_where_the_turned_repeats_lead(tile, turn):
    places = np.indices((40, 40)).reshape(2, -1).T - 20
    repeats = tile.turned(np.array(turn)).fold(*(places @ turn).T) == 0
    assert (repeats == (tile.fold(*places.T) == 0)).all()


def test_a_grid_is_dominated_almost_as_well_as_is_possible():
    """The domination number of a large grid is (rows + 2)(columns + 2) // 5 - 4, by Goncalves,
    Pinlou, Rao and Thomasse. Greedy needs a quarter more."""
    (problem, _), fewest = field(40, 45, 1), 42 * 47 // 5 - 4

    def enough(_, cost):
        if cost <= 1.01 * fewest:
            stage.halt()

    stage = Stage(Control(time_limit=100), enough, lambda _: None)
    stage.run(lambda _: least_cost(problem, stage))
    assert problem.times_seen(stage.plan).all()
    assert stage.bound <= fewest <= len(stage.plan) <= 1.01 * fewest
    assert "pattern" in stage.method
