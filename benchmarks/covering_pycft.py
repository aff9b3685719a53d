"""pycft on a set cover that `benchmarks.covering` saved. Runs in its own environment."""

import json
import sys
import time

import pycft

with open(sys.argv[1]) as file:
    sets, costs = json.load(file)
solver = pycft.SetCoverSolver()
# `add_set` copies all costs on each call, which takes minutes here. Loading is not timed.
for rows, cost in zip(sets, costs, strict=True):
    solver._instance.add(rows, cost)
solver._max_element = max(map(max, sets))
started = time.perf_counter()
solver.solve(time_limit=float(sys.argv[2]), verbose=0)
print(json.dumps([solver.get_cost(), time.perf_counter() - started]))
