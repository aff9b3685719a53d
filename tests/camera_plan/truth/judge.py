"""Every check, on the results of one request."""

import traceback

from tests.camera_plan.exhaustive import TooMany
from tests.camera_plan.network_checker import Wrong
from tests.camera_plan.truth import (
    assumptions,
    cautions,
    layers,
    money,
    optimum,
    pictures,
    questions,
    reasons,
    refusals,
    streets,
    summary,
    tours,
)
from tests.camera_plan.truth.case import Case

OUTPUTS = {
    *("summary", "cameras", "mounts", "bill", "targets", "streets", "views", "budgets", "survey"),
    *("links", "hubs", "changes", "candidates", "presets", "timetable", "hotspots", "gates"),
    *("cordon", "ways_past", "street_map", "private_zones", "private_views", "masks"),
    *("buildings", "models"),
}


def check_sentences(case):
    """Each that is said must be true, and each that is true must be said unless it may be None."""
    for name, module in (("assumptions", assumptions), ("warnings", cautions)):
        said = set(case.summary[name])
        choices = [{one} if isinstance(one, str) else {*one} for one in module.true_of(case)]
        for sentence in said.difference(*choices):
            case.flag(f"{name}: false or unknown", sentence)
        for choice in choices:
            case.require(choice & {*said, None}, f"{name}: left unsaid", min(choice - {None}))


def check_outputs(case):
    case.require(case.results.keys() <= OUTPUTS, "unknown output", case.results.keys() - OUTPUTS)


CHECKS = (
    *(check_outputs, summary.check, summary.check_incidents, check_sentences),
    *(layers.check_cameras, layers.check_mounts, layers.check_targets, layers.check_survey),
    *(layers.check_candidates, layers.check_backdrops, streets.check, tours.check, reasons.check),
    *(pictures.check_privacy, pictures.check_masks, pictures.check_views),
    *(money.check_bill, money.check_phases, money.check_budgets),
    *(questions.check_cordon, questions.check_revision),
    *(optimum.check_optimum, optimum.check_turning_gain, optimum.check_least_change),
)


def judge(request, answer, earlier=None, offer=None):
    """The `answer` is the results, or the words of a refusal. Gives the case, with its flags."""
    is_refused = isinstance(answer, str)
    case = Case(request, {} if is_refused else answer, earlier, offer)
    case.notes.add("refused" if is_refused else "answered")
    for check in [lambda case: refusals.check(case, answer)] if is_refused else CHECKS:
        try:
            check(case)
        except TooMany:
            pass
        except Wrong as error:
            case.flag(*str(error).split(": ", 1))
        except Exception:
            case.flag(f"{check.__name__} failed", traceback.format_exc(-2))
    return case
