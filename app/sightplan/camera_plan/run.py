"""The way of one request through the stages."""

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.demand import find_demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.outputs.results import write_results
from sightplan.camera_plan.place import load_place
from sightplan.camera_plan.score.plan import score
from sightplan.camera_plan.solve.search import solve
from sightplan.camera_plan.supply.supply import find_supply
from sightplan.core.outputs import Results


def plan_cameras(request: Request) -> Results:
    context, place = request.context, load_place(request)
    context.message = "Placing what is to be served"
    demand = find_demand(request, place)
    supply = find_supply(request, demand)
    costs = Costs(request, supply.mounts, supply.links)
    context.message = "Preparing the search"
    solution = solve(request, demand, supply, costs)
    context.begin_results()
    plan = score(request, demand, supply, costs, solution)
    return write_results(request, demand, supply, costs, solution, plan)
