"""The `warnings` that are true of a case, given as in `assumptions.py`."""

import math
import re
from collections import Counter
from itertools import permutations

import shapely

from tests.camera_plan import oracle
from tests.camera_plan.network_checker import point
from tests.camera_plan.truth import catalogue, money
from tests.camera_plan.truth.question import region
from tests.camera_plan.truth.words import check_place, listed, only_if


def true_of(case):
    parts = _inputs, _mounts, _cameras, _privacy, _network, _empty_plan, _incidents, _questions
    for part in parts:
        yield from part(case)


def _said(case, pattern):
    """The matches of those that have a figure which the oracle cannot know exactly."""
    return filter(None, (re.fullmatch(pattern, said) for said in case.summary["warnings"]))


def _inputs(case):
    request, question, models = case.request, case.question, case.question.models
    for found in _said(case, r"(\w+) was asked for, but these inputs give no such output\."):
        if found[1] not in case.results:
            yield found[0]
    if "models" not in request:
        yield (
            "No `models` were given, so generic cameras are used. Their prices are examples: give "
            "your own catalogue before you rely on the bill."
        )
    if narrow := [n for n, m in models.items() if not catalogue.is_usable(m, question.errors)]:
        yield (
            "These models have too narrow a picture to hold anything through the tolerance: "
            f"{listed(narrow)}."
        )
    if "timetable" in request and not any(c["other_presets"] for c in case.cameras.values()):
        yield "timetable has no effect, as no camera of the plan is on a tour."
    if "seed" in request and case.results.get("timetable"):
        yield (
            (
                "The timetable was drawn from seed, so it can be predicted: someone who "
                "watches a few "
                "dozen slots can find the seed, and with it every later slot. Leave seed out for a "
                "timetable that will be used."
            ),
            None,
        )
    if "osm" in request and not request.get("private_streets"):
        yield (
            "1 street(s) are private or behind a private gate. They are not served, and no pole or "
            "lamp post along them is used. Set `private_streets` if they are your own."
        )
    if "street_watch" in request and not question.tiers:
        yield "street_watch has no effect while street_detail is null."
    if "street_views" in request and not question.tiers:
        yield "street_views has no effect while street_detail is null."
    watched = [request.get("street_watch"), *(t.get("watch") for t in request.get("targets", ()))]
    if "on_tour" in watched and not any(model["ptz"] for model in models.values()):
        yield "on_tour has no effect, as none of the models is ptz."
    if "min_share" in request and "cordon" in request and not question.spots:
        yield "min_share has no effect, as there is only the cordon to close."
    lacking = [n for n, building in enumerate(question.buildings) if building["is_assumed"]]
    if lacking and "default_height" not in request:
        table, first = (
            ("osm", "")
            if "osm" in request
            else ("buildings", f", the first being row {lacking[0]}")
        )
        yield (
            f"{table}: {len(lacking)} footprint(s) have no height or floors{first}. They get the "
            f"median, {question.usual_height:.1f} m; `default_height` sets another."
        )
    pers, terms = {extra["per"] for extra in case.terms.extras}, case.terms
    is_limited = terms.has_network and (terms.radio or terms.cellular)
    for name, purpose, matters in (
        ("bitrate", "storage or a link's capacity", is_limited or "terabyte" in pers),
        ("watts", "what is paid by the kilowatt", "kilowatt" in pers),
    ):
        if matters and (blank := [n for n, model in models.items() if name not in model]):
            yield f"Models with no {name} count as 0 towards {purpose}: {listed(blank)}."


def _faults(case, table, rows, *, are_mounts=True):
    city, zones = case.question.city, case.question.zones
    faults = {
        "are inside a building or a tree's crown, and see nothing": lambda row: city.is_indoors(
            oracle.position(row)
        ),
        "stand in a private zone, and are forbidden": lambda row: (
            are_mounts and zones.intersects(point(row))
        ),
    }
    pattern = rf"{table}: (\d+) row\(s\) are too far from all that is to be served, and are not "
    for found in _said(case, pattern + r"looked through: (.+)\."):
        far = [row for row in rows if repr(row["id"]) in found[2]]
        if len(far) == int(found[1]) and all(map(case.reach.is_far_off, far)):
            yield found[0]
    for fault, applies in faults.items():
        if ids := [row["id"] for row in rows if applies(row)]:
            yield f"{table}: {len(ids)} row(s) {fault}: {listed(ids)}."


def _mounts(case):
    request, question = case.request, case.question
    for table in ("mounts", "extra_mounts"):
        rows = [question.grounded({"height": 4} | row) for row in request.get(table, ())]
        yield from _faults(case, table, rows)
    if free := [
        m["id"] for m in request.get("extra_mounts", ()) if not m.keys() & {"cost", "forbidden"}
    ]:
        yield f"extra_mounts: {len(free)} new mount(s) have no cost, and are free: {listed(free)}."
    if "survey" in request and "previous" not in request:
        yield "With no `previous` beside the survey, the plan is made anew."
    if moved := [question.mounts[row["id"]] for row in request.get("survey", ()) if "x" in row]:
        yield (
            f"survey: {len(moved)} mount(s) are moved to its position: "
            f"{listed(m['id'] for m in moved)}."
        )
        yield from _faults(case, "survey", moved)
    areas = region(request.get("forbidden_areas"))
    if not areas.is_empty and not any(areas.intersects(point(m)) for m in question.listed.values()):
        yield "forbidden_areas holds no mount. Check its coordinates."


