"""Runs under fastmm's own interpreter: match a saved fleet, and print seconds and pairs as JSON."""

import json
import sys
import tempfile
import time

import fastmm
import numpy as np

saved = dict(np.load(sys.argv[1]))
network = fastmm.Network()
for street, (tail, head) in enumerate(saved["ends"].tolist()):
    line = saved["vertices"][saved["owner"] == street]
    network.add_edge(street, source=tail, target=head, geom=list(map(tuple, line.tolist())))
network.finalize()
tracks = np.split(saved["fixes"], np.flatnonzero(np.diff(saved["vehicle"])) + 1)
tracks = [fastmm.Trajectory.from_xyt_tuples(list(map(tuple, rows.tolist()))) for rows in tracks]
runs = []
with tempfile.TemporaryDirectory() as folder:
    matcher = fastmm.FastMapMatch(network, fastmm.TransitionMode.SHORTEST, 2000.0, cache_dir=folder)
    for error in (10, 25, 50):
        options = {"max_candidates": 16, "candidate_search_radius": 50, "reverse_tolerance": 30}
        started = time.perf_counter()
        found = [matcher.match(track, gps_error=error, **options) for track in tracks]
        seconds = time.perf_counter() - started
        pairs = {
            (vehicle, edge.edge_id)
            for vehicle, result in enumerate(found)
            for part in result.subtrajectories
            for segment in part.segments
            for edge in segment.edges
        }
        runs.append({"seconds": seconds, "pairs": list(pairs)})
print("\n" + json.dumps(runs))
