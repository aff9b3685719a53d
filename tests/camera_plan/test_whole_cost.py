"""Cameras and their network together, against exhaustive search and an independent checker."""

import copy
import math
import os

import numpy as np
import pytest
import shapely

import sightplan
from sightplan.camera_plan.process import PROCESS
from sightplan.solvers.covering.linked import solve as linked
from sightplan.solvers.covering.linked.bound import Groups
from tests.camera_plan import oracle, towns
from tests.camera_plan.exhaustive import EveryPlan
from tests.camera_plan.network_checker import Terms, Wrong, check
from tests.camera_plan.oracle import rows

OUTPUTS = ["summary", "cameras", "mounts", "hubs", "links", "bill", "targets"]


def plan(request):
    """The results, once they have passed the checker."""
    outputs = [name for name in OUTPUTS if "network" in request or name not in ("hubs", "links")]
    results = sightplan.solve(
        "camera-plan", {"gap": 0, "time_limit": 600} | request, outputs=outputs
    )
    check(request, results)
    return results


def money(amount):
    """Lengths are billed to the centimetre."""
    return pytest.approx(amount, rel=5e-4)


def every_plan(request):
    """The value and least whole cost of each choice of cameras, and the reachable value."""
    if request.get("budget") == 0:
        request = request | {"mounts": [m | {"capacity": 0} for m in request["mounts"]]}
    every = EveryPlan(request)
    return every.outcomes(budget=math.inf), every.reachable_value()


# Random towns

SIDE = 80
THEMES = ("fibre", "hubs", "radio", "cellular", "everything", "extras")


def seeds(first, count):
    """After a change to the solver, try ten times as many with WHOLE_COST_ROUNDS=10."""
    return range(first, first + count * int(os.environ.get("WHOLE_COST_ROUNDS", 1)))


def wkt(*points):
    return shapely.LineString(points).wkt


def random_lines(rng):
    """Two streets that cross, ducts across them and a bridge, none of which all but touch."""
    west, east, south, north = rng.uniform(10, SIDE - 10, 4).round(1).tolist()
    ends = [(-5, west), (SIDE + 5, east), (south, -5), (north, SIDE + 5)]
    streets = [{"name": "Long Street", "geometry": wkt(*ends[:2])}, {"geometry": wkt(*ends[2:])}]
    routes = [
        {"geometry": wkt(*rng.uniform(0, SIDE, (rng.integers(2, 4), 2)).round(1))}
        | ({"cost": int(rng.choice([0, 3, 8, 90]))} if rng.random() < 0.85 else {})
        for _ in range(rng.integers(0, 4))
    ]
    if rng.random() < 0.3:
        bend = rng.uniform(0, SIDE, 2).round(1)
        routes.append({"geometry": wkt(ends[0], bend, ends[3]), "cost": 2, "bridge": True})
    shapes = shapely.from_wkt([line["geometry"] for line in streets + routes])
    corners = shapely.points(shapely.get_coordinates(shapely.union_all(shapes)))
    gaps = shapely.distance(corners[:, None], [*shapes, *corners])
    return random_lines(rng) if ((gaps > 1e-6) & (gaps < 1)).any() else (streets, routes)


def random_town(theme, seed):
    """A request of the oracle's, with no limits yet, and with prices that favour its theme."""
    rng = np.random.default_rng([seed, THEMES.index(theme)])

    def pick(*options):
        return options[rng.integers(len(options))]

    request = oracle.random_request(int(rng.integers(2**31)), targets=8, mounts=4, side=SIDE)
    request = {
        name: part for name, part in request.items() if name not in ("budget", "max_cameras")
    }
    for model, bitrate, watts in zip(request["models"], (4, 6, 10), (7, 13, 25), strict=True):
        model |= {"bitrate": bitrate, "watts": watts}
    for mount, kind in zip(request["mounts"], ("mast", "wall", "mast", "wall"), strict=True):
        mount["type"] = kind
    if theme == "radio":
        relay = request["mounts"][0] | {"height": 20, "cost": 100, "capacity": pick(0, 0, 1)}
        request["mounts"][0] = relay
        request["cameras"] = [c for c in request["cameras"] if c["mount"] != relay["id"]]
    pers = ("camera", "mount", "mast", "zoom", "terabyte", "kilowatt", "plan")
    request["extras"] = [
        {"item": f"for each {per}", "per": per}
        | {
            name: amount * (50 if per == "kilowatt" else 1)
            for name, amount in pick(
                {"price": 120}, {"yearly": 35}, {"price": 60, "yearly": 9}
            ).items()
        }
        for per in pers
        if rng.random() < (0.7 if theme in ("everything", "extras") else 0.1)
    ]
    request |= pick({}, {"years": 0}, {"years": 1}, {"years": 7, "retention_days": 10})
    if theme == "extras":
        return request | {
            "extras": request["extras"] or [{"item": "signs", "per": "plan", "price": 9}]
        }

    footprints = shapely.from_wkt([building["geometry"] for building in request["buildings"]])

    def spot():
        at = rng.uniform(-10, SIDE + 10, 2).round(2).tolist()
        is_free = shapely.distance(footprints, shapely.Point(at)).min() > 0.6
        return dict(zip("xy", at, strict=True)) if is_free else spot()

    streets, routes = random_lines(rng)
    count = {"hubs": pick(2, 3), "everything": 2}.get(theme, 1)
    radio = {"cost": pick(150, 500), "yearly": pick(0, 20), "range": pick(40, 48, 60)}
    radio |= {"hops": pick(1, 2, 2, 3, 3), "capacity": pick(10, 14, 18, 100)}
    cellular = {"cost": pick(100, 700), "yearly": pick(40, 200), "capacity": pick(4, 6, 8, 10)}
    network = {
        "hubs": [
            {"id": f"h{n}", **spot(), "height": pick(3, 6, 15)}
            | pick({}, {"cost": 400}, {"cost": 900, "yearly": 60})
            for n in range(count)
        ],
        "trench": pick(150, 600) if theme == "radio" else pick(15, 40),
        "routes": routes,
        "fibre_end": pick(0, 250),
        "radio": radio if theme in ("radio", "everything") else None,
        "cellular": cellular if theme in ("cellular", "everything") else None,
    }
    request |= {"streets": streets, "street_detail": None, "network": network}
    if 0 not in Terms(request).live:
        # The hubs stand by ducts that join no street, and would link next to nothing.
        network["routes"] = []
    return request


