"""Simulated annealing over swaps.

One pass over a site's rows gives its gain and its overlap with every chosen site, and so the
best of all the swaps that bring it in. Nothing is kept up to date for sites outside the plan,
which makes a move cheap however many sites see a row.
"""

from __future__ import annotations

import math

import numpy as np

from sightplan.arrays import Ints
from sightplan.kernels import kernel
from sightplan.solvers.coverage.instance import Instance

# Columns of the table of rows. A chosen site sits in a numbered seat. From the sum of the seats
# that see a row, and of their squares, one or two such seats can be read back. A newcomer that
# sees the row adds `_WORTH` to its overlap with seat `_OWNER`; its gain is its overlap with seat 0.
_OWNER, _WORTH, _SEEN, _SEATS, _SQUARES = 0, 1, 2, 3, 4
_BARRED = 2**61
_HOPELESS = 12
# As plain integers, numba would compile `_move` once for each.
_LEAVE, _ENTER = np.array([-1, 1], dtype=np.int64)


def anneal(
    instance: Instance,
    plan: Ints,
    *,
    sweeps: int,
    heat: tuple[float, float],
    rng: np.random.Generator,
    halt: Ints,
) -> Ints:
    """The best plan met in `sweeps` passes over the sites, starting from `plan`.

    The temperature falls between the two values of `heat`, which are shares of what a site of
    the starting plan typically contributes.
    """
    # Unspent money is credited at a rate that differs from run to run; none suits all instances.
    credit = rng.random() if instance.budgeted else -1.0
    order, seed = rng.permutation(instance.sites), int(rng.integers(2**31))
    return _anneal(instance, plan, order, sweeps, heat[0], heat[1], credit, seed, halt)


@kernel
def _pair(table: Ints, row: int) -> tuple[int, int]:
    total = table[row, _SEATS]
    apart = int(math.sqrt(2 * table[row, _SQUARES] - total * total) + 0.5)
    return (total - apart) // 2, (total + apart) // 2


@kernel
def _move(instance: Instance, table: Ints, loss: Ints, site: int, seat: int, step: int) -> int:
    """Seat a site (`step` 1) or unseat it (-1), and return the change in value."""
    change = 0
    loss[seat] -= _BARRED * step
    for row in instance.rows[instance.start[site] : instance.start[site + 1]]:
        first, second = instance.first[row], instance.second[row]
        if step < 0:
            table[row, _SEEN] -= 1
            table[row, _SEATS] -= seat
            table[row, _SQUARES] -= seat * seat
        others = table[row, _SEEN]
        if others == 0:
            change += step * first
        elif others == 1:
            change += step * second
            loss[table[row, _SEATS]] += step * (second - first)
        elif others == 2 and second:
            one, other = _pair(table, row)
            loss[one] -= step * second
            loss[other] -= step * second
        if step > 0:
            table[row, _SEEN] += 1
            table[row, _SEATS] += seat
            table[row, _SQUARES] += seat * seat
        seen = table[row, _SEEN]
        table[row, _OWNER] = table[row, _SEATS] * (seen == 1)
        table[row, _WORTH] = first * (seen < 2) - second * (seen == 1)
    loss[seat] += change
    return change


