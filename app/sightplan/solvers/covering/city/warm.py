"""Compiles the kernels ahead of use, as no example is a city."""

import numpy as np

from sightplan.core.control import Control
from sightplan.core.runs import Runs
from sightplan.solvers.covering.city import City, hardest_pois, most_value_in_city
from sightplan.solvers.selection import Selection


def compile_kernels() -> None:
    sees = Runs(np.arange(4), np.array([[0, 3], [1, 4], [4, 5]], np.int32))
    city = City(sees, np.ones(5), Selection.any_of(3, 2))
    most_value_in_city(city, Control(maximise=True))
    hardest_pois(city)