def some_budget(outcomes, seed):
    """Somewhere between the cheapest plan and the cheapest that serves all it can."""
    least, most = min(cost for _, cost in outcomes), best_of(outcomes)[1]
    budget = round(least + (0.55, 0.8, 0.95, 1.1)[seed % 4] * (most - least)) + 17
    while any(abs(cost - budget) < 5e-4 * budget for _, cost in outcomes):
        budget += 10
    return budget


def best_of(outcomes, budget=math.inf):
    within = (outcome for outcome in outcomes if outcome[1] <= budget)
    return max(within, key=lambda outcome: (outcome[0], -outcome[1]))


def count_of_new(request):
    return sum(not camera.get("existing", True) for camera in request["cameras"])


@pytest.mark.parametrize("seed", seeds(0, 6))
@pytest.mark.parametrize("theme", THEMES)
def test_the_plan_serves_the_most_for_the_whole_cost_and_is_the_cheapest_that_does(theme, seed):
    request = random_town(theme, seed)
    if seed % 6 >= 4:
        request["max_cameras"] = count_of_new(request) + 1 + seed % 3
    outcomes, reachable = every_plan(request)
    if seed % 6 != 5:
        request["budget"] = some_budget(outcomes, seed)
    summary = plan(request)["summary"]
    value, cost = best_of(outcomes, request.get("budget", math.inf))
    assert summary["bound"] >= value - 1e-6
    assert (summary["status"], summary["objective"]) == ("optimal", value)
    assert summary["cost"] == money(cost)
    assert summary["reachable_value"] == reachable


@pytest.mark.parametrize("seed", seeds(100, 2))
@pytest.mark.parametrize("theme", THEMES)
def test_the_least_whole_cost_for_a_share_is_proven_or_the_share_is_refused(theme, seed):
    share = (1, 0.8, 0.5)[(seed + THEMES.index(theme)) % 3]
    request = random_town(theme, seed) | {"objective": "min_cost", "min_share": share}
    if (seed + THEMES.index(theme)) % 4 == 1:
        request["max_cameras"] = count_of_new(request) + 2
    outcomes, reachable = every_plan(request)
    enough = [cost for value, cost in outcomes if value >= share * reachable - 1e-9]
    if not enough:
        with pytest.raises(sightplan.InvalidInput, match="min_share"):
            plan(request)
        return
    summary = plan(request)["summary"]
    assert summary["covered_value"] >= share * reachable - 1e-9
    assert summary["status"] == "optimal"
    assert [summary[name] for name in ("cost", "objective", "bound")] == money([min(enough)] * 3)


@pytest.mark.parametrize("seed", seeds(200, 1))
@pytest.mark.parametrize("theme", THEMES[:-1])
def test_the_bound_of_a_search_cut_short_is_never_beaten(theme, seed):
    request = random_town(theme, seed) | {"max_iterations": 1, "gap": 0.3}
    outcomes, reachable = every_plan(request)
    budget = some_budget(outcomes, seed)
    summary = plan(request | {"budget": budget})["summary"]
    assert summary["objective"] <= best_of(outcomes, budget)[0] <= summary["bound"] + 1e-6
    if enough := [cost for value, cost in outcomes if value >= 0.6 * reachable - 1e-9]:
        summary = plan(request | {"objective": "min_cost", "min_share": 0.6})["summary"]
        assert summary["bound"] * 0.9995 <= min(enough) <= summary["objective"] * 1.0005


@pytest.mark.parametrize("size", ["district", "town", "city"])
@pytest.mark.parametrize("seed", seeds(500, 1))
@pytest.mark.parametrize("theme", THEMES[:-1])
def test_the_methods_for_large_towns_keep_to_the_optimum(theme, seed, size, monkeypatch):
    """With no MIP, which would settle these towns before the Lagrangian bound had a say."""
    monkeypatch.setattr(linked, "is_small", lambda *_, tiny: False)
    if size == "town":
        monkeypatch.setattr(Groups, "of", lambda *_: None)
    if size == "city":
        monkeypatch.setattr(linked, "_MOST_ARCS", 0)
    request = random_town(theme, seed) | {"max_iterations": 25}
    if seed % 3 == 2 and size == "district":
        request["max_cameras"] = count_of_new(request) + 2
    outcomes, reachable = every_plan(request)
    budget = some_budget(outcomes, seed)
    summary, best = plan(request | {"budget": budget})["summary"], best_of(outcomes, budget)[0]
    assert 0.7 * best <= summary["objective"] <= best <= summary["bound"] + 1e-6
    if enough := [cost for value, cost in outcomes if value >= 0.6 * reachable - 1e-9]:
        summary = plan(request | {"objective": "min_cost", "min_share": 0.6})["summary"]
        assert summary["bound"] * 0.9995 <= min(enough) <= summary["objective"] * 1.0005


@pytest.mark.parametrize("seed", seeds(300, 1))
@pytest.mark.parametrize("theme", THEMES)
def test_each_phase_can_be_built_alone_and_the_last_ends_the_best_plan(theme, seed):
    request = random_town(theme, seed)
    request["cameras"] = [c for c in request["cameras"] if c.get("existing", True)]
    outcomes, _ = every_plan(request)
    budget = some_budget(outcomes, 2 + seed % 2)
    summary = plan(request | {"phases": [0.45 * budget, 0.75 * budget, budget]})["summary"]
    assert (summary["status"], summary["objective"]) == ("optimal", best_of(outcomes, budget)[0])


