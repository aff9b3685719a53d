"""Why a target is not served.

Each thing that a reason names must apply, with the right figures, and lifting just those must let
the target be served. For a line or a polygon, that must be so of one of the points that it misses.
"""

import math
import re
from itertools import combinations

from tests.camera_plan import oracle
from tests.camera_plan.truth import catalogue, money
from tests.camera_plan.truth.words import listed, only_if

_VOID = {
    "private": "It lies in a private zone, and counts for nothing.",
    "indoors": "It lies inside a building, a wall or a tree's crown. Move it out.",
    "no_data": "It lies outside the rasters, or where they have no data.",
}
_OBSTACLES = {
    "no_link": "no cable, radio or cellular link can carry its pictures",
    "forbidden": "the mount is forbidden",
    "privacy": "every aim at it that was tried would see into a private zone, or come too near one",
    "tolerance": "the picture is too narrow for the tolerance",
    "full": "the mount is full of given cameras",
    "dark": r"it is unlit and (?P<length>\S+) m away, past the model's ir_range of (?P<ir>\S+) m",
    "range": r"it is (?P<length>\S+) m away, past the model's range of (?P<range>\S+) m",
    "detail": r"it is too far: at (?P<length>\S+) m it would get (?P<pixels>\S+) pixels a metre, "
    r"and it needs (?P<need>\S+)",
    "facing": r"the line is (?P<off>\S+)° from the way that it faces or from level, and max_angle "
    r"is (?P<max_angle>\S+)",
    "hidden": "there is no clear line to it",
    "models": "that model may not serve it",
    "not_aimed": "the camera may not be aimed at it",
}
_COULD = r"((?:(?:[Aa] '[^']+' on mount|[Cc]amera) '[^']+'(?: and )?)+) could serve it"
_CLAUSES = r"((?:[^.]|\.\d)+)\."
_THAT = "(?:That|With the other, that)"
_AMOUNT = r"([\d,]+(?:\.\d+)?)"


def check(case):
    for target, row in zip(case.request.get("targets", ()), case.rows("targets"), strict=True):
        spots = [spot for spot in case.spots.values() if spot.get("target") == target["id"]]
        missed = [spot for spot in spots if spot["id"] not in case.covered]
        said = [row[name] for name in ("cause", "causes", "reason")]
        if not missed or None in said:
            case.require(not missed and not any(said), "a reason", "is amiss", row["id"])
            continue
        cause, causes, reason = said
        first = causes.split(", ")[0]
        case.same("targets.cause", cause, "limits" if first in ("budget", "max_cameras") else first)
        lead = only_if(len(missed) < len(spots), "In part only. ")
        lead += only_if(len(spots) > 1, "Of one point that is missed: ")
        fit = [m["id"] for m in case.plain["models"] if oracle.accepts(case.plain, m, target)]
        tail = only_if(len(fit) < len(case.plain["models"]), f" Only {listed(fit)} may serve it.")
        if not (reason.startswith(lead) and reason.endswith(tail)):
            case.flag("a reason", "begins or ends falsely:", reason)
            continue
        text, faults = reason.removeprefix(lead).removesuffix(tail), None
        for spot in sorted(missed, key=lambda spot: abs(missed.index(spot) - len(missed) / 2)):
            found = _Reason(case, spot, set(causes.split(", "))).faults(text)
            faults = found if faults is None else min(faults, found, key=len)
            if not faults:
                break
        for fault in faults:
            case.flag(f"a reason {fault}", target["id"], reason)


def _number(text):
    return float(text.replace(",", ""))


