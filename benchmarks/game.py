"""resolution-game at the paper's size, beside the paper's method of 1,000 random patterns.

python -m benchmarks.game [zero_sum] [general_sum]
"""

import numpy as np

import sightplan
from benchmarks.harness import Report, arguments, timed
from sightplan.processes.resolution_game import PROCESS

CAMERAS, HIGH_RESOLUTION, PATTERNS = 10_000, 1000, 1000


def solve(cameras, **more):
    inputs = {"cameras": cameras, "high_resolution": HIGH_RESOLUTION, **more}
    results, seconds = timed(sightplan.solve, PROCESS.id, inputs)
    return results["summary"], seconds


def compare(report, name, cameras):
    random = np.random.default_rng(1)
    patterns = [random.permutation(CAMERAS)[:HIGH_RESOLUTION].tolist() for _ in range(PATTERNS)]
    ours, seconds = solve(cameras)
    papers, their_seconds = solve(cameras, allowed_patterns=patterns, time_limit=20)
    report.row(
        name,
        f"utility {ours['objective']:.4f} in {seconds:.2f} s",
        f"random patterns {papers['objective']:.4f} ({papers['status']}) in {their_seconds:.1f} s; "
        f"best fixed {ours['baselines']['best_fixed']:.4f}; "
        f"uniform {ours['baselines']['uniform']:.4f}",
        "under 1 s",
        seconds < 1 and ours["status"] == "optimal" and ours["objective"] >= papers["objective"],
    )


def traffic():
    """A few busy blocks and many quiet ones, as in a city."""
    value = np.random.default_rng(0).lognormal(sigma=1.0, size=CAMERAS)
    return value / value.max()


def zero_sum(report):
    compare(report, "zero-sum, 1,000 of 10,000", [{"value": v} for v in traffic().tolist()])


def general_sum(report):
    names = ("defender_reward", "defender_penalty", "attacker_reward", "attacker_penalty")
    spread = np.random.default_rng(2).uniform(0.5, 1, (CAMERAS, 4))
    payoffs = traffic()[:, None] * spread * [1, -1, 1, -1]
    cameras = [dict(zip(names, row, strict=True)) for row in payoffs.tolist()]
    compare(report, "general-sum, 1,000 of 10,000", cameras)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (zero_sum, general_sum)}
    options, report = arguments(__doc__, parts).parse_args(), Report()
    sightplan.solve(PROCESS.id, PROCESS.example)
    for name in options.parts:
        parts[name](report)
    report.exit()