@pytest.mark.parametrize("seed", seeds(400, 2))
@pytest.mark.parametrize("theme", THEMES)
def test_cameras_that_are_only_scored_get_the_cheapest_network(theme, seed):
    request, rng = random_town(theme, seed), np.random.default_rng(seed)
    request["cameras"] = [
        {"id": f"c{mount['id']}{n}", "mount": mount["id"], "model": ("wide", "zoom")[n % 2]}
        | {"azimuth": int(rng.integers(360)), "tilt": -15, "existing": bool(rng.random() < 0.1)}
        for mount in request["mounts"]
        for n in range(min(mount["capacity"], rng.choice([0, 1, 1, 1, 2])))
        if not mount.get("forbidden")
    ]
    request["budget"] = 0
    ((value, cost),), _ = every_plan(request)
    summary = plan(request)["summary"]
    assert (summary["covered_value"], summary["cost"]) == (value, money(cost))


# Cases worked by hand

DOME = {"id": "dome", "price": 400, "pixels": 2688, "field_of_view": 90, "range": 25}
DOME |= {"vertical_field_of_view": 50, "bitrate": 4, "watts": 10}
HUB = {"id": "hub", "x": 0, "y": 0}
STREET = {"name": "High Street", "geometry": wkt((0, 0), (1000, 0))}
WALL = {"geometry": shapely.box(40, 2, 50, 200).wkt, "height": 10}


def pole(name, x, y=5, **more):
    return {"id": name, "x": x, "y": y, "height": 6, "cost": 1000, "capacity": 1} | more


def town(*poles, network=(), **changes):
    """Each pole with room sees one target, 20 m north of it. Cable is 10 a metre."""
    links = {"hubs": [HUB], "trench": 10, "fibre_end": 100, "radio": None, "cellular": None}
    return {
        "models": [DOME],
        "mounts": list(poles),
        "targets": [
            {"id": f"by {p['id']}", "x": p["x"], "y": p["y"] + 20, "value": 2**n}
            for n, p in enumerate(poles)
            if p["capacity"]
        ],
        "streets": [STREET],
        "street_detail": None,
        "network": links | dict(network),
        "extras": [],
        "budget": 100_000,
    } | changes


def radio_town(*poles, radio=(), network=(), **changes):
    """With no street and no route, so that only radio can link."""
    radio = {"cost": 500, "range": 110, "hops": 2, "capacity": 100} | dict(radio)
    request = town(*poles, network={"radio": radio} | dict(network), **changes)
    return {name: part for name, part in request.items() if not name.startswith("street")}


def camera_on(mount, **more):
    return {"id": f"on {mount}", "mount": mount, "model": "dome", "azimuth": 0, "tilt": -20} | more


def links_of(results):
    return {row["id"]: (row["link"], row["via"]) for row in rows(results, "mounts")}


def causes(results):
    return [row["cause"] for row in rows(results, "targets")]


def warned(results, *words):
    warnings = results["summary"]["warnings"]
    return any(all(word in warning for word in words) for warning in warnings)


def test_a_shared_metre_is_paid_once_and_its_cut_loses_the_most():
    results = plan(town(pole("a", 100), pole("b", 300), currency="EUR"))
    summary, links = results["summary"], rows(results, "links")
    assert (summary["cable_length"], summary["cost"]) == (310, 3100 + 2 * 1500)
    assert sorted(
        (k["length"], k["laid"], k["bitrate"], k["lost_value"]) for k in links if k["length"]
    ) == [
        (5, "drop", 4, 1),
        (5, "drop", 4, 2),
        (100, "street", 8, 3),
        (200, "street", 4, 2),
    ]
    assert {link["name"] for link in links if link["laid"] == "street"} == {"High Street"}
    assert (summary["weakest_link"]["lost_value"], summary["currency"]) == (3, "EUR")


@pytest.mark.parametrize(
    ("budget", "value"), [(2549, 0), (2550, 1), (4549, 1), (4550, 2), (6100, 3)]
)
def test_the_budget_limits_the_whole_cost_inclusively(budget, value):
    summary = plan(town(pole("a", 100), pole("b", 300), budget=budget))["summary"]
    assert (summary["status"], summary["objective"]) == ("optimal", value)


def test_the_link_decides_where_the_camera_stands():
    request = town(pole("near", 100), pole("far", 130, cost=800))
    request["targets"] = [{"id": "door", "x": 115, "y": 18}]
    assert links_of(plan(request)) == {"near": ("fibre", "hub")}
    del request["network"], request["extras"]
    results = sightplan.solve("camera-plan", request)
    assert [row["id"] for row in rows(results, "mounts")] == ["far"]
    assert results["summary"]["cost"] == 1200
    assert any(
        "cost" in line and "leaves out" in line for line in results["summary"]["assumptions"]
    )


def test_mounts_and_a_hub_on_the_line_itself_need_no_drop():
    results = plan(town(pole("at the hub", 0, 0), pole("a", 100, 0), pole("b", 300, 0)))
    assert results["summary"]["cost"] == 3000 + 3 * 1500


@pytest.mark.parametrize(
    ("duct", "cable"),
    [
        pytest.param({"geometry": wkt((0, 0), (200, 0))}, 200 + 1050, id="under the street"),
        pytest.param(
            {"geometry": wkt((20, 9), (20, -30), (280, -30), (280, 9))}, 320 + 450, id="crossing"
        ),
        pytest.param(
            {"geometry": wkt((20, -0.4), (20, -30), (280, -30), (280, -0.4))},
            320 + 450,
            id="touching",
        ),
        pytest.param(
            {"geometry": wkt((20, 0), (20, -30), (280, -30), (280, -0.7))}, 3050, id="short of it"
        ),
        *(
            pytest.param(
                {"geometry": wkt((0, 0), (0, -30), (280, -30), (280, 9))} | level, cable, id=name
            )
            for name, level, cable in (
                ("level", {}, 340 + 250),
                ("bridge", {"bridge": True}, 3050),
                ("tunnel", {"tunnel": True}, 3050),
                ("layer", {"layer": -1}, 3050),
            )
        ),
    ],
)
def test_a_duct_is_used_where_it_joins_the_street_on_one_level(duct, cable):
    results = plan(town(pole("a", 300), network={"routes": [duct | {"cost": 1}]}))
    # Up to 0.8 m of gaps, at either line's price.
    assert results["summary"]["cost"] == pytest.approx(cable + 1500, abs=8)


