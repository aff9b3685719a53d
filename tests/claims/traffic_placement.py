"""Applies the paper's formulas to every allowed set of blocks."""

import itertools
import statistics

import shapely

from tests.claims.fields import by_id, check_proof, check_warnings, pick, same, subsets
from tests.traffic import STRATEGIES, Paper, random_fleet, sign

PROCESS = "traffic-placement"


def request(random):
    rows = random_fleet(int(random.integers(1000)), vehicles=10, side=3)
    strategy = pick(random, *STRATEGIES, "cover_all")
    return {
        "trajectories": rows + rows[: random.integers(3)],
        "strategy": strategy,
        "max_sites": 9 if strategy == "cover_all" else int(random.integers(1, 4)),
        "vehicles": [{"id": "plate-0", "weight": pick(random, 1, 3, 0.5)}],
        "fixed_sites": pick(random, [], Paper(rows).blocks[:1]),
        "max_speed": None,
        "gap": 0,
    }


def metrics(paper, blocks):
    amounts = paper.amounts(blocks)
    found = {
        "ucr": statistics.fmean(seen > 0 for seen in amounts["vuh"]),
        "vcr": sum(amounts["vit"]) / sum(paper.seconds.values()),
    }
    for name, values in amounts.items():
        apart = sum(abs(a - b) for a in values for b in values)
        found[f"{name}_mean"] = statistics.fmean(values)
        found[f"{name}_median"] = statistics.median(values)
        found[f"{name}_deviation"] = statistics.pstdev(values)
        found[f"{name}_gini"] = apart / (2 * len(values) * sum(values) or 1)
    return found


def square(block):
    x, y = (50 * int(number) for number in block.split("_"))
    return shapely.box(x, y, x + 50, y + 50)


def check(inputs, results):
    sent, strategy, summary = inputs["trajectories"], inputs["strategy"], results["summary"]
    rows, chosen = list({str(row): row for row in sent}.values()), summary["selected"]
    paper = Paper(rows, {row["id"]: row["weight"] for row in inputs["vehicles"]})
    fixed = inputs["fixed_sites"]
    plans = [p for p in subsets(paper.blocks, inputs["max_sites"]) if {*fixed} <= p]

    def worth(blocks):
        if strategy == "cover_all":
            return sum(seen > 0 for seen in paper.amounts(blocks)["vuh"])
        return paper.merit(strategy, blocks)

    def traffic(block):
        seconds, hits, vehicles = map(sum, paper.amounts([block]).values())
        return {"value": float(seconds), "vehicles": vehicles, "hits": hits}

    if strategy == "cover_all":
        plans = [plan for plan in plans if worth(plan) == len(paper.vehicles)]
        check_proof(summary, len(chosen), min(map(len, plans)))
    else:
        check_proof(
            summary, paper.objective(strategy, chosen), sign(strategy) * max(map(worth, plans))
        )
    assert {*chosen} in plans and chosen[: len(fixed)] == fixed
    times = [[row["time"] for row in sent if row["vehicle"] == v] for v in paper.vehicles]
    same(summary, unsorted=sum(b < a for own in times for a, b in itertools.pairwise(own)))
    same(summary, vehicles=len(paper.vehicles), blocks=len(paper.blocks), fixes=len(rows))
    same(summary, span=paper.span, grid_crs=None)
    assert {why: n for why, n in summary["dropped"].items() if n or why == "repeated"} == {
        "repeated": len(sent) - len(rows)
    }
    flat = {f"{m}_{name}": v for m in ("vit", "vch", "vuh") for name, v in summary[m].items()}
    same(summary | flat, **metrics(paper, chosen))
    check_warnings(
        summary, fewer_than_5=any(traffic(b)["vehicles"] < 5 for b in chosen[len(fixed) :])
    )

    sites, blocks = by_id(results["sites"]), by_id(results["blocks"])
    assert list(sites) == chosen
    for rank, ((id, row), point) in enumerate(zip(sites.items(), results["curve"], strict=True), 1):
        same(row, **traffic(id), rank=rank, fixed=id in fixed, at=[*square(id).centroid.coords[0]])
        same(row, contribution=float(worth(chosen) - worth({*chosen} - {id})))
        same(point, sites=rank, **metrics(paper, chosen[:rank]))
    assert {*blocks} == {block for block in paper.blocks if traffic(block)["vehicles"] >= 5}
    for id, row in blocks.items():
        same(row, value=traffic(id)["value"], vehicles=traffic(id)["vehicles"])
        assert shapely.Polygon(*row["at"]).equals(square(id))
