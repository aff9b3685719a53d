"""Cameras and their network together, beside cameras first and a plain flow MIP."""

import json
import math
import multiprocessing
import statistics
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import sparse

import sightplan
from benchmarks.camera_plan import FIGURES, helsinki
from benchmarks.camera_plan_baselines import list_aims
from benchmarks.city import repeated
from benchmarks.harness import Report, arguments, isolated, timed
from sightplan.camera_plan.inputs.network import EXAMPLE_EXTRAS
from sightplan.camera_plan.process import EXAMPLE, PROCESS
from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.solvers import linear
from sightplan.writers.json import to_document
from tests.camera_plan.network_checker import Terms, check
from tests.running import Served

OUTPUTS = ["summary", "cameras", "mounts", "hubs", "links", "bill"]
ALLOWANCES = 7


def ours(inputs):
    """The results, the seconds to the first plan, and those to the results as JSON."""
    sightplan.solve("camera-plan", EXAMPLE | {"network": {}, "budget": 100_000})
    context, plans = Context(outputs=OUTPUTS), []
    with context.reporting(lambda status: status["best"] and plans.append(context.elapsed)):
        document = to_document(PROCESS.execute(inputs, context))
    seconds = context.elapsed
    return json.loads(document), min(plans, default=seconds), seconds


def without_network(inputs):
    return {name: part for name, part in inputs.items() if name != "network"}


def cameras_first(inputs, extras, seconds):
    """Charge each mount a flat allowance for its link, and lay the cable afterwards.

    Too small an allowance overspends and too large a one leaves money, so it is bisected. The
    summary of the best plan within the budget is returned, with its allowance.
    """
    low, high, best = inputs["budget"] / 1000, inputs["budget"] / 3, (None, None)
    for _ in range(ALLOWANCES):
        allowance = round(math.sqrt(low * high))
        flat = [*extras, {"item": "allowance", "per": "mount", "price": allowance}]
        blind = without_network(inputs) | {"extras": flat, "time_limit": seconds, "gap": 0.01}
        cameras = sightplan.solve("camera-plan", blind, outputs=["summary", "cameras"])["cameras"]
        scored = inputs | {"cameras": cameras, "budget": 0, "time_limit": seconds}
        summary = sightplan.solve("camera-plan", scored, outputs=["summary"])["summary"]
        if summary["cost"] > inputs["budget"]:
            low = allowance
            continue
        high = allowance
        if best[0] is None or summary["covered_value"] > best[0]["covered_value"]:
            best = summary, allowance
    return best