@pytest.mark.parametrize(("yearly", "hub", "cost"), [(0, "east", 3050), (2000, "hub", 9550)])
def test_a_second_hub_is_paid_with_its_drop_only_if_it_is_used(yearly, hub, cost):
    east = {"id": "east", "x": 850, "y": -30, "cost": 700, "yearly": yearly}
    results = plan(town(pole("a", 800), network={"hubs": [HUB, east]}))
    assert (links_of(results), results["summary"]["cost"]) == ({"a": ("fibre", hub)}, cost)


def test_a_hub_that_only_hears_radio_pays_no_drop():
    network = {"hubs": [HUB | {"y": -60, "cost": 70}], "radio": {"cost": 500}}
    summary = plan(town(pole("a", 100), network=network))["summary"]
    assert (summary["cost"], summary["cable_length"]) == (70 + 500 + 1400, 0)


@pytest.mark.parametrize(("height", "is_linked"), [(6, False), (14, False), (17, True)])
def test_radio_needs_a_clear_line_between_the_two_heights(height, is_linked):
    hubs = [HUB | {"height": height}]
    request = radio_town(
        pole("a", 90, 30), pole("b", -50), network={"hubs": hubs}, buildings=[WALL]
    )
    assert causes(plan(request)) == [None if is_linked else "no_link", None]


@pytest.mark.parametrize(("reach", "cause"), [(50, None), (49.9, "no_link")])
def test_the_range_of_radio_is_its_length_in_three_dimensions(reach, cause):
    network = {"hubs": [HUB | {"height": 36}]}
    poles = pole("a", 40, 0), pole("b", -30, 0)
    assert causes(plan(radio_town(*poles, radio={"range": reach}, network=network))) == [
        cause,
        None,
    ]


@pytest.mark.parametrize(("hops", "value"), [(1, 1), (2, 3), (3, 7)])
def test_a_chain_has_no_more_than_its_hops_and_the_rest_is_not_reachable(hops, value):
    results = plan(radio_town(pole("a", 100), pole("b", 200), pole("c", 300), radio={"hops": hops}))
    assert results["summary"]["covered_value"] == results["summary"]["reachable_value"] == value
    assert causes(results) == [None] * hops + ["no_link"] * (3 - hops)


@pytest.mark.parametrize(
    ("capacity", "cameras"), [(12, [1, 1, 1]), (11, [0, 1, 1]), (4, [0, 0, 1])]
)
def test_a_radio_link_carries_all_that_lies_beyond_it(capacity, cameras):
    poles = pole("a", 100), pole("b", 200), pole("c", 300)
    results = plan(radio_town(*poles, radio={"hops": 3, "capacity": capacity}))
    assert {row["id"]: row["cameras"] for row in rows(results, "mounts")} == dict(
        zip("abc", cameras, strict=True)
    )


def test_a_relay_pays_for_its_mount_and_a_mounts_extras():
    extras = [{"item": "power", "per": "mount", "price": 30}]
    results = plan(radio_town(pole("relay", 100, capacity=0), pole("a", 200), extras=extras))
    assert links_of(results) == {"relay": ("radio", "hub"), "a": ("radio", "relay")}
    assert results["summary"]["cost"] == 2 * (1000 + 30 + 500) + 400


def test_a_relay_may_stand_at_the_end_of_the_fibre():
    network = {"radio": {"cost": 500, "range": 210, "hops": 1}}
    results = plan(
        town(pole("relay", 100, capacity=0, cost=50), pole("a", 200, 180), network=network)
    )
    assert links_of(results) == {"relay": ("fibre", "hub"), "a": ("radio", "relay")}
    assert results["summary"]["cost"] == 1050 + 100 + 50 + 500 + 1400


@pytest.mark.parametrize(
    ("between", "cameras"), [({"forbidden": True}, []), ({}, [camera_on("between")])]
)
def test_a_forbidden_or_existing_mount_does_not_relay(between, cameras):
    poles = pole("between", 100, **between), pole("a", 200), pole("b", -50)
    assert causes(plan(radio_town(*poles, cameras=cameras)))[1:] == ["no_link", None]


def test_a_radio_chain_does_not_end_at_a_cellular_mount():
    network = {"radio": {"cost": 1, "range": 110}, "cellular": {"cost": 900, "yearly": 0}}
    results = plan(town(pole("a", 800), pole("b", 900), network=network))
    assert set(links_of(results).values()) == {("cellular", None)}


@pytest.mark.parametrize(
    ("years", "capacity", "link", "costs"),
    [
        (0, 4, "cellular", (1600, 1600, 500)),
        (5, 4, "cellular", (4100, 1600, 500)),
        (6, 4, "fibre", (4550, 4550, 0)),
        (0, 3.9, "fibre", (4550, 4550, 0)),
    ],
)
def test_cellular_wins_for_few_years_if_the_pictures_fit(years, capacity, link, costs):
    cellular = {"cost": 200, "yearly": 500, "capacity": capacity}
    results = plan(town(pole("a", 300), network={"cellular": cellular}, years=years))
    assert links_of(results)["a"][0] == link
    assert (
        tuple(results["summary"][name] for name in ("cost", "build_cost", "yearly_cost")) == costs
    )


def test_a_new_camera_beside_an_existing_one_pays_no_mount_and_no_link():
    extras = [{"item": per, "per": per, "price": 7} for per in ("camera", "mount", "plan")]
    request = town(pole("a", 900, capacity=2), cameras=[camera_on("a", azimuth=180)], extras=extras)
    results = plan(request)
    assert (links_of(results), results["summary"]["cost"]) == ({"a": (None, None)}, 414)
    assert results["summary"]["weakest_link"] is None
    assert plan(request | {"budget": 413})["summary"]["cost"] == 0


