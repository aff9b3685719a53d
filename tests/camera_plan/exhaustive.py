"""Every plan of a tiny request, with its cheapest network. It shares nothing with the product."""

import math
from collections import Counter
from functools import cache
from itertools import combinations, product

import networkx as nx
import numpy as np

from tests.camera_plan import oracle
from tests.camera_plan.network_checker import Terms


class TooMany(Exception):
    """The search would take more steps than it was allowed."""


def tree_prices(terms, mounts):
    """The cheapest cable from each hub to each set of mounts (Dreyfus and Wagner)."""
    graph, names = terms.graph(mounts), [mount["id"] for mount in mounts]
    far, number = nx.floyd_warshall_numpy(graph), {node: n for n, node in enumerate(graph)}
    best = {frozenset([name]): far[:, number[name]] for name in names}
    for size in range(2, len(names) + 1):
        for some in map(frozenset, combinations(names, size)):
            forks = np.min([best[part] + best[some - part] for part in best if part < some], axis=0)
            best[some] = (far + forks).min(axis=1)
    return {(hub, some): best[some][number[hub]] for hub in terms.hubs for some in best}


def every_network(terms, mounts):
    """Cheapest first: the price with the mounts', those linked, and the limits on their loads."""
    fees = {mount["id"]: mount["cost"] + terms.extra(terms.of_mount(mount)) for mount in mounts}
    if not terms.has_network:
        sets = (some for size in range(len(fees) + 1) for some in combinations(fees, size))
        return sorted((sum(fees[name] for name in some), set(some), []) for some in sets)
    trees, ends = tree_prices(terms, mounts), [*terms.hubs.values(), *mounts]
    each = {"fibre": terms.fibre_end} | {
        kind: terms.whole(link["cost"], link["yearly"])
        for kind, link in (("radio", terms.radio), ("cellular", terms.cellular))
        if link
    }
    options = [
        [None]
        + [("fibre", hub) for hub in terms.hubs]
        + ([("cellular", None)] if terms.cellular else [])
        + [("radio", end["id"]) for end in ends if end is not mount and terms.can_talk(mount, end)]
        for mount in mounts
    ]
    found = []
    for chosen in product(*options):
        links = {name: link for name, link in zip(fees, chosen, strict=True) if link}
        if (limits := load_limits(terms, links)) is None:
            continue
        price = sum(fees[name] + each[kind] for name, (kind, _) in links.items())
        for name in terms.hubs.keys() & {via for _, via in links.values()}:
            price += terms.whole(terms.hubs[name]["cost"], terms.hubs[name]["yearly"])
            fed = frozenset(mount for mount, link in links.items() if link == ("fibre", name))
            price += trees[name, fed] if fed else 0
        if price < math.inf:
            found.append((price, set(links), limits))
    return sorted(found, key=lambda network: network[0])


def load_limits(terms, links):
    """Sets of mounts, each with the Mbit/s that they may send in all; None if a chain is broken."""
    carried = {name: [] for name, (kind, _) in links.items() if kind == "radio"}
    for name in carried:
        at, hops = name, 0
        while at in carried and hops < terms.radio["hops"]:
            carried[at].append(name)
            at, hops = links[at][1], hops + 1
        if at not in terms.hubs and links.get(at, [None])[0] != "fibre":
            return None
    return [(some, terms.radio["capacity"]) for some in carried.values()] + [
        ([name], terms.cellular["capacity"]) for name in links if links[name][0] == "cellular"
    ]