def flow_mip(inputs, seconds):
    """One unit flows from the hub to each mount on fibre, on HiGHS; the value and the bound.

    It models what the reference cases have: one free hub, no extras and no cellular, and radio of
    one hop with capacity to spare. It is given the sight lines, and its time leaves those out.
    """
    terms, mounts = Terms(inputs), inputs["mounts"]
    aims = list_aims(
        {name: part for name, part in without_network(inputs).items() if name != "extras"}
    )
    (hub,) = terms.hubs.values()
    assert not (terms.extras or terms.cellular or hub["cost"] or hub["yearly"])
    assert terms.radio is None or terms.radio["hops"] == 1
    assert aims.fee.tolist() == [mount["cost"] for mount in mounts]

    graph, count = terms.graph(mounts), len(mounts)
    number = {node: n for n, node in enumerate(graph)}
    arcs = list(graph.edges(data="weight"))
    arrives = nx.incidence_matrix(graph, edgelist=[arc[:2] for arc in arcs], oriented=True)
    ends = [*mounts, hub]
    radios = [
        (m, k)
        for m in range(count)
        for k in range(count + 1)
        if m != k and terms.can_talk(ends[m], ends[k])
    ]
    sender, hearer = np.array(radios, dtype=int).reshape(-1, 2).T
    radio_price = terms.whole(terms.radio["cost"], terms.radio["yearly"]) if radios else 0

    def ones(rows, height):
        """A column for each of these rows, with a 1 in it."""
        return sparse.csr_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))), (height, len(rows))
        )

    listed = [target[row] for target, rows, _ in aims.sees for row in rows]
    starts = np.cumsum([0, *map(len, listed)])
    serves = sparse.csc_array(
        (np.ones(starts[-1]), np.concatenate(listed), starts), (len(aims.value), len(listed))
    )
    on = ones(np.repeat(np.arange(count), [len(prices) for _, _, prices in aims.sees]), count)
    takes = ones([number[mount["id"]] for mount in mounts], len(number))
    others = np.arange(len(number)) != number[hub["id"]]
    heard = ones(hearer, count + 1)[:count].T
    prices = {
        "aim": np.concatenate([prices for _, _, prices in aims.sees]),
        "mount": aims.fee,
        "fibre": np.full(count, terms.fibre_end),
        "radio": np.full(len(radios), radio_price),
        "cable": np.array([price for _, _, price in arcs]),
        "flow": np.zeros(len(arcs)),
        "target": np.zeros(len(aims.value)),
    }
    eye = sparse.eye_array
    rules = [
        {"target": eye(len(aims.value)), "aim": -serves},
        {"aim": on, "mount": sparse.diags_array(-aims.room.astype(float))},
        {"aim": eye(len(listed)), "mount": -on.T},
        {"mount": eye(count), "fibre": -eye(count), "radio": -ones(sender, count)},
        {"fibre": eye(count), "mount": -eye(count)},
        {
            "radio": eye(len(radios)).tocsr()[hearer < count],
            "fibre": -heard.tocsr()[hearer < count],
        },
        # A flow of 1 is enough for every mount.
        {"fibre": takes[others] / count, "flow": -arrives.tocsr()[others]},
        {"flow": eye(len(arcs)), "cable": -eye(len(arcs))},
        {name: sparse.csr_array(row[None] / aims.budget) for name, row in prices.items()},
    ]
    matrix = sparse.block_array([[rule.get(name) for name in prices] for rule in rules]).tocsr()
    columns = np.arange(matrix.shape[1])
    program = linear.Program(
        np.append(np.zeros(len(columns) - len(aims.value)), aims.value),
        matrix,
        row_upper=np.append(np.zeros(matrix.shape[0] - 1), 1),
        integer=columns < len(columns) - len(aims.value) - len(arcs),
        maximise=True,
    )
    found = linear.solve(program, Control(time_limit=seconds), gap=1e-4)
    return max(0.0, found.objective), found.bound


def beside_cameras_first(inputs, extras, value, seconds):
    (summary, allowance), took = timed(cameras_first, inputs, extras, seconds / 3)
    if not (summary and summary["covered_value"]):
        return "Cameras first: no plan within the budget"
    return (
        f"Cameras first, allowing {allowance:,} a mount: {summary['covered_value']:,.0f} for "
        f"{summary['cost']:,.0f} in {took:.0f} s (ours {value / summary['covered_value'] - 1:+.1%})"
    )


def beside_mip(inputs, seconds):
    # HiGHS can overrun its limit by minutes on a large model.
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        try:
            value, bound = pool.apply_async(flow_mip, (inputs, seconds)).get(1.2 * seconds + 30)
        except multiprocessing.TimeoutError:
            value = 0
    found = f"{value:,.0f} (bound {bound:,.0f})" if value else "no plan"
    return f"Flow MIP in {seconds:g} s: {found}"


def measure(inputs, seconds):
    """The results, the figures in words, and the first plan's and all seconds, and the GB."""
    (results, first, took), _, gigabytes = isolated(ours, inputs | {"time_limit": seconds - 0.5})
    summary = results["summary"]
    words = (
        f"{summary['objective']:,.0f} for {summary['cost']:,.0f} ({summary['new_cameras']:,} "
        f"cameras, {summary['cable_length'] / 1000:.1f} km), first plan in {first:.1f} s, gap "
        f"{summary['gap']:.1%} in {took:.1f} s, {gigabytes:.1f} GB"
    )
    return results, words, first, took, gigabytes