@pytest.mark.parametrize(
    ("per", "unit", "quantity"),
    [
        ("camera", "each", 2),
        ("mount", "each", 2),
        ("mast", "each", 1),
        ("dome", "each", 2),
        ("terabyte", "TB", 2.592),
        ("kilowatt", "kW", 0.02),
        ("plan", "each", 1),
    ],
)
def test_an_extra_is_billed_once_and_yearly_with_no_network(per, unit, quantity):
    extras = [{"item": "it", "per": per, "price": 100, "yearly": 50}]
    request = town(pole("a", 100, type="mast"), pole("b", 300), extras=extras, years=3)
    del request["network"]
    results = plan(request)
    lines = [line for line in results["bill"] if line["kind"] == "extra"]
    assert sorted((line["unit_price"], line["unit"]) for line in lines) == [
        (100, unit),
        (150, unit),
    ]
    assert results["summary"]["cost"] == pytest.approx(2800 + 250 * quantity)


@pytest.mark.parametrize(("field", "per"), [("bitrate", "terabyte"), ("watts", "kilowatt")])
def test_a_model_that_lacks_a_figure_counts_nothing_with_a_warning_where_it_matters(field, per):
    request = town(pole("a", 100), models=[{k: v for k, v in DOME.items() if k != field}])
    assert not warned(plan(request), field)
    results = plan(request | {"extras": [{"item": "it", "per": per, "price": 1000}]})
    assert results["summary"]["cost"] == 2550
    assert warned(results, field, "dome")


def test_the_first_phase_pays_for_the_relay_that_it_needs():
    request = radio_town(pole("a", 100), pole("b", 200), phases=[3400, 3800], budget=3800)
    results = plan(request)
    assert [(row["cost"], row["covered_value"]) for row in results["summary"]["phases"]] == [
        (3400, 2),
        (400, 3),
    ]


# Bad input


@pytest.mark.parametrize(
    ("request_", "pointer", "words"),
    [
        (town(network={"hubs": [HUB | {"y": -501}]}), "/network/hubs", "501"),
        (town(network={"hubs": [HUB | {"y": -900}], "radio": {}}), "/network/hubs", "900"),
        (town(network={"trench": -1}), "/network/trench", "0"),
        (town(network={"fibre_end": -1}), "/network/fibre_end", "0"),
        (town(network={"hubs": [HUB | {"cost": -1}]}), "/network/hubs/0", "cost"),
        (town(network={"hubs": [HUB | {"yearly": -1}]}), "/network/hubs/0", "yearly"),
        (town(network={"routes": [STREET | {"cost": -1}]}), "/network/routes/0", "cost"),
        (town(network={"radio": {"cost": -1}}), "/network/radio", "cost"),
        (town(network={"radio": {"yearly": -1}}), "/network/radio", "yearly"),
        (town(network={"cellular": {"cost": -1}}), "/network/cellular", "cost"),
        (town(network={"cellular": {"yearly": -1}}), "/network/cellular", "yearly"),
        (town(extras=[{"item": "a", "per": "camera", "price": -1}]), "/extras/0", "price"),
        (town(extras=[{"item": "a", "per": "camera", "yearly": -1}]), "/extras/0", "yearly"),
        (town(extras=[{"item": "a", "per": "furlong", "price": 1}]), "/extras/0", "furlong"),
        (town(extras=[{"item": "a", "per": "camera", "fee": 1}]), "/extras/0", "neither"),
        (town(years=-1), "/years", "0"),
    ],
)
def test_a_mistake_is_refused_by_its_cause(request_, pointer, words):
    sound = town(pole("a", 100))
    with pytest.raises(sightplan.InvalidInput) as refusal:
        plan(request_ | {name: sound[name] for name in ("mounts", "targets")})
    assert refusal.value.errors[0]["pointer"].startswith("/inputs" + pointer)
    assert words in str(refusal.value)


def test_a_hub_far_from_every_street_will_do_if_radio_reaches_it():
    network = {"hubs": [HUB | {"y": -600}], "radio": {"range": 700}}
    assert links_of(plan(town(pole("a", 100), network=network))) == {"a": ("radio", "hub")}


def test_a_route_that_joins_nothing_is_left_out_with_a_warning():
    stray = {"id": "old duct", "geometry": wkt((50, 7), (150, 7)), "cost": 0}
    results = plan(town(pole("a", 100), network={"routes": [stray]}))
    assert results["summary"]["cost"] == 2550
    assert warned(results, "old duct")


def test_a_route_that_joins_nothing_does_not_take_the_hub_from_the_street():
    stray = {"id": "old duct", "geometry": wkt((0, -12), (50, -12)), "cost": 0}
    request = town(pole("a", 100), network={"hubs": [HUB | {"y": -10}], "routes": [stray]})
    results = sightplan.solve("camera-plan", request)
    assert links_of(results) == {"a": ("fibre", "hub")}
    assert warned(results, "old duct")


def test_a_hub_by_a_street_that_is_cut_off_is_named():
    lane = {"name": "Back Lane", "geometry": wkt((0, -12), (50, -12))}
    request = town(pole("a", 100), network={"hubs": [HUB | {"y": -10}]}, streets=[STREET, lane])
    assert warned(plan(request), "Back Lane", "hub")


def test_cable_crosses_from_a_street_to_the_square_beside_it():
    square = {"name": "Market", "geometry": shapely.box(100, 6, 160, 66).wkt}
    request = town(pole("a", 130, 68), streets=[STREET, square])
    results = sightplan.solve("camera-plan", request)
    assert links_of(results) == {"a": ("fibre", "hub")}
    assert {row["name"] for row in rows(results, "links")} == {STREET["name"], "Market", None}