def _cameras(case):
    given, models = case.given.values(), case.question.models
    yield from _faults(case, "cameras", given, are_mounts=False)
    if unaimed := [row for row in given if "azimuth" not in row]:
        asked = {row["id"] for row in case.request["cameras"]}
        unaimed.sort(key=lambda row: row["id"] not in asked)
        ids = listed(row["id"] for row in unaimed)
        said = f"cameras: {len(unaimed)} row(s) have no azimuth, so the plan aims them: {ids}."
        ranged = " As they stand, the existing cameras serve between before_low and before_high."
        yield said + only_if(any(row["existing"] for row in unaimed), ranged)
    for table, rows in (
        ("cameras", [camera for camera in case.cameras.values() if camera["given"]]),
        ("previous", oracle.rows(case.earlier, "cameras") if case.earlier else []),
    ):
        heads = Counter((row["housing"], row["model"]) for row in rows if row["housing"])
        if short := [name for (name, model), n in heads.items() if n < models[model]["heads"]]:
            said = "Heads that have no row count for nothing, in these housings"
            yield f"{table}: {said}: {listed(short)}."


def _privacy(case):
    forbids = case.question.forbids
    seeing = [name for name, camera in case.cameras.items() if camera["private_area"] > 0]
    if forbids and seeing:
        case.require(set(seeing) <= case.given.keys(), "privacy broken", seeing)
        yield f"Given cameras see into private zones: {listed(seeing)}."
    if masked := case.summary["masked_value"]:
        yield (
            f"Once the `masks` are set, they hide a value of {masked:,.6g} of the "
            f"{case.summary['covered_value']:,.6g} that is served."
        ) + only_if(not forbids, " `forbid_private_views` plans without masks.")


def _network(case):
    if not (network := case.request.get("network")):
        return
    terms, question = case.terms, case.question
    examples = {"trench": "80", "fibre_end": "1,000"}
    if blank := [f"{name} {price}" for name, price in examples.items() if name not in network]:
        yield (
            f"These prices of the `network` are examples: {', '.join(blank)}. Give your own before "
            "you rely on the bill."
        )
    if "extras" not in case.request:
        yield (
            "No `extras` were given, so fitting, power, licences, storage and upkeep have example "
            "prices. Give your own before you rely on the bill, or [] for none."
        )
    for found in _said(
        case,
        r"No `network.hubs` were given, so every picture is taken to the centre \((.+)\)\. Give "
        r"the places where your own network can be joined\.",
    ):
        hub = terms.hubs["centre"]
        if "hubs" not in network and check_place(case, found[1], hub["x"], hub["y"]):
            yield found[0]
    if "routes" in network and len(terms.lines) - 1 not in terms.live:
        yield (
            (
                "network.routes: 1 route(s) join nothing that leads from a hub to a "
                "mount, and are left "
                "out: 'duct'. A route joins a street or route where they cross or touch "
                "on one level."
            ),
            None,
        )
    cut_off = [name for name in terms.hubs if not case.reach.is_of_use(name)]
    yield (
        (
            f"hubs: No mount can reach {len(cut_off)} hub(s), as there is no street, route or "
            f"radio link to them: {listed(cut_off)}."
        ),
        None,
    )
    solid = [
        p.shape
        for p, row in zip(question.city.prisms, question.buildings, strict=True)
        if row["min_height"] < 2
    ]
    drops = [link for link in case.rows("links") if link["laid"] == "drop"]
    through = {
        link["id"]: shapely.length(shapely.intersection(solid, link["shape"])).sum()
        for link in drops
    }
    for found in _said(
        case,
        r"(\d+) drop\(s\) run straight through a building, and may need a longer way round: (.+)\.",
    ):
        ids = re.findall("'(.+?)'", found[2])
        if len(ids) == int(found[1]) and all(through.get(name) for name in ids):
            yield found[0]
    for found in _said(
        case,
        r"hubs: No hub is connected to the streets by which most mounts stand, so those "
        r"get no fibre\. The line nearest to hub '(.+)' is (.+), which does not lead there\. Move "
        r"a hub, or join it to them with a route\.",
    ):
        if 2 * len(case.reach.on_fibre) <= len(question.mounts):
            yield found[0]


