"""What one would write first for `camera-plan`: aims 15 degrees apart, and a greedy or a MIP.

Both are given our mounts and sight lines, and their time leaves those out.
"""

import heapq
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.demand import find_demand
from sightplan.camera_plan.place import load_place
from sightplan.camera_plan.process import PROCESS
from sightplan.camera_plan.solve.problem import formulate
from sightplan.camera_plan.supply.supply import find_supply
from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.solvers import linear

AZIMUTHS = np.arange(0, 360, 15)


@dataclass
class Aims:
    sees: list
    """For each mount: its targets, which of them each aim serves, and each aim's price."""
    fee: np.ndarray
    room: np.ndarray
    value: np.ndarray
    budget: float


def list_aims(inputs):
    """Each model with one view, at four zooms, with the top of its view level."""
    context = Context()
    request = PROCESS.prepare(PROCESS.parse(inputs), context)
    demand = find_demand(request, load_place(request))
    supply = find_supply(request, demand)
    problem = formulate(
        request, demand, supply, Costs(request, supply.mounts, supply.links), buying=True
    ).problem
    fans, models, sees = problem.fans(np.arange(len(problem.mounts.cost))), problem.models, []
    for first, last in zip(fans.start[:-1], fans.start[1:], strict=True):
        target, bearing, elevation, length = (part[first:last] for part in fans[1:])
        off, found = np.abs((bearing - AZIMUTHS[:, None] + 180) % 360 - 180), {}
        for model in np.flatnonzero(models.views[: models.for_sale] == 1):
            for wide in set(
                np.geomspace(models.widest[model], models.narrowest[model], 4).round(6)
            ):
                reach = models.pixels[model] / np.radians(wide) / problem.targets.detail[target]
                held = (length <= np.minimum(reach, models.range[model])) & (elevation <= 0)
                tall = models.tallest[model] * wide / models.widest[model]
                for row in (off <= wide / 2) & held & (elevation >= -tall):
                    found.setdefault(row.tobytes(), (row, models.price[model]))
        rows, prices = zip(*found.values(), strict=True)
        sees.append((target, np.array(rows), np.array(prices)))
    return Aims(sees, problem.mounts.cost, problem.mounts.room, demand.value, inputs["budget"])


def kit_greedy(aims):
    """Buy the kit of most new value for its money, again and again; the value served."""
    left, money, fee, room = aims.value.copy(), aims.budget, aims.fee.copy(), aims.room.copy()

    def best_kit(mount):
        target, rows, prices = aims.sees[mount]
        best = (0.0, 0.0, 0, None)
        for thrifty in (False, True):
            covered, cost = np.zeros(len(target), dtype=bool), fee[mount]
            for count in range(1, room[mount] + 1):
                gains = rows @ np.where(covered, 0, left[target])
                gains[cost + prices > money] = 0
                aim = np.argmax(gains / prices if thrifty else gains)
                if gains[aim] <= 0:
                    break
                covered, cost = covered | rows[aim], cost + prices[aim]
                best = max(
                    best,
                    (left[target[covered]].sum() / cost, cost, count, covered),
                    key=lambda k: k[0],
                )
        return best

    queue = [(-np.inf, mount) for mount in range(len(fee))]
    while queue:
        _, mount = heapq.heappop(queue)
        ratio, cost, count, covered = best_kit(mount)
        if ratio and queue and -queue[0][0] > ratio:
            heapq.heappush(queue, (-ratio, mount))
        elif ratio:
            left[aims.sees[mount][0][covered]], money = 0, money - cost
            fee[mount], room[mount] = 0, room[mount] - count
            heapq.heappush(queue, (-np.inf, mount))
    return float(aims.value.sum() - left.sum())


def plain_mip(aims, seconds):
    """A column for each aim, mount and target, on HiGHS; the value served, and the bound."""
    mounts, targets = len(aims.fee), len(aims.value)
    mount = np.repeat(np.arange(mounts), [len(prices) for _, _, prices in aims.sees])
    listed = [target[row] for target, rows, _ in aims.sees for row in rows]
    ends = np.cumsum([0, *map(len, listed)])
    serves = sparse.csc_array(
        (np.ones(ends[-1]), np.concatenate(listed), ends), (targets, len(mount))
    )
    on = sparse.csr_array((np.ones(len(mount)), (mount, np.arange(len(mount)))))
    prices = np.concatenate([prices for _, _, prices in aims.sees])
    matrix = sparse.block_array(
        [
            [-serves, None, sparse.eye_array(targets)],
            [on, sparse.diags_array(-aims.room.astype(float)), None],
            [sparse.eye_array(len(mount)), -on.T, None],
            [
                sparse.csr_array(prices[None] / aims.budget),
                sparse.csr_array(aims.fee[None] / aims.budget),
                None,
            ],
        ]
    )
    program = linear.Program(
        np.append(np.zeros(len(mount) + mounts), aims.value),
        matrix,
        row_upper=np.append(np.zeros(matrix.shape[0] - 1), 1),
        integer=np.arange(matrix.shape[1]) < len(mount) + mounts,
        maximise=True,
    )
    found = linear.solve(program, Control(time_limit=seconds), gap=1e-4)
    return max(0.0, found.objective), found.bound