def test_a_drop_through_a_building_is_named():
    house = {"geometry": shapely.box(90, 5, 110, 15).wkt, "height": 3}
    assert warned(plan(town(pole("a", 100, 20), buildings=[house])), "through a building", "L2")
    assert not warned(plan(town(pole("a", 120, 20), buildings=[house])), "through a building")


def test_far_hubs_beside_a_near_one_are_only_named():
    hubs = [HUB, *({"id": f"far {n}", "x": n, "y": -900} for n in range(2))]
    results = plan(town(pole("a", 100), network={"hubs": hubs}))
    assert warned(results, "2 hub(s) are far", "far 0", "far 1")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"extras": [{"item": "a", "per": "camera", "price": 9, "quantity": 2}]}, "quantity"),
        ({"extras": [{"item": "fitting", "per": "camera", "price": 0}]}, "fitting"),
        ({"network": {"routes": [STREET | {"cost": 1, "yearly": 3}]}}, "yearly"),
        ({"phases": [100, 60_000]}, "Phase 1 buys nothing"),
    ],
)
def test_what_has_no_effect_on_the_bill_is_named(changes, words):
    assert warned(sightplan.solve("camera-plan", town(pole("a", 100), **changes)), words)


def test_each_phase_says_what_it_costs_to_build_and_each_year():
    extras = [{"item": "licence", "per": "camera", "yearly": 10}]
    results = plan(town(pole("a", 100), pole("b", 300), extras=extras, phases=[3000, 100_000]))
    phases = results["summary"]["phases"]
    assert [(one["build_cost"], one["yearly_cost"]) for one in phases] == [(2550, 10), (3550, 10)]


def test_a_mount_that_is_a_hub_needs_no_trench():
    request = town(pole("a", 100), network={"hubs": [{"id": "a", "x": 100, "y": 5}]})
    results = sightplan.solve("camera-plan", request)
    assert links_of(results) == {"a": ("fibre", "a")}
    assert (results["summary"]["cable_length"], results["summary"]["cost"]) == (0, 1500)


@pytest.mark.parametrize("poles", [3, 400])
def test_given_cameras_that_meet_the_share_are_only_linked(poles):
    request = town(*(pole(f"p{n}", 100 + 2 * n) for n in range(poles)), objective="min_cost")
    request["targets"] = request["targets"][:1]
    results = plan(request | {"cameras": [camera_on("p0", existing=False)]})
    assert (results["summary"]["cost"], results["summary"]["status"]) == (2550, "optimal")


def test_a_fee_for_the_plan_is_in_the_bound_when_all_else_is_free():
    fee = [{"item": "survey", "per": "plan", "price": 500}]
    request = town(pole("a", 100, cost=0), network={"trench": 0, "fibre_end": 0}, extras=fee)
    summary = plan(request | {"models": [DOME | {"price": 0}], "objective": "min_cost"})["summary"]
    assert (summary["cost"], summary["bound"]) == (500, 500)


def test_a_mount_by_a_street_that_reaches_no_hub_has_no_fibre():
    island = {"geometry": wkt((200, 50), (400, 50))}
    results = plan(town(pole("a", 100), pole("b", 300, 45), streets=[STREET, island]))
    assert (causes(results), results["summary"]["reachable_value"]) == ([None, "no_link"], 1)


def test_a_budget_that_reaches_no_mount_gives_an_empty_plan_and_says_what_one_costs():
    results = plan(town(pole("a", 100), budget=2000))
    assert (results["summary"]["selected"], results["bill"]) == ([], [])
    assert warned(results, "budget", "2,550")
    assert causes(results) == ["link_cost"]


def test_a_target_whose_link_is_too_dear_is_told_from_one_that_lost_to_another():
    results = plan(town(pole("a", 100), pole("b", 150), pole("c", 900), budget=3500))
    assert causes(results) == ["limits", None, "link_cost"]
    assert "link" in rows(results, "targets")[2]["reason"]


@pytest.mark.parametrize("budget", [0, 100_000])
@pytest.mark.parametrize(("x", "capacity"), [(500, 100), (100, 3)], ids=["far", "too much"])
def test_a_given_new_camera_that_cannot_be_linked_is_refused(x, capacity, budget):
    request = radio_town(pole("lost", x), pole("b", -50), radio={"capacity": capacity})
    with pytest.raises(sightplan.InvalidInput, match="link") as refusal:
        plan(request | {"cameras": [camera_on("lost", existing=False)], "budget": budget})
    assert refusal.value.errors[0]["pointer"].startswith(("/inputs/cameras", "/inputs/network"))


# The checker itself


@pytest.fixture(scope="module")
def mixed():
    """A plan with every kind of link and of line on the bill, in two phases."""
    network = {
        "hubs": [HUB | {"y": -10, "cost": 300, "yearly": 20}],
        "routes": [{"geometry": wkt((20, 9), (20, -20), (80, -20), (80, 9)), "cost": 1}],
        "radio": {"cost": 900, "yearly": 10, "range": 205, "hops": 2, "capacity": 8},
        "cellular": {"cost": 200, "yearly": 900, "capacity": 4},
        "fibre_end": 10,
    }
    poles = pole("a", 100), pole("b", 120, 200), pole("c", 120, 400), pole("d", 990, 300)
    extras = [{"item": "storage", "per": "terabyte", "price": 40, "yearly": 5}]
    request = town(*poles, network=network, extras=extras, phases=[7000, 100_000])
    results = plan(request)
    assert links_of(results) == {
        "a": ("fibre", "hub"),
        "b": ("radio", "a"),
        "c": ("radio", "b"),
        "d": ("cellular", None),
    }
    return request, results


def first(results, output, **fields):
    """The first row with these fields, to be changed in place."""
    table = results[output]
    table = table if output == "bill" else [feature["properties"] for feature in table["features"]]
    return next(row for row in table if fields.items() <= row.items())