class EveryPlan:
    """A set of targets is a number, with a bit for each. Those with one `lane` share a bit.

    `aims` stands in for `oracle.one_camera`, and `steps` limits the work.
    """

    def __init__(self, request, aims=None, steps=math.inf):
        self.request, self.terms, self.steps = request, Terms(request), steps
        self.mounts = {mount["id"]: mount for mount in request["mounts"]}
        self.standing = {c["mount"] for c in request.get("cameras", ()) if c.get("existing", True)}
        self.bits, lanes = {}, {}
        for target in request["targets"]:
            place = lanes.setdefault(target.get("lane", target["id"]), len(lanes))
            self.bits[target["id"]] = 1 << place
        self.worths = {self.bits[t["id"]]: t.get("value", 1) for t in request["targets"]}
        self.twofold = self.number(t["id"] for t in request["targets"] if t.get("views", 1) == 2)
        self.fees = {
            name: mount["cost"] + self.terms.extra(self.terms.of_mount(mount))
            for name, mount in self.mounts.items()
            if name not in self.standing and not mount.get("forbidden")
        }
        self.networks = None
        if self.terms.has_network:
            self._spend(4 ** len(self.fees))
            self.networks = every_network(self.terms, [self.mounts[name] for name in self.fees])
        self._one_camera = aims
        self.aims, self.given, self.linking = map(cache, (self._aims, self._given, self._linking))
        self.value = cache(self._value)

    def number(self, ids):
        return sum({self.bits[name] for name in ids})

    def _spend(self, steps):
        self.steps -= steps
        if self.steps < 0:
            raise TooMany

    def _value(self, served):
        return sum(worth for bit, worth in self.worths.items() if served & bit)

    def _aims(self, mount, model):
        model = oracle.model_of(self.request, {"model": model})
        sets = oracle.one_housing(self.request, self.mounts[mount], model, self._one_camera)
        return [self.number(ids) for ids in sets]

    def _given(self, mount):
        choices, given = oracle.given_on(self.request, self.mounts[mount], self._one_camera)
        return [[self.number(ids) for ids in sets] for sets in choices], given

    def _linking(self, loads):
        """What the links cost, with the mounts that only relay."""
        if self.networks is None:
            return 0
        load = Counter(dict(loads))
        for price, linked, limits in self.networks:
            fits = all(sum(load[name] for name in some) <= most for some, most in limits)
            if fits and load.keys() <= linked:
                return price - sum(self.fees[name] for name in load)
        return math.inf

    def room(self, name):
        mount = self.mounts[name]
        return 0 if mount.get("forbidden") else max(0, mount["capacity"] - len(self.given(name)[1]))

    def is_linked(self, name):
        return name in self.standing or (
            name in self.fees and self.linking(((name, 0),)) < math.inf
        )

    def reachable_value(self):
        once = twice = 0
        for name in filter(self.is_linked, self.mounts):
            models = self.request["models"] if self.room(name) else ()
            served = 0
            for sets in (*self.given(name)[0], *(self.aims(name, m["id"]) for m in models)):
                for some in sets:
                    served |= some
            once, twice = once | served, twice | (once & served)
        return self.value(once & ~self.twofold | twice)

    def _kits(self, name, staying, aimed, adds, budget):
        """What each serves, its price with the mount's, its new cameras and their Mbit/s."""
        request, terms = self.request, self.terms
        choices, given = self.given(name)
        here = {key: heads for key, heads in staying.items() if heads[0]["mount"] == name}
        choices = choices + [
            [self.number(t for head in heads for t in oracle.served_by(request, head))]
            if key in aimed
            else self.aims(name, heads[0]["model"]) or [0]
            for key, heads in here.items()
        ]
        if (room := self.room(name) - len(here)) < 0:
            return []

        def terms_of(model):
            price = model["price"] + terms.extra(terms.of_camera(model))
            return price, (model.get("bitrate") or 0) if terms.has_network else 0

        new = [c for c in given if not c.get("existing", True)] + [h[0] for h in here.values()]
        paid = [terms_of(oracle.model_of(request, camera)) for camera in new]
        fee, most = self.fees.get(name, 0), request.get("max_cameras", math.inf)
        kits = [(0, sum(one for one, _ in paid), len(paid), sum(one for _, one in paid))]
        for sets in choices:
            kits = self._best([(kit[0] | some, *kit[1:]) for kit in kits for some in sets])
        last = kits
        for _ in range(room if adds else 0):
            last = self._best(
                [
                    (served | some, spent + price, count + 1, load + bitrate)
                    for model in request["models"]
                    for price, bitrate in [terms_of(model)]
                    for served, spent, count, load in last
                    if fee + spent + price <= budget and count < most
                    for some in self.aims(name, model["id"])
                    if some & ~served
                ]
            )
            kits = kits + last
        return [(kit[0], kit[1] + (fee if kit[2] else 0), *kit[2:]) for kit in self._best(kits)]

    def _best(self, kits):
        """Those that no other beats."""
        kept = []
        self._spend(len(kits))
        for kit in sorted(set(kits), key=lambda kit: (-kit[0].bit_count(), kit[1:])):
            served, price, count, load = kit
            self._spend(len(kept) / 10)
            if not any(
                not served & ~other[0] and other[1] <= price and other[2] <= count
                for other in kept
                if other[3] <= load
            ):
                kept.append(kit)
        return kept

    def outcomes(self, staying=(), aimed=(), *, adds=True, budget=None, condition=None):
        """The value and cost of each plan whose served targets meet the `condition`.

        `staying` has the rows of cameras by name, and those named in `aimed` keep their aim too.
        """
        request, plans = self.request, {(0, 0, 0, ()): 0}
        budget = request.get("budget", math.inf) if budget is None else budget
        most, twofold = request.get("max_cameras", math.inf), self.twofold
        for name in self.mounts:
            grown, kits = {}, self._kits(name, dict(staying), aimed, adds, budget)
            self._spend(len(plans) * len(kits))
            for served, price, more, load in kits:
                is_sent = more and name not in self.standing and self.networks is not None
                sent = ((name, load),) if is_sent else ()
                for (once, twice, count, loads), spent in plans.items():
                    if spent + price <= budget and count + more <= most:
                        again = twice | (once & served & twofold)
                        state = once | served, again, count + more, loads + sent
                        grown[state] = min(grown.get(state, math.inf), spent + price)
            plans = grown
        self._spend(len(plans) * (1 + len(self.worths) / 10))
        return {
            (self.value(once & ~twofold | twice), cost)
            for (once, twice, count, loads), spent in plans.items()
            for cost in [spent + self.linking(loads) + self.terms.extra({"plan": min(count, 1)})]
            if cost <= budget and cost < math.inf and (condition is None or condition(once))
        }
