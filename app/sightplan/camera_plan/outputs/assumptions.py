"""The defaults and simplifications that a plan rests on, in sentences."""

from __future__ import annotations

from itertools import accumulate

import polars as pl

from sightplan.camera_plan.demand import cordon
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.demand.incidents import BY_A_STREET
from sightplan.camera_plan.demand.spots import Role
from sightplan.camera_plan.inputs import tables
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.score.plan import ScoredPlan
from sightplan.camera_plan.score.proof import STEPPED_AIMS
from sightplan.camera_plan.solve.best import Solution
from sightplan.camera_plan.supply.candidates import Candidates
from sightplan.camera_plan.supply.given import OWN_MOUNT
from sightplan.camera_plan.supply.supply import Supply
from sightplan.city.streets import SQUARE_STRIP, USUAL_WIDTH
from sightplan.formats.source import quote
from sightplan.sight.patches import HEAD
from sightplan.solvers.covering import ZOOM_STEP

_NAMES = {"pole": "places for a new pole", "facade": "places on walls", "lamp_post": "lamp posts"}


def assumptions_of(
    request: Request, demand: Demand, supply: Supply, solution: Solution, plan: ScoredPlan
) -> list[str]:
    return [
        *_of_search(request, solution, plan),
        *_of_privacy(request, demand, plan),
        *_of_revision(request, solution),
        *_of_obstacles(request, demand),
        *_of_demand(request, demand),
        *_of_incidents(request, demand, plan),
        *_of_cordon(request),
        *_of_mounts(request, demand, supply.candidates),
        *_of_costs(request, supply),
        *_of_optics(request),
        *_of_aims(request, plan),
        *_of_cameras(request, supply, plan),
    ]


def _of_search(request: Request, solution: Solution, plan: ScoredPlan) -> list[str]:
    if plan.proof["bound_for"] != STEPPED_AIMS:
        is_chosen = solution.tried_every_aim is not None and not request.scores_only
        best = (
            "Best (`optimal`) means best among these mounts and models, at every azimuth, tilt "
            "and zoom."
        )
        return [best] if is_chosen else []
    among = "ways to turn these cameras" if request.scores_only else "mounts and models"
    private = (
        " Near private zones, it is for aims that keep a little further clear than they must."
        if solution.avoids_private
        else ""
    )
    return [
        f"Best (`optimal`) means best among these {among}, at every azimuth, with zoom in "
        f"steps of at most {ZOOM_STEP - 1:.0%} from the widest to the narrowest angle, and with "
        "the "
        "top of the view level or at a tilt that a target calls for. The bound is for those aims: "
        f"finer ones may do better.{private}"
    ]


def _of_privacy(request: Request, demand: Demand, plan: ScoredPlan) -> list[str]:
    if not demand.private:
        return []
    trees = "Trees and canopies do not hide it."
    if demand.sight.landscape.has_surface:
        trees = "All that is in the surface hides it, trees too, and it lies on top of that."
    said = [
        f"Private space is all that is over a private zone, to {HEAD:g} m above its ground or its "
        f"roofs. It counts as seen where it gets {demand.least_detail:g} pixels a metre within a "
        f"camera's range, by day. {trees}"
    ]
    if request.inputs.forbid_private_views:
        when = "as it is aimed. An error of aim may bring some in: a `tolerance` plans for that"
        if request.inputs.tolerance:
            when = "at any error within the tolerance"
        but = ", but for those that a warning names," if plan.overlooking.areas.any() else ""
        said.append(f"No camera that the plan adds or turns{but} has any in view, {when}.")
    return said


def _of_revision(request: Request, solution: Solution) -> list[str]:
    inputs = request.inputs
    if solution.free_objective is None:
        return []
    way = "cost {} more" if inputs.seeks_least_cost else "serve {} less"
    return [
        "To keep as much as was found possible of the previous plan, this one may "
        f"{way.format(f'{100 * inputs.max_loss:g}%')} than one made anew. The bound is for plans "
        "made anew."
    ]


def _of_cameras(request: Request, supply: Supply, plan: ScoredPlan) -> list[str]:
    if not request.cameras:
        return []
    frame, said = request.cameras.frame, []
    if count := (frame["height"].is_null() & frame["mount"].is_null()).sum():
        said.append(
            f"{count:,} given camera(s) with no height hang {tables.MOUNT_HEIGHT:g} m up, or at "
            "their mount's height."
        )
    # One that sees all round needs no azimuth.
    is_aimed = supply.cameras["azimuth"].head(len(frame)).is_not_null()
    if count := (frame["tilt"].is_null() & is_aimed).sum():
        said.append(f"{count:,} given camera(s) with no tilt have the top of their view level.")
    if count := (~is_aimed).sum():
        said.append(
            f"{count:,} given camera(s) with no azimuth count as the plan aims them, also in "
            "`before`."
        )
    if plan.cameras["standing_tilt"].count():
        said.append(
            "An existing camera whose aim is not known counts once it is aimed as planned. At its "
            "worst it may face any way, at its given tilt or with the top of its view level."
        )
    if (plan.mounts["type"] == OWN_MOUNT).any():
        said.append(
            "A given camera that is on none of the mounts has its own, which is free and takes no "
            "more."
        )
    return said