class _Reason:
    """A witness is a mount with a model, or a given camera with its own."""

    def __init__(self, case, spot, row_causes):
        self.row_causes = row_causes
        self.case, self.spot, self.reach = case, spot, case.reach
        self.question, self.views = case.question, spot.get("views", 1)
        self.causes, self.found, self.witnesses, self.unnamed = set(), [], [], 0
        cameras = case.cameras.values()
        self.serving = {camera["mount"] for camera in cameras if spot["id"] in case.seen(camera)}
        self.given = [camera for camera in case.new if camera["given"]]

    def require(self, holds, fault):
        self.found += [] if holds else [fault]

    def faults(self, text):
        causes = self.row_causes
        if void := self.spot["void"]:
            return [] if (text, causes) == (_VOID[void], {void}) else ["of the wrong kind"]
        while text:
            for pattern, judge in _SENTENCES:
                if found := re.match(pattern + "(?: |$)", text):
                    judge(self, *found.groups())
                    text = text[found.end() :]
                    break
            else:
                return ["in unknown words"]
        self.require(causes == self.causes, "whose causes are not its sentences'")
        if self.witnesses:
            mounts = self.serving | {lens.get("mount", lens["id"]) for lens, _ in self.witnesses}
            is_enough = len(mounts) + self.unnamed >= self.views
            self.require(is_enough or "views" in causes, "with too few mounts")
        if causes & (_OBSTACLES.keys() - {"not_aimed"} | {"views", "no_mount"}):
            is_in_reach = len(self.able(surely=True)) >= self.views
            self.require(not is_in_reach, "for what is in reach")
        elif causes & {"budget", "link_cost", "max_cameras"}:
            self.require(not self.fits_alone(surely=True), "for what the limits allow")
        elif causes & {"limits", "not_needed", "search"}:
            self.require(self.fits_alone(surely=False), "that blames the plan for too much")
        return self.found

    def named(self, words):
        found = []
        for model, mount, name in re.findall(r"'([^']+)' on mount '([^']+)'|'([^']+)'", words):
            if camera := self.case.given.get(name):
                found.append((camera, oracle.turning(self.case.plain, camera)))
            else:
                found.append((self.question.mounts[mount], self.question.models[model]))
        self.witnesses += found
        return found

    def obstacles(self, lens, model, *, surely, granted=()):
        """Those that surely stop a witness, or all that may. The `granted` need not be found."""
        reach, spot, name = self.reach, self.spot, lens.get("mount", lens["id"])
        found, may_turn = reach.stops(lens, model, spot, surely=not surely), True
        if "mount" in lens:
            may_turn = lens["reaim"] or "azimuth" not in lens
            if not may_turn and not self.is_in_picture(lens):
                found.add("not_aimed")
        else:
            held = len(reach.every.given(name)[1])
            found |= {"forbidden"} if lens["forbidden"] else set()
            found |= {"full"} if held >= lens["capacity"] else set()
            found |= set() if lens["forbidden"] or reach.can_link(name, model) else {"no_link"}
        if (
            self.question.forbids
            and "privacy" not in granted
            and (may_turn or "not_aimed" in found)
        ):
            if surely:
                is_seen = not found & {"hidden", "detail", "range", "tolerance", "not_aimed"}
                is_private = is_seen and not reach.may_spare_privacy(lens, model, spot)
            else:
                is_private = not reach.can_spare_privacy(lens, model, spot)
            found |= {"privacy"} if is_private else set()
        return found

    def is_in_picture(self, camera):
        model = oracle.model_of(self.case.plain, camera)
        boundless = {"id": model["id"], "pixels": math.inf, "range": math.inf}
        spot = {name: self.spot[name] for name in self.spot.keys() - {"facing", "models"}}
        request = {"models": [model | boundless | {"reads_plates": True}], "targets": [spot]}
        return bool(
            oracle.served_by(request | {"tolerance": self.case.plain.get("tolerance")}, camera)
        )

    def could(self, words):
        """With nothing in their way."""
        for lens, model in self.named(words):
            self.require(not self.obstacles(lens, model, surely=True), "whose witness cannot serve")

    def stopped(self, words, clauses):
        ((lens, model),), named = self.named(words), set()
        bearing, elevation, length = oracle.line(lens, self.spot)
        off = max(oracle.turn(bearing + 180, self.spot.get("facing", 0)), abs(elevation))
        pixels = [
            catalogue.best_detail(model, length, self.question.errors, spare) for spare in (0.3, 0)
        ]
        true = {
            "length": (length - 0.051, length + 0.101),
            "off": (off - 0.001, off + 0.101),
            "pixels": (pixels[0] - 1, pixels[1]),
            "need": [oracle.need(self.spot)] * 2,
            "ir": [min(model["ir_range"], model["range"]), model["ir_range"]],
            "range": [model["range"]] * 2,
            "max_angle": [self.spot.get("max_angle", 30)] * 2,
        }
        for clause in clauses.split("; and "):
            matches = {name: re.fullmatch(pattern, clause) for name, pattern in _OBSTACLES.items()}
            self.require(any(matches.values()), "in unknown words")
            for name in filter(matches.get, matches):
                named.add(name)
                for figure, said in matches[name].groupdict().items():
                    low, high = true[figure]
                    self.require(low <= float(said) <= high, f"with a false {figure}")
        for name in named - self.obstacles(lens, model, surely=False):
            self.require(False, f"that falsely names {name}")
        for name in self.obstacles(lens, model, surely=True, granted=named) - named:
            self.require(False, f"that leaves out {name}")
        self.causes |= named

    def able(self, *, surely):
        """The mounts that can serve it, beside the given cameras."""
        return self.serving | self.by_given(surely) | {name for name, _ in self.offers(surely)}

    def by_given(self, surely):
        name, cameras = self.spot["id"], self.case.cameras.values()
        found = {c["mount"] for c in cameras if c["given"] and name in self.case.seen(c)}
        return found | {
            camera["mount"]
            for camera in self.question.cameras
            if name in self.reach.of_given(camera, [self.spot], surely=surely)
        }

    def offers(self, surely):
        return [
            (name, model)
            for name, mount in self.question.mounts.items()
            for model in self.case.plain["models"]
            if self.reach.room(name) and self.reach.can_link(name, model if surely else None)
            if self.reach.can_aim(mount, model, self.spot, surely=surely)
        ]

    def only_one_can(self):
        self.causes.add("views")
        self.unnamed = 1
        is_one = len(self.able(surely=True)) <= 1 <= len(self.able(surely=False))
        self.require(self.views == 2 and is_one, "that miscounts the mounts")

    def only_one_is(self):
        self.causes.add("views")
        self.require(
            self.views == 2 and len(self.question.mounts) == 1, "that miscounts the mounts"
        )

    def none_is(self):
        self.causes.add("no_mount")
        self.require(not self.question.mounts, "that miscounts the mounts")

    def worthless(self):
        self.causes.add("worthless")
        self.require(not self.spot["value"], "that calls it worthless")

    @property
    def bought(self):
        return [(lens["id"], model) for lens, model in self.witnesses if "mount" not in lens]

    def fits_alone(self, *, surely):
        """The limits allow it, if nothing else is bought but the given cameras."""
        case, free = self.case, self.by_given(surely)
        lacking = max(0, self.views - len(free))
        offers = [offer for offer in self.offers(surely) if offer[0] not in free]
        left = self.question.budget - money.least_cost(case, self.given)
        return lacking <= case.request.get("max_cameras", math.inf) - len(self.given) and any(
            cost <= left + (-1 if surely else 1) * money.doubt(case, cost) and cost < math.inf
            for some in combinations(offers, lacking)
            if len(dict(some)) == lacking
            for cost in [money.added_cost(case, self.given, some)]
        )

    def too_dear(self, at_least, cost, link, allowed):
        case, cost, allowed = self.case, _number(cost), _number(allowed)
        left = self.question.budget - money.least_cost(case, self.given)
        self.require(abs(allowed - left) <= money.doubt(case, cost), "with a false budget")
        self.require(cost > allowed, "with a cost within the budget")
        unlinked = money.added_cost(case, self.given, self.bought, linked=False)
        true = money.added_cost(case, self.given, self.bought)
        # The link of a forbidden mount is not looked at.
        if self.unnamed or "forbidden" in self.causes:
            self.require(cost >= unlinked - 0.011, "with a false cost")
        elif true < math.inf:
            # The links of the given cameras are taken as laid, which may not be the cheapest.
            doubt, is_laid = money.doubt(case, cost), self.given and case.terms.has_network
            self.require(at_least or cost >= true - doubt, "with too low a cost")
            self.require(is_laid or cost <= true + doubt, "with too high a cost")
            self.require(bool(link) == (cost > unlinked + 0.011), "with a false link")
        is_link = unlinked <= allowed and link and "link_cost" in self.row_causes
        self.causes.add("link_cost" if is_link else "budget")
        self.require(is_link or self.unnamed or unlinked > allowed, "that blames the budget")

    def too_many(self, count, allowed):
        self.causes.add("max_cameras")
        left = self.case.request["max_cameras"] - len(self.given)
        is_count = len(self.bought) <= int(count) <= len(self.bought) + self.unnamed
        self.require(is_count and int(count) > int(allowed) == left, "with a false count")

    def not_scored(self, words):
        self.causes.add("not_aimed")
        self.require(self.question.is_scored, "that says none may be bought")
        self.could(words)

    def not_needed(self, words):
        self.causes.add("not_needed")
        figures, share = self.case.summary, self.case.request.get("min_share", 1)
        is_met = figures["covered_value"] >= share * figures["reachable_value"] - 1e-6
        self.require(self.question.is_cheapest and is_met, "that says min_share is met")
        self.could(words)

    def adds(self, amount):
        """On top of the plan. Its network is not built anew, so links may cost more."""
        least = money.added_cost(self.case, self.case.new, self.bought, linked=False)
        return amount >= least - 0.011 and (self.case.terms.has_network or amount <= least + 0.011)

    def left_out(self, words, clauses):
        is_alone = len(self.case.new) == len(self.given) and "adds up to" in clauses
        self.causes.add("link_cost" if is_alone and "link_cost" in self.row_causes else "limits")
        self.could(words)
        case, mounts = self.case, {row["id"]: row for row in self.case.rows("mounts")}
        true = {
            "the plan aims that camera elsewhere": len(self.bought) < len(self.witnesses),
            "the plan fills the mount with other cameras": any(
                mounts[name]["cameras"] >= mounts[name]["capacity"]
                for name in mounts.keys() & dict(self.bought).keys()
            ),
            "the plan's other cameras use up max_cameras": len(case.new) + len(self.bought)
            > case.request.get("max_cameras", math.inf),
        }
        for clause in clauses.split("; and "):
            pattern = f"that adds (?:up to )?{_AMOUNT}, and the plan leaves {_AMOUNT} of the budget"
            if found := re.fullmatch(pattern, clause):
                adds, left = map(_number, found.groups())
                is_left = abs(self.question.budget - case.summary["cost"] - left) < 0.011
                self.require(adds > left and is_left and self.adds(adds), "with a false cost")
            else:
                self.require(true.get(clause), f"that falsely says: {clause}")

    def crowded(self, words):
        self.causes.add("limits")
        self.could(words)
        is_linked = self.case.terms.has_network and self.case.new
        self.require(is_linked, "that blames links that are not laid")

    def unfound(self, words, cost, advice):
        self.causes.add("search")
        self.could(words)
        case, cost = self.case, _number(cost)
        fits = case.summary["cost"] + cost <= self.question.budget + 0.011
        fits &= len(case.new) + len(self.bought) <= case.request.get("max_cameras", math.inf)
        self.require(fits and self.adds(cost), "with a false cost")
        self.require(
            advice.startswith("The revision") == bool(case.summary["revision"]), "with false advice"
        )
        is_proven = case.summary["bound"] < case.summary["objective"] + self.spot["value"] - 1e-6
        self.require(not is_proven, "that blames the search for a proven plan")


