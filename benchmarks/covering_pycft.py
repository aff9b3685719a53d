"""pycft on a set cover that `benchmarks.covering` saved. Runs in its own environment."""

import json
import sys
import time

import pycft

with open(sys.argv[1]) as file:
    sets, costs = json.load(file)
solver = pycft.SetCoverSolver()
for rows, cost in zip(sets, costs, strict=True):
    solver.add_set(rows, cost=cost)
started = time.perf_counter()
solver.solve(time_limit=float(sys.argv[2]), verbose=0)
print(json.dumps([solver.get_cost(), time.perf_counter() - started]))
