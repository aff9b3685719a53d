"""What the placement MIPs share: their first columns are the sites, under the selection's rows."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from sightplan.core.arrays import Floats, Ints
from sightplan.solvers.linear import Program, RowBuilder
from sightplan.solvers.placement.problem import Network

_COST_GRID = 2**24


def cp_sat(**more: object) -> dict[str, object]:
    """Options for one CP-SAT thread that leans on the LP; local search has the other core."""
    return {"cp_sat": {"num_workers": 1, "linearization_level": 2}, **more}


class SiteRows(RowBuilder):
    """Collects rows over the sites and `more` further columns."""

    def __init__(self, network: Network, more: int) -> None:
        super().__init__()
        self.network, self.more, rows = network, more, network.constraints
        row = np.repeat(np.arange(len(rows.room)), np.diff(rows.start))
        # Whole numbers are exact in CP-SAT. Rounding costs down keeps every allowed set in.
        scale = np.where(rows.room % 1 == 0, 1, _COST_GRID)
        scale[row[rows.use % 1 != 0]] = _COST_GRID
        use, room = np.floor(rows.use * scale[row]), np.floor(rows.room * scale)
        self.add(len(room), (row, rows.site, use), upper=room)

    def add_capacities(self, site: Ints, column: Ints) -> None:
        """Let an open site serve `limit` of its columns, and a closed one none."""
        towers, row = np.unique(site, return_inverse=True)
        most = np.minimum(self.network.limit, np.bincount(row))
        self.add(len(towers), (row, column, 1), (np.arange(len(towers)), towers, -most), upper=0)

    def forbid(self, sites: Ints) -> None:
        """Cut off a set that rounding let past the budget."""
        paying = sites[self.network.selection.cost[sites] > 0]
        self.add(1, (0, paying, 1), upper=len(paying) - 1)

    def program(self, cost: Floats, lower: ArrayLike, upper: ArrayLike) -> Program:
        """`lower` and `upper` bound the sites; the further columns lie between 0 and 1."""
        rows = self.rows(self.network.sites + self.more)
        lower, upper = np.append(lower, np.zeros(self.more)), np.append(upper, np.ones(self.more))
        return Program(cost, *rows, lower, upper, integer=True)