@kernel
def _anneal(
    instance: Instance,
    plan: Ints,
    order: Ints,
    sweeps: int,
    hot: float,
    cold: float,
    credit: float,
    seed: int,
    halt: Ints,
) -> Ints:
    start, rows, first, second, cost, group, _, slots, budget = instance
    np.random.seed(seed)
    table = np.zeros((len(first), 5), dtype=np.int64)
    loss = np.zeros(slots + 1, dtype=np.int64)  # `_BARRED` for an empty seat.
    overlap, sitter = np.zeros(slots + 1, dtype=np.int64), np.zeros(slots + 1, dtype=np.int64)
    empty, leaving = np.zeros(slots + 1, dtype=np.int64), np.zeros(slots + 1, dtype=np.int64)
    best, seat_of_group = np.zeros(slots, dtype=np.int64), np.zeros(len(cost), dtype=np.int64)
    backup = False
    for row in range(len(first)):
        table[row, _WORTH], backup = first[row], backup or second[row] > 0
    for seat in range(slots + 1):
        loss[seat], empty[seat] = _BARRED, seat + 1  # Empty seats are listed from `size` on.
    size = best_size = len(plan)
    value = spent = np.int64(0)
    for place in range(size):
        site = best[place] = sitter[place + 1] = plan[place]
        seat_of_group[group[site]] = place + 1
        value += _move(instance, table, loss, site, place + 1, _ENTER)
        spent += cost[site]
    best_value, typical, rate = value, 0.0, np.inf
    for seat in range(1, size + 1):
        typical += math.log(1.0 + loss[seat]) / size
        rate = min(rate, loss[seat] / (cost[sitter[seat]] + 1e-30))
    rate = rate * credit if credit > 0 and size else 0.0

    for sweep in range(sweeps):
        progress = sweep / sweeps
        temperature = math.exp(typical + math.log(hot) + progress * math.log(cold / hot))
        money_rate, hopeless = rate * (1 - progress), -_HOPELESS * temperature
        for site in order:
            rival = seat_of_group[group[site]]
            if (rival and sitter[rival] == site) or cost[site] > budget:
                continue
            if halt[0]:
                return best[:best_size]
            for seat in range(len(overlap)):
                overlap[seat] = 0
            for at in range(start[site], start[site + 1]):
                line = np.uint32(rows[np.uint64(at)])
                overlap[np.uint64(table[line, _OWNER])] += table[line, _WORTH]
            for at in range(start[site], start[site + 1] if backup else 0):
                row = rows[at]
                overlap[0] += second[row] * (table[row, _SEEN] == 1)
                if table[row, _SEEN] == 2:
                    one, other = _pair(table, row)
                    overlap[one] += second[row]
                    overlap[other] += second[row]
            change = overlap[0] - money_rate * cost[site]
            if size == slots and credit < 0:
                lightest = _BARRED
                for seat in range(len(overlap)):
                    lightest = min(lightest, loss[seat] - overlap[seat])
                if change - lightest < hopeless:
                    continue
            floor = temperature * math.log(np.random.random() + 1e-300)
            if size == slots and credit < 0 and change - lightest < floor:
                continue

            # Choose who leaves: the rival, then whoever frees the room at the least loss.
            over, leavers = spent + cost[site] - budget, 0
            while rival or over > 0 or size - leavers >= slots:
                seat, least = rival, np.inf
                for other in range(1, 0 if rival else slots + 1):
                    harm = float(loss[other] - overlap[other])
                    if loss[other] < _BARRED and overlap[other] > -_BARRED:
                        if over > 0 and credit >= 0:
                            harm = (harm + 1e-9) / min(cost[sitter[other]], over)
                        if harm < least:
                            seat, least = other, harm
                change += money_rate * cost[sitter[seat]] - (loss[seat] - overlap[seat])
                over -= cost[sitter[seat]]
                overlap[seat], leaving[leavers] = -_BARRED, seat
                rival, leavers = 0, leavers + 1
                if change < hopeless:
                    break
            if change < max(floor, hopeless):
                continue

            for seat in leaving[:leavers]:
                value += _move(instance, table, loss, sitter[seat], seat, _LEAVE)
                size, spent = size - 1, spent - cost[sitter[seat]]
                seat_of_group[group[sitter[seat]]], empty[size] = 0, seat
            seat = seat_of_group[group[site]] = empty[size]
            sitter[seat], size, spent = site, size + 1, spent + cost[site]
            value += _move(instance, table, loss, site, seat, _ENTER)
            if value > best_value:
                best_value, best_size = value, 0
                for seat in range(1, slots + 1):
                    if loss[seat] < _BARRED:
                        best[best_size] = sitter[seat]
                        best_size += 1
    return best[:best_size]
