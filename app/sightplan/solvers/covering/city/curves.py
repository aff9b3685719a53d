"""Trade-off curves for a city, from searches at a few of their points.

Bounds carry over from one number of sites to the others as they do in `sites.curves`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.control import Control, relative_gap
from sightplan.solvers.covering.city.columns import ColumnGeneration
from sightplan.solvers.covering.city.problem import City
from sightplan.solvers.covering.city.searches import MostInCity
from sightplan.solvers.covering.sites.curves import Curve, CurvePoint, growing, shown_counts
from sightplan.solvers.covering.sites.problem import reduce

_WEIGHTS = (0.5, 0.0, 0.4, 0.3, 0.7, 0.45, 0.35, 0.2)
_TURNS = 4
"""A point's search gets the time left over this, or over the open points if those are fewer."""
_STARTS = 12
"""Any search gets at least this many times as long as it takes to set out."""


def sites_curve_in_city(city: City, control: Control[Curve], backup_weight: float = 0.0) -> None:
    """As `sites_curve`. Each search is at the point with the widest gap, and tells of all others:
    its dual solution bounds them, and the best of its sites make plans for them."""
    most = city.selection.count_limit - len(city.fixed)
    plans = [city.fixed] * (most + 1)
    values = np.full(most + 1, city.worth(city.fixed, backup_weight))
    count, bounds, searches = most, np.full(most + 1, np.inf), np.zeros(most + 1)

    def take_in(sites: Ints) -> None:
        reduced = reduce(city.in_patches(sites).listed(), 1 - backup_weight, backup_weight)
        for size, (origins, units) in enumerate(growing(reduced.instance, most)):
            if (value := reduced.fixed_value + units * reduced.value_units.size) > values[size]:
                plans[size], values[size] = sites[reduced.plan(origins)], value

    turns = most
    while True:
        rules = replace(city.selection, max_sites=len(city.fixed) + count)
        search, part = _searched(
            replace(city, selection=rules), control, backup_weight, min(turns, _TURNS)
        )
        take_in(part.plan)
        bounds = np.minimum(bounds, search.bounds_by_count(most))
        bounds[: count + 1] = np.minimum(bounds[: count + 1], part.bound)
        bounds[0], searches[count] = values[0], searches[count] + 1
        gaps = np.array([relative_gap(*both) for both in zip(values, bounds, strict=True)])
        is_open = gaps > control.gap
        points = [
            CurvePoint(len(city.fixed) + size, plans[size], not is_open[size], float(bounds[size]))
            for size in shown_counts(most, len(city.fixed))
        ]
        control.prove(bounds[-1])
        control.offer(Curve(points, plans[-1], not is_open.any()), values[-1], prefer=True)
        if control.halted or not is_open.any():
            return
        count, turns = int(np.lexsort((-gaps, searches, ~is_open))[0]), int(is_open.sum())


def backup_front_in_city(city: City, control: Control[Curve], backup_weight: float = 0.0) -> None:
    """As `backup_front`, but with only the points that some weights of backup give."""
    found: dict[tuple[float, float], Ints] = {}
    weights = dict.fromkeys((backup_weight, *_WEIGHTS))
    for done, weight in enumerate(weights):
        _, part = _searched(city, control, weight, len(weights) - done)
        found[city.seen_value(part.plan)] = part.plan
        if weight == backup_weight:
            control.prove(part.bound)
        front = sorted(
            one
            for one in found
            if not any(one != other and np.less_equal(one, other).all() for other in found)
        )
        objectives = np.array(front) @ (1 - backup_weight, backup_weight)
        points = [CurvePoint(len(found[figures]), found[figures], False) for figures in front]
        curve = Curve(points, points[objectives.argmax()].plan, False)
        control.offer(curve, objectives.max(), prefer=True)
        if control.halted:
            return


def _searched(
    city: City, control: Control[Curve], backup_weight: float, turns: int
) -> tuple[MostInCity, Control[Ints]]:
    began, columns = control.now(), ColumnGeneration(city, backup_weight)
    control.spend(city.handling)
    seconds = max(control.remaining / max(1, turns), _STARTS * (control.now() - began))
    part = control.part(maximise=True, time_limit=seconds)
    search = MostInCity(columns, part)
    part.run(lambda _: search.solve())
    control.method = part.method
    return search, part.snapshot()
