"""spopt's MCLP on HiGHS. Runs in the peer's environment: `coverage_spopt.py CASE.npz SITES CAP`."""

import json
import os
import sys
import threading
import time

import numpy as np
import pulp
from spopt.locate import MCLP

case, sites, cap = np.load(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
distance, value = np.where(case["sees"].T, 0.0, 2.0), case["value"]


def give_up():
    print(json.dumps({"seconds": cap, "objective": None}), flush=True)
    os._exit(0)


# HiGHS's own limit would leave out the building of the model.
watchdog = threading.Timer(cap, give_up)
watchdog.daemon = True
watchdog.start()
started = time.perf_counter()
model = MCLP.from_cost_matrix(distance, value, service_radius=1, p_facilities=sites)
model.solve(pulp.HiGHS(msg=False), results=False)
seconds = time.perf_counter() - started
print(json.dumps({"seconds": seconds, "objective": model.problem.objective.value()}))
