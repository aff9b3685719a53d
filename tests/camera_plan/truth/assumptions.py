"""The `assumptions` that are true of a case. A tuple is a choice, of which None says nothing."""

from itertools import accumulate

from tests.camera_plan import oracle
from tests.camera_plan.truth.question import MOUNT
from tests.camera_plan.truth.words import only_if

_KINDS = {"pole": "places for a new pole", "facade": "places on walls", "lamp_post": "lamp posts"}


def true_of(case):
    parts = _search, _city, _privacy, _demand, _incidents, _cordon, _mounts, _costs, _network
    for part in (*parts, _cameras):
        yield from part(case)


def _search(case):
    question = case.question
    among = "ways to turn these cameras" if question.is_scored else "mounts and models"
    best = f"Best (`optimal`) means best among these {among}, at every azimuth, "
    if case.summary["bound_for"] == "stepped_aims":
        stepped = (
            f"{best}with zoom in steps of at most 35% from the widest to the narrowest angle, and "
            "with the top of the view level or at a tilt that a target calls for. The bound is for "
            "those aims: finer ones may do better."
        )
        near = (
            " Near private zones, it is for aims that keep a little further clear than they must."
        )
        yield stepped, stepped + only_if(question.forbids, near)
    elif not question.is_scored:
        yield f"{best}tilt and zoom.", None
    if case.summary["revision"]:
        loss = f"{100 * case.request.get('max_loss', 0.02):g}%"
        yield (
            "To keep as much as was found possible of the previous plan, this one may "
            f"{f'cost {loss} more' if question.is_cheapest else f'serve {loss} less'} than one "
            "made anew. The bound is for plans made anew."
        )


def _city(case):
    question, buildings = case.question, case.question.buildings
    if not question.city.ground:
        yield "The ground is flat." if buildings else "The ground is flat and open."
    if buildings:
        yield "Buildings have upright walls and flat roofs."
    if assumed := sum(building["is_assumed"] for building in buildings):
        yield (
            f"The {assumed / len(buildings):.0%} of footprints with no height are taken to be "
            f"{question.usual_height:.3g} m high (sheds and canopies less). A floor is "
            f"{case.request.get('floor_height', 3):g} m."
        )
    yield "Vehicles, signs and whatever else is not in the data hide nothing."
    if case.request.get("night"):
        yield (
            "It is night: outside lit streets and `lit`, a camera sees only as far as its "
            "ir_range, and not at all without one."
        )
    else:
        yield "It is day, and the air is clear."


def _privacy(case):
    question = case.question
    if question.zones.is_empty:
        return
    hiding = "Trees and canopies do not hide it."
    if "surface" in case.request:
        hiding = "All that is in the surface hides it, trees too, and it lies on top of that."
    yield (
        "Private space is all that is over a private zone, to 2 m above its ground or its roofs. "
        f"It counts as seen where it gets {question.least_detail:g} pixels a metre within a "
        f"camera's range, by day. {hiding}"
    )
    if question.forbids:
        when = "as it is aimed. An error of aim may bring some in: a `tolerance` plans for that"
        if question.errors:
            when = "at any error within the tolerance"
        sees = any(camera["private_area"] for camera in case.cameras.values())
        but = only_if(sees, ", but for those that a warning names,")
        yield f"No camera that the plan adds or turns{but} has any in view, {when}."


def _demand(case):
    question = case.question
    if question.tiers and question.lines:
        details = [oracle.need({"detail": detail}) for detail, _ in question.tiers]
        yield (
            "A street is served where its centre line, tested every 5 m or less at 1.5 m up, gets "
            f"{details[0]:g} pixels a metre."
        )
        if len(details) > 1:
            worths = zip(accumulate(adds for _, adds in question.tiers), details, strict=True)
            each = ", ".join(f"{worth:g} if it gets {detail:g} px/m" for worth, detail in worths)
            yield f"A metre of street is worth {each}, times its line's value."
        if case.request.get("street_views") == 2:
            yield "A metre of street counts with the detail that two mounts both give it."
    if any(spot.get("share", 1) < 1 for spot in question.spots):
        yield "A target that is a line or polygon is tested at points across it."


def _incidents(case):
    if not (used := case.incidents.used):
        return
    yield (
        f"An incident is seen if its place gets {oracle.need(used[0]):g} pixels a metre at 1.5 m "
        "up. One within 50 m of a street is taken to be on it, though it may have happened indoors."
    )
    yield (
        "The plan is for incidents to come, spread as the given ones suggest. They are worth as "
        f"much in all as those are: {case.incidents.weight:,}."
    )
    if "value" in case.incidents.given[0]:
        yield "Each incident counts as its column 'value' says."
    if tested := case.summary["incidents"]["tested"]:
        which = f"{tested} incidents drawn at random, as there are no times to tell the latest"
        if used[0]["time"]:
            which = f"the latest {tested} incidents, by their column 'time'"
        how = "a trial plan that was made without them"
        may_turn = any(row["reaim"] or "azimuth" not in row for row in case.given.values())
        if case.question.is_scored and not may_turn:
            how = "the given cameras, which are taken to have been placed without them"
        yield (
            f"The forecast is from {which}, as seen by {how}. Its range holds the long-run share 9 "
            "times in 10, if incidents go on as they have and do not move away from the cameras. "
            "A few weeks may stray further."
        )


def _cordon(case):
    if not (terms := case.request.get("cordon")):
        return
    way = {"in": "into its area from", "out": "out of its area to", "both": "between its area and"}
    yield (
        f"The cordon is for every route {way[terms.get('direction', 'both')]} the roads more than "
        f"{terms['depth']:g} m away, along the mapped roads that count as streets. Vehicles keep "
        "to one-way streets, but no ban on a turn or on entry, and no bollard, is counted on."
    )
    yield (
        "A gate is a front plate on a road's centre line, at one of the points 5 m apart or less. "
        "On a road with several lanes, check that each is in the picture."
    )