def cases(report, options):
    case, seconds = (
        json.loads((options.data / "cases/whole-cost.json").read_text()),
        options.seconds or 30,
    )
    for number, run in enumerate(case["runs"]):
        inputs, least = case["inputs"] | run["overrides"], run["optimum_at_least"]
        results, words, _, took, _ = measure(inputs, seconds)
        check(inputs, results)
        summary, is_small = results["summary"], number == 0
        rivals = beside_cameras_first(inputs, [], summary["objective"], seconds)
        report.row(
            f"{len(inputs['mounts'])} mounts, fibre"
            + (" and radio" if inputs["network"]["radio"] else ""),
            words,
            f"{rivals}. {beside_mip(inputs, seconds)}",
            f"at least {least:,} in {seconds:g} s, " + ("proven" if is_small else "gap 15%"),
            summary["objective"] >= least
            and took <= seconds
            and (summary["status"] == "optimal" if is_small else summary["gap"] <= 0.15),
        )


def town(report, options):
    inputs = helsinki(options.data) | {"network": {}, "budget": options.budget}
    seconds = options.seconds or 60
    results, words, first, took, _ = measure(inputs, seconds)
    summary = results["summary"]
    report.row(
        "Helsinki",
        words,
        beside_cameras_first(inputs, EXAMPLE_EXTRAS, summary["objective"], seconds),
        f"a first plan in 10 s, gap 15% in {seconds:g} s",
        first <= 10 and summary["gap"] <= 0.15 and took <= seconds,
    )


def city(report, options):
    seconds, side = options.seconds or 300, options.tiles
    with tempfile.TemporaryDirectory() as folder:
        inputs = repeated(options.data, folder, side, side)
        inputs |= {
            "network": {},
            "budget": options.budget * side**2,
            "mount_spacing": 40,
            "gap": 0.05,
        }
        results, words, _, took, gigabytes = measure(inputs, seconds)
    report.row(
        f"Lorient, {side} by {side}",
        words,
        target=f"a plan with its network in {seconds:g} s and 6 GB",
        met=results["summary"]["new_cameras"] > 0 and took <= seconds and gigabytes <= 6,
    )


def scoring(report, options):
    with (
        tempfile.TemporaryDirectory() as folder,
        Served(Path(folder, "data")) as served,
        sightplan.Client(served.url) as client,
    ):
        inputs = helsinki(options.data)
        inputs["osm"] = {"dataset": client.upload(inputs["osm"]["file"])["id"]}
        cameras = client.solve("camera-plan", inputs | {"gap": 0.1})["cameras"]
        del cameras["features"][100:]
        inputs |= {"cameras": cameras, "budget": 0, "network": {}}
        _, first = timed(client.solve, "camera-plan", inputs)
        for name, outputs in (("the figures", [*FIGURES, "hubs", "links"]), ("all outputs", None)):
            times = []
            for _ in range(9):
                cameras["features"][0]["properties"]["azimuth"] += 0.5
                times.append(timed(client.solve, "camera-plan", inputs, outputs=outputs)[1])
            seconds = statistics.median(times)
            report.row(
                f"Scoring {len(cameras['features'])} cameras with their network over HTTP, {name}",
                f"{seconds:.2f} s",
                f"The first time: {first:.1f} s",
                "1 s",
                seconds < 1,
            )


if __name__ == "__main__":
    parts = {"cases": cases, "town": town, "city": city, "scoring": scoring}
    parser = arguments(__doc__, parts)
    parser.add_argument("--seconds", type=float, help="a time limit in place of each target's")
    parser.add_argument("--tiles", type=int, default=10, help="copies of Lorient along each side")
    parser.add_argument("--budget", type=int, default=10**6, help="for the town, and each tile")
    options, report = parser.parse_args(), Report()
    for part in options.parts:
        parts[part](report, options)
    report.exit()
