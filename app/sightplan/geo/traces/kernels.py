"""Loops over fixes sorted by vehicle and time. Times are microseconds and positions metres."""

from __future__ import annotations

import math

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel

_LOOK_BACK = 64
_JUMP_COST = 5.0
"""In fixes: a stretch of ten or more that lies between two impossible jumps is believed."""


@kernel
def mark_possible(
    vehicle: Ints, time: Ints, x: Floats, y: Floats, max_speed: float, keep: Bools
) -> None:
    """Mark each vehicle's longest chain of fixes that needs no speed above `max_speed`.

    Comparing only neighbours would also lose the good fix after a spike, and comparing with the
    last fix kept would lose many after a bad first one. Of equal chains the shorter way wins.
    """
    count = len(vehicle)
    score, before, leader = np.empty(count), np.empty(count, np.int64), np.empty(count, np.int64)
    first = 0
    for fix in range(count):
        if vehicle[fix] != vehicle[first]:
            first = fix
        best, link = 0.0, -1
        if fix > first and score[leader[fix - 1]] > _JUMP_COST:
            best, link = score[leader[fix - 1]] - _JUMP_COST, leader[fix - 1]
        for other in range(fix - 1, max(first, fix - _LOOK_BACK) - 1, -1):
            if score[leader[other]] <= best:
                break
            metres = math.sqrt((x[fix] - x[other]) ** 2 + (y[fix] - y[other]) ** 2)
            chained = score[other] - 0.01 * metres / (metres + 1e4)
            if chained > best and metres <= max_speed * (time[fix] - time[other]) / 1e6:
                best, link = chained, other
        score[fix], before[fix], leader[fix] = best + 1.0, link, fix
        if fix > first and score[leader[fix - 1]] >= score[fix]:
            leader[fix] = leader[fix - 1]
        if fix + 1 == count or vehicle[fix + 1] != vehicle[fix]:
            link = leader[fix]
            while link >= 0:
                keep[link] = True
                link = before[link]


@kernel
def mark_steady(
    vehicle: Ints, time: Ints, x: Floats, y: Floats, max_gap: float, keep: Bools
) -> None:
    """Mark the fixes that are near the moving average of two neighbours on each side.

    Far is three times the neighbours' own scatter, and more than a detour at 10 m/s (200 m to
    1 km) explains. A spike widens its neighbours' scatter, so they stay.
    """
    count = len(vehicle)
    for fix in range(count):
        keep[fix] = True
        low = high = fix
        while low > max(0, fix - 2) and vehicle[low - 1] == vehicle[fix]:
            if (time[low] - time[low - 1]) / 1e6 > max_gap:
                break
            low -= 1
        while high < min(count - 1, fix + 2) and vehicle[high + 1] == vehicle[fix]:
            if (time[high + 1] - time[high]) / 1e6 > max_gap:
                break
            high += 1
        if high - low < 3:
            continue
        mean_x = mean_y = scatter = 0.0
        for other in range(low, high + 1):
            mean_x += (x[other] - x[fix]) / (high - low)
            mean_y += (y[other] - y[fix]) / (high - low)
        for other in range(low, high + 1):
            if other != fix:
                off = (x[other] - x[fix] - mean_x) ** 2 + (y[other] - y[fix] - mean_y) ** 2
                scatter = max(scatter, off)
        pause = min(time[fix] - time[fix - 1], time[fix + 1] - time[fix]) / 1e6
        detour = min(1000.0, max(200.0, 10.0 * pause))
        keep[fix] = mean_x**2 + mean_y**2 <= max(detour**2, 9.0 * scatter)


@kernel
def trace_hits(
    vehicle: Ints,
    time: Ints,
    x: Floats,
    y: Floats,
    max_gap: float,
    interpolate: bool,
    hits: Ints,
    seconds: Floats,
) -> int:
    """Write each hit's vehicle, column and row, and its seconds; return how many there are.

    Here x and y are in blocks. A line through a corner does not hit the blocks that it touches.
    """
    count, joined = 0, False
    for fix in range(len(vehicle)):
        column, row = math.floor(x[fix]), math.floor(y[fix])
        last, pause = fix, 0.0
        if fix + 1 < len(vehicle) and vehicle[fix + 1] == vehicle[fix]:
            pause = (time[fix + 1] - time[fix]) / 1e6
        goes_on = 0.0 < pause <= max_gap
        if goes_on and interpolate:
            last = fix + 1
        east, north = x[last] - x[fix], y[last] - y[fix]
        last_column, last_row = math.floor(x[last]), math.floor(y[last])
        done = 0.0
        while True:
            if not (joined and hits[1, count - 1] == column and hits[2, count - 1] == row):
                hits[0, count], hits[1, count], hits[2, count] = vehicle[fix], column, row
                seconds[count] = 0.0
                count += 1
            joined = goes_on
            edge_x, edge_y = column + 1 if east > 0 else column, row + 1 if north > 0 else row
            to_column = (edge_x - x[fix]) / east if column != last_column else 2.0
            to_row = (edge_y - y[fix]) / north if row != last_row else 2.0
            leaves = min(to_column, to_row)
            if goes_on:
                seconds[count - 1] += pause * max(0.0, min(leaves, 1.0) - done)
            if leaves == 2.0:
                break
            done = min(leaves, 1.0)
            if to_column <= leaves + 1e-9:
                column += 1 if east > 0 else -1
            if to_row <= leaves + 1e-9:
                row += 1 if north > 0 else -1
    return count