def _mounts(case):
    question, request, listed = case.question, case.request, [*case.question.listed.values()]
    if "mounts" in request:
        names = "height", "cost", "capacity"
        blank = [n for n in names if not any(n in mount for mount in request["mounts"])]
        blank = [n for n in blank if all(mount[n] == MOUNT[n] for mount in listed)]
        each = " and ".join(f"{name} {MOUNT[name]}" for name in blank)
        each = only_if(each, f", each with {each}")
        yield f"Only the {len(listed)} given mounts may be used{each}."
        return
    kinds = [mount["type"] for mount in listed]
    offered = [
        f"{kinds.count(kind)} {_KINDS[kind]} ({terms['cost']:,} each, {terms['height']} m up, for "
        f"{terms['capacity']} cameras)"
        for kind in dict.fromkeys(kinds)
        for terms in [question.mount_types[kind]]
    ]
    where = "With no streets to go by, a pole may stand on any open ground."
    if question.streets:
        where = "Kerbs follow from each street's width, lanes or class (7 m wide if none is known)."
    if "osm" in request:
        where += " None is on a listed building, a place of worship or an embassy."
    yield (
        f"The mounts on offer are {', '.join(offered) or 'none'}, about "
        f"{request['mount_spacing']} m apart. {where}"
    )
    yield "Every mount can be had for its cost: consent, power and network are not checked."


def _costs(case):
    request = case.request
    missing = [] if "network" in request else ["the links to the cameras"]
    missing += [] if case.terms.extras else ["fitting, power, licences, storage and upkeep"]
    advice = " Give `network` to plan with the whole cost."
    if request.keys() & {"network", "extras"}:
        advice = ""
        yield (
            f"The cost is that of building, and of running for {case.terms.years:g} year(s) at "
            "today's prices, with no interest and no renewals. Existing cameras add nothing to it."
        )
    if missing:
        yield f"The cost leaves out {', and '.join(missing)}.{advice}"


def _network(case):
    if not (network := case.request.get("network")):
        return
    question, terms = case.question, case.terms
    if question.is_scored:
        yield "The network is the cheapest that was found for these cameras. Another may cost less."
    elif not question.is_cheapest:
        yield (
            "The bound is on what is served. Of the plans that serve as much, this is the cheapest "
            "that was found in the time; `min_cost` puts a bound on the cost."
        )
    if "extras" not in case.request or not network.keys() >= {"trench", "fibre_end"}:
        yield "Some prices of the network or of the extras are examples."
    yield (
        "Cable follows the centre lines of streets, the edges of squares and any routes, and a "
        "metre is paid once however many mounts share it. A mount or a hub joins the nearest of "
        "those in a straight line. What lies under the street is not known."
    )
    if "hubs" not in network:
        yield "Every picture goes to one hub, at the centre."
    if radio := terms.radio:
        yield (
            f"A radio link needs a clear line of at most {radio['range']} m, with no margin round "
            f"it, and carries {radio['capacity']} Mbit/s; at most {radio['hops']} stand in a row. "
            "Interference is not checked."
        )
    if terms.cellular:
        yield f"Every mount has a cellular signal, good for {terms.cellular['capacity']} Mbit/s."
    every = case.reach.every
    offered = [name for name in question.listed if name in every.fees]
    if count := len(set(offered) - case.reach.on_fibre):
        yield (
            f"{count} of the mounts cannot have fibre: on this map, no street or route by them "
            "leads to a hub."
        )
    if count := sum(not case.reach.can_link_a_camera(name) for name in offered):
        yield f"No link can reach {count} of the mounts, so they are not used."


def _cameras(case):
    question, rows = case.question, case.request.get("cameras", ())
    yield "Detail is pixels over the field of view in radians, over the length of the sight line."
    if any(model["projection"] == "rectilinear" for model in question.models.values()):
        yield "A rectilinear lens counts with the detail in the middle of its picture."
    if "models" not in case.request:
        yield "The camera models are generic, and their prices are examples."
    errors = (
        "however each camera errs by up to {:g}° in azimuth and {:g}° in tilt, in its true "
        "rectangular picture."
    ).format(*question.errors or (3, 2))
    if question.errors:
        yield f"A target or street counts only if it is served {errors}"
    else:
        yield f"Cameras count as they are aimed. The assured value is what they serve {errors}"
    if any(camera["other_presets"] for camera in case.cameras.values()):
        yield (
            "What is watched on a tour counts in full, though a preset has it in view for only a "
            "share of the time. Turns take no time, and cameras tour independently."
        )
    if count := sum(not row.keys() & {"height", "mount"} for row in rows):
        yield f"{count} given camera(s) with no height hang 4 m up, or at their mount's height."
    if count := sum("azimuth" in case.given[row["id"]] and "tilt" not in row for row in rows):
        yield f"{count} given camera(s) with no tilt have the top of their view level."
    if count := sum("azimuth" not in case.given[row["id"]] for row in rows):
        aimed = "count as the plan aims them, also in `before`"
        yield f"{count} given camera(s) with no azimuth {aimed}."
    if any(row["is_unknown"] for row in case.given.values()):
        yield (
            "An existing camera whose aim is not known counts once it is aimed as planned. At its "
            "worst it may face any way, at its given tilt or with the top of its view level."
        )
    if any(mount["type"] == "own" for mount in question.mounts.values()):
        yield (
            "A given camera that is on none of the mounts has its own, which is free and takes no "
            "more."
        )
