"""How a job ends on time, even in a step that cannot be interrupted.

It has a `Context.grace` past its time limit or a stop. Without a plan it then fails, and says where
the time went. With one, it goes without the outputs that are not ready and not named.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping

from sightplan.core.context import Context
from sightplan.core.errand import run_errand
from sightplan.core.errors import Conflict, InvalidInput, SightplanError
from sightplan.core.outputs import Results

_FOR_A_PLAN, _FOR_OUTPUTS = 0.8, 0.7
"""Shares of the grace. The rest is for what must follow."""


def in_time(job: Callable[[], Results], context: Context) -> Results:
    results: Results = {}
    context.was_stopped_waiting = context.stop.is_set()
    steps, since = defaultdict[str, float](float), context.elapsed

    def is_late() -> bool:
        nonlocal since
        now = context.elapsed
        steps[context.message] += now - since
        since = now
        return not context.has_plan and context.is_past_grace(_FOR_A_PLAN)

    try:
        if not run_errand(lambda: results.update(job()), is_late):
            raise _no_plan(steps, context)
    except BaseException:
        context.leave_behind()
        raise
    return results


def while_there_is_time(
    makers: Mapping[str, Callable[[], Results]], context: Context, *, must: bool = False
) -> Results:
    """Each makes the output of its name, if that is wanted. The most needed come first.

    Those that were asked for by name are made however late it is, and so are all if they `must`.
    """
    wanted, made = [name for name in makers if context.wants(name)], dict[str, Results]()

    def is_late() -> bool:
        return not must and context.outputs is None and context.is_past_grace(_FOR_OUTPUTS)

    def make() -> None:
        for name in wanted:
            if not is_late():
                made[name] = makers[name]()

    if not run_errand(make, is_late):
        context.leave_behind()
    ready = made.copy()
    if missing := [name for name in wanted if name not in ready]:
        context.given_up += missing
        context.warn(
            f"The job was {'stopped' if context.stop.is_set() else 'out of time'} before it had "
            f"made these outputs: {', '.join(missing)}. To have them for this plan, give its "
            "`cameras` back with `score_only`. Or name them in `outputs`, or raise time_limit."
        )
    return {name: output for part in ready.values() for name, output in part.items()}


def _no_plan(steps: Mapping[str, float], context: Context) -> SightplanError:
    spent = "; ".join(
        f"{step.lower()}, {seconds:.1f} s"
        for step, seconds in steps.items()
        if seconds >= 0.05 or step == context.message
    )
    step = context.message.lower()
    if context.due < context.time_limit:
        return Conflict(f"The job was stopped before it had a plan, while {step}.")
    message = (
        f"No plan could be made within time_limit {context.time_limit:g}: it needs longer to get "
        f"past {step}. The time went on: {spent}. Raise time_limit, or give a smaller `area` or "
        "less data."
    )
    return InvalidInput.at("/time_limit", message)