def _of_obstacles(request: Request, demand: Demand) -> list[str]:
    survey, landscape, said = demand.place.survey, demand.sight.landscape, []
    if landscape.is_flat:
        said.append(
            "The ground is flat." if len(landscape.footprints) else "The ground is flat and open."
        )
    if len(survey.footprints):
        said.append("Buildings have upright walls and flat roofs.")
    if survey.assumed.any():
        said.append(
            f"The {survey.assumed.mean():.0%} of footprints with no height are taken to be "
            f"{survey.usual_height:.3g} m high (sheds and canopies less). A floor is "
            f"{request.inputs.floor_height:g} m."
        )
    if not landscape.has_surface:
        said += demand.place.furniture.assumptions
    if demand.place.ways.marked("bridge").any():
        said.append(
            "A bridge runs evenly between the ground at its ends, and its deck hides nothing."
            if landscape.decks
            else "With no terrain, bridges lie on the ground."
        )
    return [*said, "Vehicles, signs and whatever else is not in the data hide nothing."]


def _of_demand(request: Request, demand: Demand) -> list[str]:
    said, ways, street = [], demand.place.ways, demand.spots.filter(role=Role.STREET)
    if len(street):
        said.append(
            f"A street is served where its centre line, tested every 5 m or less at "
            f"{street['height'][0]:g} m up, gets {street['detail'][0]:g} pixels a metre."
        )
        if len(tiers := request.inputs.tiers) > 1:
            worths = zip(tiers, accumulate(tier.adds for tier in tiers), strict=True)
            each = ", ".join(f"{worth:g} if it gets {tier.detail:g} px/m" for tier, worth in worths)
            said.append(f"A metre of street is worth {each}, times its line's value.")
        if request.inputs.street_views > 1:
            said.append("A metre of street counts with the detail that two mounts both give it.")
        if (ways.is_area & ways.marked("street")).any() or not len(ways):
            said.append(f"A square or open area counts as streets {SQUARE_STRIP:g} m apart.")
    if demand.is_target.sum() > len(demand.overlay.targets):
        said.append("A target that is a line or polygon is tested at points across it.")
    if request.inputs.night:
        said.append(
            "It is night: outside lit streets and `lit`, a camera sees only as far as its "
            "ir_range, and not at all without one."
        )
    else:
        said.append("It is day, and the air is clear.")
    return said


def _of_incidents(request: Request, demand: Demand, plan: ScoredPlan) -> list[str]:
    if not (incidents := demand.incidents) or not request.incidents:
        return []
    spot, rows, columns = (
        incidents.places.row(0, named=True),
        incidents.rows,
        request.incidents.columns,
    )
    said = [
        f"An incident is seen if its place gets {spot['detail']:g} pixels a metre at "
        f"{spot['height']:g} m up. One within {BY_A_STREET:g} m of a street is taken to be on it, "
        "though it may have happened indoors.",
        "The plan is for incidents to come, spread as the given ones suggest. They are worth as "
        f"much in all as those are: {rows['weight'].sum():,.10g}.",
    ]
    if "value" in columns:
        said.append(f"Each incident counts as its column {quote(columns['value'])} says.")
    if not (plan.forecast and plan.forecast.expected):
        return said
    tested = f"{len(rows) - incidents.earlier:,} incidents"
    which = f"{tested} drawn at random, as there are no times to tell the latest"
    if incidents.is_timed:
        which = f"the latest {tested}, by their column {quote(columns['time'])}"
    how = "a trial plan that was made without them"
    if request.scores_only and not plan.cameras["turns"].any():
        how = "the given cameras, which are taken to have been placed without them"
    elif not incidents.needs_trial:
        how = "this plan, which was made without them"
    return [
        *said,
        f"The forecast is from {which}, as seen by {how}. Its range holds the long-run share 9 "
        "times in 10, if incidents go on as they have and do not move away from the cameras. A few "
        "weeks may stray further.",
    ]


def _of_cordon(request: Request) -> list[str]:
    if not (terms := request.inputs.cordon):
        return []
    way = {"in": "into its area from", "out": "out of its area to", "both": "between its area and"}
    return [
        f"The cordon is for every route {way[terms.direction]} the roads more than {terms.depth:g} "
        "m away, along the mapped roads that count as streets. Vehicles keep to one-way streets, "
        "but no ban on a turn or on entry, and no bollard, is counted on.",
        f"A gate is a front plate on a road's centre line, at one of the points {cordon.SPACING:g} "
        "m apart or less. On a road with several lanes, check that each is in the picture.",
    ]


