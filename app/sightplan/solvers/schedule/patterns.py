"""GenDist: a probability distribution over patterns whose marginals are a plan's shares.

A pattern gives each camera at most one POI and each POI at most one camera. The master, on GLOP,
weights the patterns known so far so as to leave as little as possible of the shares unmet.
Pricing is an assignment problem on the master's duals, over the pairs that have a share. The
master starts from the patterns of a Birkhoff-von Neumann peeling.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.core.control import Control
from sightplan.core.kernels import kernel
from sightplan.solvers import linear

_UNITS = 2**50
_UNMET = 1e-8
_RAREST = 1e-11
_SECONDS_PER_ENTRY = 1e-6
_LONGEST_SET_UP = 3.0
_GLOP = {"glop": {"primal_feasibility_tolerance": 1e-10, "use_preprocessing": False}}


@dataclass(frozen=True)
class Patterns:
    members: Sparse
    """CSR, patterns by the plan's entries: 1 where the pattern makes that assignment."""
    probability: Floats
    generated: int


def distribute(camera: Ints, poi: Ints, share: Floats, control: Control[Any]) -> Patterns:
    """Patterns for these shares. With no time for the master, the peeling's weights stand."""
    seed = peel(camera, poi, share)
    if seed.members.nnz * _SECONDS_PER_ENTRY > min(control.remaining, _LONGEST_SET_UP):
        return seed
    return generate_columns(camera, poi, share, seed.members, control) or seed


def generate_columns(
    camera: Ints, poi: Ints, share: Floats, members: Sparse, control: Control[Any]
) -> Patterns | None:
    """Add to the patterns in `members` until they meet every share; None if halted."""
    while not control.halted:
        master = linear.Program(
            cost=np.diff(members.indptr).astype(float),
            matrix=sparse.vstack([members.T, np.ones((1, members.shape[0]))]),
            row_upper=np.append(share, 1.0),
            upper=np.inf,
            maximise=True,
        )
        solution = linear.solve(master, control, engine="glop", options=_GLOP)
        if solution.values is None or solution.duals is None:
            break
        if np.abs(share - members.T @ solution.values).max(initial=0.0) <= _UNMET:
            return _distribution(members, solution.values)
        worth = 1 - solution.duals[:-1]
        pattern = _best_pattern(camera, poi, worth)
        if worth[pattern].sum() <= solution.duals[-1] + _UNMET:
            break
        column = sparse.csr_array(pattern[None, :], dtype=float)
        members = sparse.vstack([members, column], format="csr")
    return None


def _best_pattern(camera: Ints, poi: Ints, worth: Floats) -> Bools:
    """The pattern with the largest sum of `worth`. (The paper's (19) misprints it as the least.)"""
    row, column = (np.unique(ends, return_inverse=True)[1] for ends in (camera, poi))
    table = np.zeros((row.max() + 1, column.max() + 1))
    table[row, column] = np.maximum(worth, 0.0)
    matched = np.zeros(table.shape, dtype=bool)
    matched[linear_sum_assignment(table, maximize=True)] = True
    return np.asarray(matched[row, column] & (worth > 0))


def _distribution(members: Sparse, weight: Floats) -> Patterns:
    """Drop what is only rounding error, and give any time left over to the empty pattern."""
    if (spare := 1 - weight.sum()) > _UNMET:
        members = sparse.vstack([members, sparse.csr_array((1, members.shape[1]))], format="csr")
        weight = np.append(weight, spare)
    used = np.argsort(-weight, kind="stable")[: np.count_nonzero(weight > _RAREST)]
    return Patterns(members[used], weight[used] / weight[used].sum(), len(weight))


def peel(camera: Ints, poi: Ints, share: Floats) -> Patterns:
    """Take patterns off the shares one by one, in whole units so that no error builds up."""
    cameras, first = np.unique(camera, return_inverse=True)
    ends = np.concatenate([first, len(cameras) + np.unique(poi, return_inverse=True)[1]])
    left = (share * _UNITS).astype(np.int64)
    degree = np.bincount(ends)
    starts = np.concatenate([[0], np.cumsum(degree)])
    incident = np.argsort(ends, kind="stable") % max(1, len(share))
    load = np.zeros(len(degree), dtype=np.int64)
    np.add.at(load, ends, np.tile(left, 2))
    across = ends[: len(share)] + ends[len(share) :]
    # Each step empties an entry or leaves a camera or POI with no idle time.
    steps = np.zeros(len(share) + len(degree) + 2, dtype=np.int64)
    chosen = np.empty((len(steps), len(cameras)), dtype=np.int32)
    whole = max(_UNITS, int(load.max(initial=0)))
    busiest = np.argsort(-load, kind="stable")
    _peel(starts, incident, across, left, load, busiest, load[busiest], whole, steps, chosen)
    weight = steps / whole
    chosen = chosen[weight > _RAREST]
    busy = chosen >= 0
    pointers = np.concatenate([[0], np.cumsum(busy.sum(axis=1))])
    shape = len(chosen), len(share)
    members = sparse.csr_array((np.ones(pointers[-1]), chosen[busy], pointers), shape=shape)
    return _distribution(members, weight[weight > _RAREST])


@kernel
def _peel(
    starts: Ints,
    incident: Ints,
    across: Ints,
    left: Ints,
    load: Ints,
    busiest: Ints,
    first_load: Ints,
    time: int,
    steps: Ints,
    chosen: Ints,
) -> None:
    """Cameras, then POIs, are vertices; `across[entry] - vertex` is the entry's other end.

    A vertex whose load equals the time left must be in every further pattern. When its entry
    runs out, an alternating path finds it another; Birkhoff's theorem says that there is one.
    Only the first `busy` of the `busiest` vertices began with so much load that they can be such.
    """
    vertices = len(load)
    match = np.empty(vertices, np.int64)
    visited = np.empty(vertices, np.int64)
    via = np.empty(vertices, np.int64)
    queue = np.empty(vertices, np.int64)
    for vertex in range(vertices):
        match[vertex] = visited[vertex] = -1
    search = count = busy = 0
    while time > 0:
        for turn in range(busy):
            root = busiest[turn]
            if match[root] >= 0 or load[root] < time:
                continue
            search += 1
            queue[0], head, tail, end = root, 0, 1, -1
            while end < 0 and head < tail:
                vertex = queue[head]
                head += 1
                for place in range(starts[vertex], starts[vertex + 1]):
                    entry = incident[place]
                    other = across[entry] - vertex
                    if left[entry] == 0 or visited[other] == search:
                        continue
                    visited[other], via[other] = search, entry
                    if match[other] >= 0:
                        rival = across[match[other]] - other
                        if load[rival] == time:
                            queue[tail] = rival
                            tail += 1
                            continue
                        match[rival] = -1
                    end = other
                    break
            while end >= 0:
                entry = via[end]
                vertex = across[entry] - end
                released = match[vertex]
                match[vertex] = match[end] = entry
                end = across[released] - vertex if released >= 0 else -1
        step, busy = time, 0
        for camera in range(chosen.shape[1]):
            chosen[count, camera] = match[camera]
            if match[camera] >= 0:
                step = min(step, left[match[camera]])
        while busy < vertices and first_load[busy] >= time - step:
            if match[busiest[busy]] < 0:
                step = min(step, time - load[busiest[busy]])
            busy += 1
        for camera in range(chosen.shape[1]):
            held = match[camera]
            if held >= 0:
                poi = across[held] - camera
                left[held] -= step
                load[camera] -= step
                load[poi] -= step
                if left[held] == 0:
                    match[camera] = match[poi] = -1
        steps[count] = step
        count += 1
        time -= step