@pytest.mark.parametrize(
    ("output", "which", "field", "change", "rule"),
    [
        ("links", {"laid": "street"}, "length", -1, "a cable's length"),
        ("links", {"laid": "route"}, "cost", -1, "a cable's cost"),
        ("links", {"laid": "route"}, "laid", "street", "the price of its line"),
        ("links", {"laid": "street"}, "laid", "drop", "nearest point"),
        ("links", {"laid": "route"}, "from", "J99", "back to a hub"),
        ("links", {"laid": "route"}, "bitrate", 4, "a link's bitrate"),
        ("links", {"laid": "route"}, "mounts", 1, "the mounts beyond"),
        ("links", {"laid": "route"}, "phase", 1, "the phase that needs it"),
        ("links", {"to": "c"}, "from", "a", "joins what it names"),
        ("links", {"to": "b"}, "from", "c", "loop"),
        ("links", {"to": "c"}, "lost_value", 1, "lost value"),
        ("links", {"to": "c"}, "yearly", 1, "yearly cost"),
        ("mounts", {"id": "c"}, "via", "hub", "a mount's via"),
        ("mounts", {"id": "d"}, "link", "fibre", "every mount is linked"),
        ("mounts", {"id": "b"}, "link", "cellular", "serves no other"),
        ("mounts", {"id": "b"}, "height", 1, "as high as given"),
        ("mounts", {"id": "b"}, "cost", -1, "a mount's price"),
        ("hubs", {}, "bitrate", 4, "a hub's bitrate"),
        ("hubs", {}, "cost", -300, "a hub's price"),
        ("hubs", {}, "phase", 1, "the phase that needs it"),
        ("bill", {"kind": "cable"}, "total", -1, "a line's total"),
        ("bill", {"kind": "cable"}, "phase", 1, "the bill has what is built"),
        ("bill", {"kind": "hub", "yearly": 20}, "yearly", 1, "for all years"),
        ("bill", {"kind": "extra"}, "unit", "kW", "the bill has what is built"),
    ],
)
def test_the_checker_catches_a_changed_row(mixed, output, which, field, change, rule):
    request, results = copy.deepcopy(mixed)
    row = first(results, output, **which)
    row[field] = change if isinstance(change, str) else row[field] + change
    with pytest.raises(Wrong, match=rule):
        check(request, results)


def test_the_checker_catches_any_missing_link_or_line_and_any_wrong_sum(mixed):
    request, results = mixed
    links, bill, summary = results["links"]["features"], results["bill"], results["summary"]
    sums = ("cost", "build_cost", "yearly_cost", "cable_length", "covered_value", "years")
    for change in (
        *({"links": {"features": [k for k in links if k is not link]}} for link in links),
        *(
            {"bill": [other for other in bill if other is not line]}
            for line in bill
            if line["total"]
        ),
        *({"summary": summary | {name: summary[name] + 1}} for name in sums),
        {"summary": summary | {"weakest_link": None}},
    ):
        with pytest.raises(Wrong):
            check(request, results | change)


def test_the_checker_catches_a_cable_that_leaves_its_line(mixed):
    request, results = copy.deepcopy(mixed)
    duct = next(k for k in results["links"]["features"] if k["properties"]["laid"] == "route")
    duct["geometry"]["coordinates"] = [[x, -y] for x, y in duct["geometry"]["coordinates"]]
    with pytest.raises(Wrong, match="follows a street or route"):
        check(request, results)


@pytest.mark.parametrize(
    ("path", "value", "rule"),
    [
        ("network.radio.range", 199, "radio's range"),
        ("network.radio.hops", 1, "radio's hops"),
        ("network.radio.capacity", 7, "radio's capacity"),
        ("network.radio", None, "radio is allowed"),
        ("network.cellular.capacity", 3, "cellular's capacity"),
        ("network.cellular.yearly", 901, "the bill has what is built"),
        ("network.fibre_end", 11, "the bill has what is built"),
        ("network.trench", 11, "trench price"),
        ("network.routes.0.bridge", True, "one level"),
        ("network.routes.0.cost", 2, "the price of its line"),
        ("streets", [STREET, {"geometry": wkt((102, 0), (102, 50))}], "nearest point"),
        ("buildings", [{"geometry": shapely.box(0, 300, 200, 310).wkt, "height": 7}], "sight line"),
        ("mounts.1.forbidden", True, "forbidden"),
        ("extras.0.per", "kilowatt", "the bill has what is built"),
        ("phases", [3000, 100_000], "a phase's budget"),
        ("budget", 9000, "the budget"),
        ("max_cameras", 3, "max_cameras"),
    ],
)
def test_the_checker_catches_a_plan_made_on_other_terms(mixed, path, value, rule):
    request, results = copy.deepcopy(mixed)
    *steps, last = path.split(".")
    part = request
    for step in steps:
        part = part[int(step) if step.isdigit() else step]
    part[last] = value
    with pytest.raises(Wrong, match=rule):
        check(request, results)


# Whole runs


def larger_town():
    request = oracle.random_request(7, targets=120, mounts=45, side=260)
    for model, bitrate in zip(request["models"], (4, 6, 10), strict=True):
        model["bitrate"] = bitrate
    grid = [((0, n), (260, n)) for n in (10, 90, 170, 250)]
    streets = [{"geometry": wkt(*ends)} for line in grid for ends in (line, np.flip(line, 1))]
    network = {
        "hubs": [{"id": "hub", "x": -8, "y": 93}, {"id": "depot", "x": 268, "y": 13, "cost": 2000}],
        "trench": 30,
        "routes": [{"geometry": wkt((0, 3), (255, 262)), "cost": 5}],
        "fibre_end": 200,
        "radio": {"cost": 900, "range": 90, "capacity": 14},
        "cellular": {"yearly": 300, "capacity": 6},
    }
    limits = {"cameras": [], "budget": 30_000, "max_cameras": 40, "phases": [12_000, 30_000]}
    return (
        request
        | limits
        | {"streets": streets, "street_detail": None, "network": network, "extras": []}
    )


