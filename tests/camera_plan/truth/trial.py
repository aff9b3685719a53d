"""One seed's request, put to the product and judged. No other file here imports the product."""

import copy
import time
import traceback
import warnings

import sightplan
from tests.camera_plan.truth.generator import draw
from tests.camera_plan.truth.judge import OUTPUTS, judge

_DEAR = {"views", "budgets", "survey", "candidates", "buildings", "models", "street_map"}
_ONE_IN = 8
"""So many seeds have one that asks for the outputs that take time, and one that names none."""


def answer(request, outputs):
    """The results, or the words of a refusal."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The plan.s .* beats the bound")
        try:
            return sightplan.solve("camera-plan", request, outputs=outputs)
        except sightplan.InvalidInput as error:
            return str(error)


def outputs_for(seed, request):
    needed = set() if "mounts" in request else {"candidates"}
    if seed % (2 * _ONE_IN) == 0 and not needed:
        return None
    return sorted(OUTPUTS if seed % _ONE_IN == 0 else OUTPUTS - _DEAR | needed)


def request_for(seed, folder):
    """With the results of its `previous` plan, if it has one."""
    town = draw(seed, folder)
    if town.has("revision"):
        earlier = answer(town.request, sorted(OUTPUTS - _DEAR))
        if not isinstance(earlier, str):
            return town.revised(copy.deepcopy(earlier)), earlier
    return town.request, None


def try_seed(seed, folder):
    """The flags, each a kind and what is wrong, and notes on how far the oracle could look."""
    start = time.monotonic()
    try:
        request, earlier = request_for(seed, folder)
        found = answer(request, outputs_for(seed, request))
        case = judge(request, found, earlier, _offer(request) if isinstance(found, str) else None)
    except Exception as error:
        return [(f"a crash: {type(error).__name__}", traceback.format_exc(-3))], set()
    if (took := time.monotonic() - start) > 2.5:
        print(
            "SLOW", seed, round(took, 1), case.summary.get("seconds"), draw(seed, folder).features
        )
    return case.flags, case.notes


def _offer(request):
    """The mounts and the hub that the product chose for a request that it then refused."""
    if "mounts" in request and "hubs" in request.get("network", {"hubs": []}):
        return None
    limits = "budget", "phases", "objective", "min_share", "max_cameras"
    free = {name: part for name, part in request.items() if name not in limits}
    found = answer(free | {"max_cameras": len(request.get("cameras", ()))}, ["candidates", "hubs"])
    return None if isinstance(found, str) else found