def _of_mounts(request: Request, demand: Demand, candidates: Candidates) -> list[str]:
    mounts, ways = candidates.mounts, demand.place.ways
    if request.mounts is not None:
        given = request.mounts.given if request.mounts else ()
        usual = {"height": tables.MOUNT_HEIGHT, "cost": 0, "capacity": tables.MOUNT_CAPACITY}
        blank = [
            f"{name} {value:g}"
            for name, value in usual.items()
            if name not in given and (mounts[name] == value).all()
        ]
        return [
            f"Only the {len(mounts):,} given mounts may be "
            f"used{', each with ' if blank else ''}{' and '.join(blank)}."
        ]
    generated, types = mounts.head(candidates.listed), dict(request.inputs.mount_types)
    offered = [
        f"{count:,} {_NAMES[kind]} ({terms.cost:,.10g} each, {terms.height:g} m up, for "
        f"{terms.capacity} cameras)"
        for kind, count in generated.group_by("type", maintain_order=True).len().rows()
        if (terms := types.get(kind))
    ]
    where = (
        f"Kerbs follow from each street's width, lanes or class ({USUAL_WIDTH:g} m wide if none is "
        "known)."
        if ways.marked("street").any()
        else "With no streets to go by, a pole may stand on any open ground."
    )
    if request.inputs.osm:
        where += " None is on a listed building, a place of worship or an embassy."
    amended = (
        f" {len(mounts) - len(generated):,} more are given." if len(generated) < len(mounts) else ""
    )
    if struck := mounts["forbidden"].sum():
        amended += f" Of all these, {struck:,} may not be used."
    return [
        f"The mounts on offer are {', '.join(offered) or 'none'}, about "
        f"{candidates.spacing:g} m apart. {where}{amended}",
        "Every mount can be had for its cost: consent and power are not checked."
        if request.inputs.network
        else "Every mount can be had for its cost: consent, power and network are not checked.",
    ]


def _of_costs(request: Request, supply: Supply) -> list[str]:
    inputs, items = request.inputs, request.extras["item"].unique(maintain_order=True)
    missing = [] if inputs.network else ["the links to the cameras"]
    missing += [] if len(items) else ["fitting, power, licences, storage and upkeep"]
    said = []
    if inputs.is_whole_cost:
        said.append(
            f"The cost is that of building, and of running for {inputs.years:g} year(s) at today's "
            "prices, with no interest and no renewals. Existing cameras add nothing to it."
        )
    if missing:
        advice = "" if inputs.is_whole_cost else " Give `network` to plan with the whole cost."
        said.append(f"The cost leaves out {', and '.join(missing)}.{advice}")
    if not (network := inputs.network) or not supply.links:
        return said
    if request.scores_only:
        said.append(
            "The network is the cheapest that was found for these cameras. Another may cost less."
        )
    elif not inputs.seeks_least_cost:
        said.append(
            "The bound is on what is served. Of the plans that serve as much, this is the cheapest "
            "that was found in the time; `min_cost` puts a bound on the cost."
        )
    if network.examples or inputs.extras is None:
        said.append("Some prices of the network or of the extras are examples.")
    said.append(
        "Cable follows the centre lines of streets, the edges of squares and any routes, and a "
        "metre is paid once however many mounts share it. A mount or a hub joins the nearest of "
        "those in a straight line. What lies under the street is not known."
    )
    if request.hubs is None:
        said.append(f"Every picture goes to one hub, at the {supply.links.hubs['id'][0]}.")
    if radio := network.radio:
        said.append(
            f"A radio link needs a clear line of at most {radio.range:g} m, with no margin round "
            f"it, and carries {radio.capacity:g} Mbit/s; at most {radio.hops} stand in a row. "
            "Interference is not checked."
        )
    if cellular := network.cellular:
        said.append(f"Every mount has a cellular signal, good for {cellular.capacity:g} Mbit/s.")
    if count := (supply.mounts["offered"] & pl.Series(supply.links.lack_cable)).sum():
        said.append(
            f"{count:,} of the mounts cannot have fibre: on this map, no street or route by them "
            "leads to a hub."
        )
    if count := (~supply.mounts.filter("offered")["linkable"]).sum():
        said.append(f"No link can reach {count:,} of the mounts, so they are not used.")
    return said


def _of_aims(request: Request, plan: ScoredPlan) -> list[str]:
    tolerance = request.inputs.assured
    errors = (
        f"however each camera errs by up to {tolerance.azimuth:g}° in azimuth and "
        f"{tolerance.tilt:g}° in tilt, in its true rectangular picture"
    )
    said = [f"Cameras count as they are aimed. The assured value is what they serve {errors}."]
    if request.inputs.tolerance:
        said = [f"A target or street counts only if it is served {errors}."]
    if len(plan.presets):
        said.append(
            "What is watched on a tour counts in full, though a preset has it in view for only a "
            "share of the time. Turns take no time, and cameras tour independently."
        )
    return said


def _of_optics(request: Request) -> list[str]:
    said = [
        "Detail is pixels over the field of view in radians, over the length of the sight line."
    ]
    if (request.models["projection"] == "rectilinear").any():
        said.append("A rectilinear lens counts with the detail in the middle of its picture.")
    if request.inputs.models is None:
        said.append("The camera models are generic, and their prices are examples.")
    return said