_SENTENCES = (
    (r"It asks for two mounts, and only one can serve it\.", _Reason.only_one_can),
    (r"It asks for two mounts, and there is only one\.", _Reason.only_one_is),
    (r"There is no mount for a camera\.", _Reason.none_is),
    (r"Its value is 0, so no camera was bought or turned for it\.", _Reason.worthless),
    (
        rf"{_THAT} costs (at least )?{_AMOUNT}( with a link)?, and the budget allows {_AMOUNT}\.",
        _Reason.too_dear,
    ),
    (rf"{_THAT} takes (\d+) new camera\(s\), and max_cameras allows (\d+)\.", _Reason.too_many),
    (
        rf"The given cameras do not serve it, and none may be bought\. {_COULD}\.",
        _Reason.not_scored,
    ),
    (rf"{_COULD}, but not within the limits\.", _Reason.could),
    (rf"{_COULD}, but min_share is met without it\.", _Reason.not_needed),
    (
        rf"{_COULD}, but the links that the plan lays may have no capacity left for it\.",
        _Reason.crowded,
    ),
    (rf"{_COULD}, but (?=the plan|that adds){_CLAUSES}", _Reason.left_out),
    (rf"{_COULD}, but {_CLAUSES}", _Reason.stopped),
    (
        rf"{_COULD} within the limits, for (?:up to )?{_AMOUNT} more"
        r"(?:, if its link has the capacity)?\. "
        r"(The search ended before it found that: lower `gap`|The revision ended without it: lower "
        r"`max_loss`), or raise `time_limit`\.",
        _Reason.unfound,
    ),
)