def _empty_plan(case):
    question, reach = case.question, case.reach
    spent = [camera["phase"] for camera in case.new]
    for phase in range(1, len(case.request.get("phases", ())) + 1):
        if phase not in spent:
            cause = "nothing of the plan is left to buy"
            if phase < max(spent, default=0):
                cause = "its budget reaches no further part of the plan that would serve more"
            yield f"Phase {phase} buys nothing: {cause}."
    if any(not camera["given"] for camera in case.new):
        return
    roomy = [name for name in question.mounts if reach.room(name)]
    if case.terms.has_network and not any(map(reach.can_link_a_camera, roomy)):
        offered = [name for name, mount in question.listed.items() if not mount["forbidden"]]
        which = only_if(any(map(reach.can_link_a_camera, offered)), " that has room")
        said = (
            f"No link can reach any mount{which}: no street or route by one leads to a hub, and "
            "there is no radio or cellular link with the capacity for a camera. Check `network`."
        )
        yield said, None
    if not roomy:
        yield (
            "There is no mount for a new camera. Check `mounts`, `mount_types` and the zones.",
            None,
        )
    if not case.cameras and not (case.summary["bound"] and case.summary["status"] == "optimal"):
        said = "Nothing was found to buy within the limits that serves anything."
        yield f"{said} `targets` says why for each.", None
    if not case.reachable[0]:
        yield "No mount can serve anything. `targets` says why for each.", None
    for found in _said(
        case,
        r"The budget buys nothing: the cheapest camera with its mount(?: and link)? costs (.+)\.",
    ):
        cost, least = float(found[1].replace(",", "")), money.cheapest_camera(case)
        if cost > question.budget - case.summary["cost"] and math.isclose(
            cost, least, rel_tol=1e-3
        ):
            yield found[0]


def _incidents(case):
    given, used, summary = case.incidents.given, case.incidents.used, case.summary
    if not given:
        return
    if len(used) < len(given):
        yield (
            f"incidents: {len(given) - len(used)} of {len(given)} lie outside the mapped streets "
            "and ground, and are left out."
        )
    if "harm" in case.request and (others := sum(row["type"] != "robbery" for row in given)):
        yield (
            f"incidents: {others} of the table's {len(given)} rows are of no type in `harm`, "
            "and have 1."
        )
    if len(used) >= 50 and "time" not in given[0]:
        yield (
            "incidents: no dates tell the latest from the others, so the forecast is tested on "
            "some drawn at random. `columns` can name a column of times."
        )
    causes = [f"there are too few to tell ({len(used)}, where it takes 50)"]
    if len(used) >= 50:
        causes = [
            "no trial plan met the request's conditions in its share of the time",
            "the trial plan fell far short of this one, for want of a longer time_limit",
        ]
        if case.new and all(camera["given"] for camera in case.cameras.values()):
            causes += [
                "the given cameras are not built, and may have been placed for these very incidents"
            ]
    if summary["incidents"]["expected_share"] is None:
        yield tuple(
            f"incidents: {cause}, so there is no forecast. seen_share flatters a plan that was "
            "fitted on the same incidents."
            for cause in causes
        )
    if summary["assured_value"] < summary["covered_value"] and not case.question.errors:
        yield (
            (
                f"Only {summary['assured_value'] / summary['covered_value']:.0%} of what is served "
                "holds through the usual errors of aim. Give a `tolerance`, such as {}, "
                "to plan for "
                "those."
            ),
            None,
        )


def _questions(case):
    if "cordon" in case.request:
        roads = shapely.MultiLineString([street["shape"] for street in case.question.streets])
        inside = shapely.intersection(roads.boundary, region(case.request["cordon"]["area"]))
        if inside.intersects(roads.convex_hull.boundary):
            yield (
                "cordon: some roads of its area end at the edge of the map. If they go on, the "
                "cordon is open there: give a larger map."
            )
    if (cordon := case.summary["cordon"]) and cordon["open_roads"]:
        orders = permutations(cordon["open_roads"])
        yield tuple(
            f"cordon: the given cameras leave these roads open: {listed(o)}." for o in orders
        )
    if unsure := sum(bool(gate["camera"]) and not gate["assured"] for gate in case.rows("gates")):
        yield (
            (
                f"cordon: {unsure} gate(s) would be lost to a usual error of aim. With a "
                "`tolerance`, "
                "every gate is read through it."
            ),
            None,
        )
    if not case.earlier:
        return
    earlier = oracle.rows(case.earlier, "cameras")
    if not earlier:
        yield "`previous` has no cameras, so the plan is made and numbered anew."
    elif case.terms.has_network and "previous_links" not in case.request:
        yield (
            (
                "The previous plan's mounts keep their kind of link where they can, but "
                "its cable is "
                "routed anew. To keep that too, give its `links` as previous_links."
            ),
            None,
        )
    staying = {
        row["id_before"]
        for row in case.results.get("changes", ())
        if row["change"] in ("kept", "turned")
    }
    ours = [camera for camera in earlier if not camera["given"]]
    stay, could = (
        {c["housing"] or c["id"] for c in ours if some is None or c["id"] in some}
        for some in (staying, None)
    )
    for found in _said(
        case,
        r"To stay within max_loss, only (\d+) of the earlier cameras keep their mount and model\. "
        r"With a max_loss of ([\d.]+), (\d+) could\.",
    ):
        is_more = float(found[2]) > case.request.get("max_loss", 0.02)
        if is_more and len(stay) == int(found[1]) < int(found[3]) <= len(could):
            yield found[0]
