"""Local search for a cheaper whole cover, by row weighting.

The plan is kept just too cheap to be the best known. Each step covers one unseen row and drops
the sites that matter least; rows that stay unseen grow heavier until they win a site back.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.core.kernels import kernel
from sightplan.solvers.covering.sites.instance import Instance


def cheaper_cover(
    instance: Instance, plan: Ints, *, work: float, rng: np.random.Generator, control: Control[Any]
) -> Ints:
    """The cheapest cover within the budget that `work` steps from `plan` find; empty if none."""
    seed = int(rng.integers(2**31))
    control.spend(work + instance.handling)
    return _search(instance, *instance.sites_by_row(), plan, float(work), seed, control.halt_flag)


@kernel
def _search(
    instance: Instance,
    row_start: Ints,
    row_sites: Ints,
    plan: Ints,
    work: float,
    seed: int,
    halt: Ints,
) -> Ints:
    start, rows, _, _, cost, group, _, slots, budget, _, _ = instance
    np.random.seed(seed)
    count, row_count = len(cost), len(row_start) - 1
    # The weight that a site would newly see, or that it alone sees if it is chosen.
    score, moved = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    chosen, best = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    holder = np.zeros(count, dtype=np.int64)  # For each group, 1 + its chosen site.
    weight, seen = np.zeros(row_count, dtype=np.int64), np.zeros(row_count, dtype=np.int64)
    seen_by = np.zeros(row_count, dtype=np.int64)  # The sum of the chosen sites that see a row.
    unseen, place_of = np.zeros(row_count, dtype=np.int64), np.zeros(row_count, dtype=np.int64)
    for row in range(row_count):
        weight[row], unseen[row], place_of[row] = 1, row, row
    for site in range(count):
        score[site] = start[site + 1] - start[site]
    size = best_size = spent = step = 0
    unseen_count, newest = row_count, -1

    while work > 0 and not halt[0]:
        step += 1
        site, merit = -1, -np.inf
        too_much = spent > budget or size > slots
        if step <= len(plan):
            site = plan[step - 1]
        elif too_much or unseen_count == 0:
            if not too_much:
                best_size, budget = size, spent - 1
                for place in range(size):
                    best[place] = chosen[place]
            for other in chosen[:size]:
                use = -score[other] / (cost[other] + 1e-30 if spent > budget else 1.0)
                if other == newest:
                    use = -1e300
                if use > merit or (use == merit and moved[other] < moved[site]):
                    site, merit = other, use
            work -= size
        else:
            for row in unseen[:unseen_count]:
                weight[row] += 1
                for other in row_sites[row_start[row] : row_start[row + 1]]:
                    score[other] += 1
                work -= row_start[row + 1] - row_start[row]
            row = unseen[np.random.randint(0, unseen_count)]
            for at in range(row_start[row], row_start[row + 1]):
                other = row_sites[at]
                rival = holder[group[other]] - 1
                use = (score[other] - (score[rival] if rival >= 0 else 0)) / (cost[other] + 1e-30)
                if moved[other] > step - 3 - step % 3:
                    use = -1e300
                if use > merit or (use == merit and moved[other] < moved[site]):
                    site, merit = other, use
            newest = site
        if site < 0:
            break

        # A chosen site leaves. Any other comes in, once its rival has left.
        present = holder[group[site]] - 1
        for mover, change in ((present, -1), (site if site != present else -1, 1)):
            if mover < 0:
                continue
            if change < 0:
                size, place = size - 1, 0
                while chosen[place] != mover:
                    place += 1
                chosen[place], holder[group[mover]] = chosen[size], 0
            else:
                chosen[size], holder[group[mover]], size = mover, mover + 1, size + 1
            moved[mover], spent, own = step, spent + change * cost[mover], score[mover]
            work -= 20 + start[mover + 1] - start[mover]
            counted, named = (1, mover) if change < 0 else (0, 0)
            for row in rows[start[mover] : start[mover + 1]]:
                others = seen[row] - counted
                if others == 1:
                    score[seen_by[row] - named] -= change * weight[row]
                elif others == 0:
                    for other in row_sites[row_start[row] : row_start[row + 1]]:
                        score[other] -= change * weight[row]
                    work -= row_start[row + 1] - row_start[row]
                    unseen_count -= change
                    if change < 0:
                        unseen[unseen_count - 1], place_of[row] = row, unseen_count - 1
                    else:
                        last = unseen[place_of[row]] = unseen[unseen_count]
                        place_of[last] = place_of[row]
                seen[row] += change
                seen_by[row] += change * mover
            score[mover] = own
    return best[:best_size]
