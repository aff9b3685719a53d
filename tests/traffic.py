"""Small fleets, and the paper's formulas written out as plainly as possible."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np

import sightplan

STRATEGIES = ["unique_vehicles", "traffic", "time_in_view", "hit_interval", "unique_hit_interval"]


def solve(trajectories, **inputs):
    return sightplan.solve("traffic-placement", {"trajectories": trajectories, **inputs})


def sites_of(results):
    return [feature["properties"] for feature in results["sites"]["features"]]


def traffic_of(trajectories, **inputs):
    """Seconds and hits in every block that a vehicle crossed."""
    results = solve(
        trajectories, strategy="unique_hit_interval", max_sites=10_000, method="greedy", **inputs
    )
    return {site["id"]: (site["value"], site["hits"]) for site in sites_of(results)}


def track(*fixes, vehicle="a"):
    """Rows from (time, x, y)."""
    return [{"vehicle": vehicle, "time": time, "x": x, "y": y} for time, x, y in fixes]


def random_fleet(seed, vehicles=9, side=4, steps=6):
    """Shuffled fixes on `side` by `side` blocks of 50, with some pauses past 600 s."""
    rng = np.random.default_rng(seed)
    rows = []
    for vehicle in range(vehicles):
        times = rng.integers(1, 750, rng.integers(1, steps + 1)).cumsum() + 1_700_000_000
        places = (rng.random((len(times), 2)) * 50 * side - 50).round(2)
        fixes = zip(times.tolist(), *places.T.tolist(), strict=True)
        rows += track(*fixes, vehicle=f"plate-{vehicle}")
    return [rows[place] for place in rng.permutation(len(rows))]


class Paper:
    def __init__(self, rows, weights=None, size=50, max_gap=600):
        self.vehicles = sorted({row["vehicle"] for row in rows})
        self.weight = dict.fromkeys(self.vehicles, 1) | (weights or {})
        self.span = max(row["time"] for row in rows) - min(row["time"] for row in rows)
        self.seconds, self.hits = defaultdict(float), defaultdict(int)
        for vehicle in self.vehicles:
            fixes = sorted(
                (row["time"], f"{math.floor(row['x'] / size)}_{math.floor(row['y'] / size)}")
                for row in rows
                if row["vehicle"] == vehicle
            )
            self.hits[vehicle, fixes[0][1]] += 1
            for (then, there), (now, here) in pairwise(fixes):
                self.seconds[vehicle, there] += now - then if now - then <= max_gap else 0
                self.hits[vehicle, here] += 1 if here != there or now - then > max_gap else 0
        self.blocks = sorted({block for _, block in self.hits})

    def amounts(self, chosen):
        """Each vehicle's VIT, VCH and VUH."""
        return {
            "vit": [sum(self.seconds[v, b] for b in chosen) for v in self.vehicles],
            "vch": [sum(self.hits[v, b] for b in chosen) for v in self.vehicles],
            "vuh": [sum(self.hits[v, b] > 0 for b in chosen) for v in self.vehicles],
        }

    def objective(self, strategy, chosen):
        total, count = 0, len(self.vehicles)
        for w, t, h, u in zip(self.weight.values(), *self.amounts(chosen).values(), strict=True):
            total += {
                "unique_vehicles": w if u > 0 else 0,
                "traffic": w * t,
                "time_in_view": (self.span / (w * t + 1) - 1) / count,
                "hit_interval": self.span / (w * h + 1) / count,
                "unique_hit_interval": self.span / (w * u + 1) / count,
            }[strategy]
        return total

    def merit(self, strategy, chosen):
        """The objective, signed so that more is better."""
        return sign(strategy) * self.objective(strategy, chosen)


def sign(strategy):
    return 1 if strategy in ("unique_vehicles", "traffic") else -1
