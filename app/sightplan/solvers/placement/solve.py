"""The way in: picks the search for a problem and keeps the job's plan and bound.

No plan changes the damage at POIs that no usable site sees. They count in the objective, but the
searches leave them out, so that a large damage there cannot make every plan look optimal.
"""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Floats
from sightplan.core.control import Control
from sightplan.solvers.placement.expected import ExpectedSearch
from sightplan.solvers.placement.problem import ROUNDING, Network, Plan, Problem, need_for
from sightplan.solvers.placement.worst import WorstSearch
from sightplan.solvers.together import Stage

_TIE_BREAK_SHARE = 0.1
_TIE_BREAK_SECONDS = 3.0


def solve(problem: Problem, control: Control[Plan]) -> None:
    network = Network.of(problem.probability, problem.selection, problem.pois_per_tower)
    no_pairs = np.zeros(0, dtype=np.int64) if network.limit else None
    start = Plan(np.flatnonzero(problem.selection.fixed), no_pairs)
    weight = problem.value * problem.rate
    if problem.worst_case:
        _least_worst(network, problem.value, weight, start, control)
    else:
        _least_expected(network, weight, start, control)


def _least_expected(network: Network, weight: Floats, start: Plan, job: Control[Plan]) -> None:
    seen = network.utmost > 0
    beyond_reach = float(weight[~seen].sum())
    job.method = "annealing, " + ("subset MIP" if network.limit else "branch and bound")
    stage: Stage[Plan] = Stage(
        job,
        on_plan=lambda plan, damage: job.offer(plan, beyond_reach + damage, prefer=True),
        on_bound=lambda bound: job.prove(beyond_reach + bound),
    )
    search = ExpectedSearch(network, np.where(seen, weight, 0), np.zeros(network.pois), stage)
    stage.run(lambda _: search.run(start))


def _least_worst(
    network: Network, value: Floats, weight: Floats, start: Plan, job: Control[Plan]
) -> None:
    seen = network.utmost > 0
    beyond_reach, value = float(value[~seen].max(initial=0)), np.where(seen, value, 0)
    job.method = "weighted local search, covering MIP"
    stage: Stage[Plan] = Stage(
        job,
        on_plan=lambda plan, damage: job.offer(plan, max(beyond_reach, damage), prefer=True),
        on_bound=lambda bound: job.prove(max(beyond_reach, bound)),
        time_limit=job.remaining * (1 - _TIE_BREAK_SHARE),
    )
    stage.run(lambda _: WorstSearch(network, value, stage).run(start))
    best, worst = stage.plan, stage.objective
    if worst == 0:
        return

    def on_plan(plan: Plan, _: float) -> None:
        damage = float((value * np.exp(-network.strength(plan))).max())
        job.offer(plan, max(beyond_reach, damage), prefer=True)

    # A proven answer should not wait long for the proof of its tie-break.
    seconds = max(_TIE_BREAK_SECONDS, job.remaining * _TIE_BREAK_SHARE)
    ties: Stage[Plan] = Stage(job, on_plan, on_bound=lambda _: None, time_limit=seconds)
    need = np.minimum(need_for(value, worst * (1 + ROUNDING / 2)), network.strength(best))
    ties.run(lambda _: ExpectedSearch(network, np.where(seen, weight, 0), need, ties).run(best))
