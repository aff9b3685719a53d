"""resolution-game at the paper's size, beside the paper's method of 1,000 random patterns.

python -m benchmarks.game [zero_sum] [general_sum] [placements] [--tdrive ZIP]
"""

import tempfile
from pathlib import Path

import numpy as np

import sightplan
from benchmarks import traffic as fleet
from benchmarks.harness import Report, arguments, timed
from benchmarks.traffic_fleet import write_fleet
from sightplan.processes.resolution_game.process import PROCESS

CAMERAS, PATTERNS = 10_000, 1000


def compare(report, name, cameras):
    """A tenth of the cameras are at high resolution."""
    random, inputs = (
        np.random.default_rng(1),
        {"cameras": cameras, "high_resolution": len(cameras) // 10},
    )
    patterns = [
        random.permutation(len(cameras))[: len(cameras) // 10].tolist() for _ in range(PATTERNS)
    ]
    ours, seconds = timed(sightplan.solve, PROCESS.id, inputs)
    papers, their_seconds = timed(
        sightplan.solve, PROCESS.id, inputs | {"allowed_patterns": patterns}
    )
    ours, papers = ours["summary"], papers["summary"]

    def beside(summary):
        return ", ".join(f"{name} {utility:.4f}" for name, utility in summary["baselines"].items())

    report.row(
        f"{name}, {inputs['high_resolution']:,} of {len(cameras):,}",
        f"utility {ours['objective']:.4f} in {seconds:.2f} s; {beside(ours)}",
        f"random patterns {papers['objective']:.4f} ({papers['status']}) in {their_seconds:.1f} s; "
        f"{beside(papers)}",
        "under 1 s",
        seconds < 1 and ours["status"] == "optimal" and ours["objective"] >= papers["objective"],
    )


def traffic():
    """A few busy blocks and many quiet ones, as in a city."""
    value = np.random.default_rng(0).lognormal(sigma=1.0, size=CAMERAS)
    return value / value.max()


def zero_sum(report, _options):
    compare(report, "zero-sum", [{"value": v} for v in traffic().tolist()])


def general_sum(report, _options):
    names = ("defender_reward", "defender_penalty", "attacker_reward", "attacker_penalty")
    spread = np.random.default_rng(2).uniform(0.5, 1, (CAMERAS, 4))
    payoffs = traffic()[:, None] * spread * [1, -1, 1, -1]
    cameras = [dict(zip(names, row, strict=True)) for row in payoffs.tolist()]
    compare(report, "general-sum", cameras)


def placements(report, options):
    """The paper's Table I: the game on the greedy plans of S1 to S5, with traffic as the value."""
    with tempfile.TemporaryDirectory() as folder:
        path = options.tdrive or write_fleet(Path(folder) / "fleet.zip")
        for number, strategy in enumerate(fleet.STRATEGIES, 1):
            inputs = fleet.request(path, strategy=strategy, max_sites=CAMERAS, method="greedy")
            sites = sightplan.solve("traffic-placement", inputs)["sites"]["features"]
            compare(
                report, f"S{number}", [{"value": site["properties"]["value"]} for site in sites]
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (zero_sum, general_sum, placements)}
    parser = arguments(__doc__, parts)
    parser.add_argument("--tdrive", type=Path, help="T-Drive's files; else a generated fleet")
    options, report = parser.parse_args(), Report()
    PROCESS.warm()
    for name in options.parts:
        parts[name](report, options)
    report.exit()