@pytest.mark.parametrize(
    ("links", "goal", "gap"),
    [
        ({"radio": None, "cellular": None}, {"budget": 15_000}, 0.08),
        ({"radio": None, "cellular": None}, {"objective": "min_cost", "min_share": 0.7}, 0.25),
        ({}, {"budget": 15_000}, 0.17),
    ],
)
def test_the_bound_counts_the_links_with_no_mip(links, goal, gap, monkeypatch):
    monkeypatch.setattr(linked, "is_small", lambda *_, tiny: False)
    request = larger_town() | {"max_iterations": 80}
    request["network"] |= links
    del request["phases"], request["budget"]
    assert plan(request | goal)["summary"]["gap"] < gap


@pytest.mark.parametrize(("budget", "cost"), [(8900, 8900), (8899, 0)])
def test_the_cheapest_camera_is_bought_though_a_dearer_returns_more(budget, cost, monkeypatch):
    monkeypatch.setattr(linked, "is_small", lambda *_, tiny: False)
    ring = {"pixels": 8000, "field_of_view": 360, "vertical_field_of_view": 60, "bitrate": 4}
    models = [{"id": f"ring{n}", "price": 500 + n, "range": 200 - n} | ring for n in range(5)]
    request = {
        "streets": [{"geometry": wkt((0, 0), (400, 0))}],
        "mounts": [{"id": "m", "x": 100, "y": 0, "cost": 0}],
        "models": [*models, {"id": "cheap", "price": 400, "range": 20} | ring],
        "network": {"hubs": [{"id": "h", "x": 0, "y": 0}], "radio": None, "cellular": None},
        "targets": [{"id": f"t{x}", "x": x, "y": 0} for x in (112, 130, 140, 150)],
        "street_detail": None,
        "extras": [],
    }
    request["network"] |= {"trench": 80, "fibre_end": 500}
    summary = plan(request | {"budget": budget, "max_iterations": 25})["summary"]
    assert summary["cost"] == cost
    assert cost or summary["status"] == "optimal"


def test_a_city_stops_at_its_gap(monkeypatch):
    monkeypatch.setattr(linked, "is_small", lambda *_, tiny: False)
    monkeypatch.setattr(linked, "_MOST_ARCS", 0)
    monkeypatch.setattr(linked.PlanSearch, "rounds", lambda _: pytest.fail("it searched on"))
    request = larger_town() | {"objective": "min_cost", "min_share": 0.3, "gap": 0.9}
    request["network"] |= {"trench": 0, "radio": None, "cellular": None}
    del request["phases"], request["budget"]
    # Else its bound would take a share of the long time limit.
    assert plan(request | {"max_iterations": 40})["summary"]["gap"] <= 0.9


def test_a_budget_for_one_camera_buys_it_where_two_would_see_more(monkeypatch):
    monkeypatch.setattr(linked, "is_small", lambda *_, tiny: False)
    request = random_town("radio", 509) | {"budget": 5844, "max_iterations": 25}
    best = best_of(every_plan(request)[0], request["budget"])[0]
    assert plan(request)["summary"]["objective"] == best > 0


def test_max_iterations_repeats_a_run():
    one, other = (plan(larger_town() | {"max_iterations": 5, "seed": 1}) for _ in range(2))
    del one["summary"]["seconds"], other["summary"]["seconds"]
    assert one["summary"]["new_cameras"] > 5
    assert one == other


def test_an_extract_and_a_budget_are_enough(tmp_path):
    osm = {"osm": towns.extract(tmp_path, *towns.TOWN)}
    asked = {"network": {}, "budget": 120_000, "street_detail": "observe", "max_iterations": 20}
    results = sightplan.solve("camera-plan", osm | asked | {"time_limit": 600})
    PROCESS.outputs.model_validate(results)

    def value(cameras):
        ids, layer = {camera["id"] for camera in cameras}, results["cameras"]
        kept = layer | {"features": [c for c in layer["features"] if c["properties"]["id"] in ids]}
        scored = osm | {"cameras": kept if ids else [], "budget": 0, "street_detail": "observe"}
        return sightplan.solve("camera-plan", scored, outputs=["summary"])["summary"][
            "covered_value"
        ]

    drawn = {
        "streets": [
            {"geometry": wkt(*points), "tunnel": "tunnel" in tags}
            for points, tags in towns.TOWN
            if len(points) > 1 and "highway" in tags
        ],
        "buildings": [
            {"geometry": shapely.Polygon(points).buffer(-0.05).wkt, "height": height}
            for (points, _), height in zip(towns.TOWN[6:9], (12, 20, 2.5), strict=True)
        ],
    }
    # Cable takes no heed of a footway or a service road that the plan does not count as a street.
    drawn["streets"] = drawn["streets"][:2]
    check(asked | drawn, results, plane=towns.local, value=value)
    assert results["summary"]["new_cameras"] > 0
    assert results["summary"]["yearly_cost"] > 0
    assert {"camera", "mount", "link", "extra"} <= {line["kind"] for line in results["bill"]}
    assert warned(results, "network", "example")
    assert warned(results, "hub")


@pytest.mark.parametrize("amenity", ["police", "townhall"])
def test_the_hub_is_on_the_street_before_the_extracts_police_station_or_town_hall(
    tmp_path, amenity
):
    osm = towns.extract(tmp_path, *towns.TOWN, ([(-80, -20)], {"amenity": amenity}))
    request = {"osm": osm, "network": {}, "budget": 50_000, "max_iterations": 1}
    (hub,) = rows(sightplan.solve("camera-plan", request, outputs=["summary", "hubs"]), "hubs")
    assert towns.local(shapely.Point(hub["x"], hub["y"])).distance(shapely.Point(-80, 0)) < 0.1


def test_the_service_gives_the_same_plan(service, mixed):
    request, expected = mixed
    results = service.client.solve("camera-plan", request | {"gap": 0, "time_limit": 600})
    check(request, results)
    assert results["bill"] == expected["bill"]
    assert links_of(results) == links_of(expected)
