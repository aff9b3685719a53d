"""A plan's network and bill as a contractor and an auditor would check them.

`check` rebuilds the network from the outputs alone and holds it against the request's own rows, on
a plain plane with flat ground. It shares nothing with the product.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, pairwise

import networkx as nx
import shapely

from tests.camera_plan import oracle

TOUCH = 0.5
"""Lines this near join."""
FARTHEST_HUB = 500
SLACK = 0.03
"""Metres by which a rounded coordinate or length may be off."""
CENT = 0.011
RADIO = {"cost": 3500, "yearly": 0, "range": 300, "hops": 2, "capacity": 100}
CELLULAR = {"cost": 700, "yearly": 1900, "capacity": 20}
UNITS = {"terabyte": "TB", "kilowatt": "kW"}


class Wrong(AssertionError):
    """The results break a rule, which the message names."""


def require(holds, rule, *about):
    if not holds:
        raise Wrong(f"{rule}: {about}")


def same(found, expected, rule, *about, within=1e-6):
    is_close = found is not None and math.isclose(found, expected, rel_tol=1e-9, abs_tol=within)
    require(is_close, rule, *about, f"{found} is not {expected}")


def point(row):
    return shapely.Point(row["x"], row["y"])


@dataclass(frozen=True)
class Line:
    shape: shapely.LineString
    laid: str
    price: float
    level: int

    def meets(self, other):
        """Where they cross or touch on one level, or a bridge or tunnel comes to its end."""
        is_level = self.level == other.level
        crossings = shapely.get_coordinates(self.shape & other.shape) if is_level else []
        return [shapely.Point(at) for at in crossings] + [
            end
            for one, two in ((self, other), (other, self))
            if is_level or one.level
            for end in shapely.points([one.shape.coords[0], one.shape.coords[-1]])
            if end.distance(two.shape) <= TOUCH
        ]


class Terms:
    """What a request allows and charges, with the documented defaults."""

    def __init__(self, request):
        self.request, self.has_network = request, request.get("network") is not None
        network = request.get("network") or {}
        self.years = request.get("years", 5)
        self.trench, self.fibre_end = network.get("trench", 80), network.get("fibre_end", 1000)
        self.radio, self.cellular = (
            None if network.get(name, {}) is None else example | network.get(name, {})
            for name, example in (("radio", RADIO), ("cellular", CELLULAR))
        )
        self.hubs = {
            hub["id"]: {"height": 6, "cost": 0, "yearly": 0} | hub
            for hub in network.get("hubs", ())
        }
        self.lines = [
            Line(
                shapely.from_wkt(row["geometry"]),
                laid,
                row.get("cost", self.trench) if laid == "route" else self.trench,
                row.get("layer", 1 if row.get("bridge") else -1 if row.get("tunnel") else 0),
            )
            for laid, table in (
                ("street", request.get("streets")),
                ("route", network.get("routes")),
            )
            for row in table or ()
        ]
        self.extras = [{"price": 0, "yearly": 0} | extra for extra in request.get("extras", ())]
        self.buildings = request.get("buildings", [])
        self.footprints = shapely.STRtree([shapely.from_wkt(b["geometry"]) for b in self.buildings])

    @cached_property
    def meetings(self):
        """The points where two lines join, by their numbers."""
        return {
            (a, b): points
            for (a, one), (b, other) in combinations(enumerate(self.lines), 2)
            if one.shape.distance(other.shape) <= TOUCH and (points := one.meets(other))
        }

    @cached_property
    def live(self):
        """The numbers of the lines that lead from a hub to a street or a mount."""
        joined, every = nx.Graph(list(self.meetings)), range(len(self.lines))
        joined.add_nodes_from(every)
        built = {c.get("mount") for c in self.request.get("cameras", ()) if c.get("existing", True)}
        wanted = {n for n in every if self.lines[n].laid == "street"} | {
            n
            for mount in self.request.get("mounts", ())
            if mount["id"] not in built and not mount.get("forbidden")
            for n in self.nearest(mount, every)
        }
        useful = {n for line in wanted for n in nx.node_connected_component(joined, line)}
        fed = {n for hub in self.hubs.values() for n in self.nearest(hub, useful, FARTHEST_HUB)}
        return {n for line in fed for n in nx.node_connected_component(joined, line)}

    @cached_property
    def kept(self):
        """The lines that a drop may go to: a route that reaches no hub is left out."""
        return [n for n, line in enumerate(self.lines) if line.laid == "street" or n in self.live]

    def nearest(self, row, among, within=math.inf, slack=1e-9):
        far = {n: self.lines[n].shape.distance(point(row)) for n in among}
        return [n for n in far if far[n] <= min(min(far.values()) + slack, within)]

    def graph(self, mounts):
        """All that cable may follow, away from the hubs, with its price as the `weight`."""
        graph, stops = nx.DiGraph(), defaultdict(set)
        graph.add_nodes_from([*self.hubs, *(mount["id"] for mount in mounts)])

        def stop(line, near):
            stops[line].add(along := round(self.lines[line].shape.project(near), 7))
            return line, along

        def both_ways(one, other, price):
            graph.add_weighted_edges_from([(one, other, price), (other, one, price)])

        for (a, b), points in self.meetings.items():
            for at in points:
                both_ways(stop(a, at), stop(b, at), 0)
        for row in (*self.hubs.values(), *mounts):
            is_hub = row["id"] in self.hubs
            for n in self.nearest(row, self.kept, FARTHEST_HUB if is_hub else math.inf):
                ends = stop(n, point(row)), row["id"]
                price = self.trench * self.lines[n].shape.distance(point(row))
                graph.add_edge(*(ends[::-1] if is_hub else ends), weight=price)
        for n, places in stops.items():
            for start, end in pairwise(sorted(places)):
                both_ways((n, start), (n, end), (end - start) * self.lines[n].price)
        return graph

    def span(self, one, other):
        return math.dist(oracle.position(one), oracle.position(other))

    def is_clear(self, one, other):
        if "city" in self.request:
            return not oracle.is_blocked(self.request, one, other)
        path = shapely.LineString([point(one), point(other)])
        crossed = [self.buildings[n] for n in self.footprints.query(path, "intersects")]
        return not oracle.is_blocked({"buildings": crossed}, one, other)

    def can_talk(self, one, other):
        in_range = self.radio and self.span(one, other) <= self.radio["range"] + 1e-6
        return bool(in_range) and self.is_clear(one, other)

    def of_camera(self, model):
        """How much of each `per` a new camera is."""
        gigabytes = model.get("bitrate", 0) * 10.8 * self.request.get("retention_days", 30)
        kilowatts = model.get("watts", 0) / 1000
        return {"camera": 1, model["id"]: 1, "terabyte": gigabytes / 1000, "kilowatt": kilowatts}

    def of_mount(self, mount):
        return {"mount": 1, mount.get("type"): 1}

    def whole(self, once, yearly):
        return once + self.years * yearly

    def extra(self, amounts):
        return sum(
            amounts.get(extra["per"], 0) * self.whole(extra["price"], extra["yearly"])
            for extra in self.extras
        )


def check(request, results, *, plane=None, value=None, slack=0):
    """Raises `Wrong` at the first rule that the results break.

    For a real map, `request` has its streets and buildings in metres, `plane` brings a shape of
    the results there, and `value` says what some of the cameras serve. Mounts, models and hubs
    that the request leaves out are taken as the results give them. A value may be off by `slack`.
    """
    audit = _Audit(request, results, plane or (lambda shape: shape), value, slack)
    audit.mounts_and_cameras()
    if audit.terms.has_network:
        audit.tree()
        audit.cables()
        audit.radios()
        audit.loads()
        audit.order()
    else:
        require(not audit.links and not audit.hubs, "no network was asked for")
    audit.bill()
    audit.summary()


class _Audit:
    def __init__(self, request, results, plane, value, slack):
        self.results, self.plane, self.slack = results, plane, slack + 1e-6
        self.cameras, self.mounts, self.hubs, self.links = (
            self.layer(name) for name in ("cameras", "mounts", "hubs", "links")
        )
        if request.get("network") is not None and "hubs" not in request["network"]:
            request = request | {"network": request["network"] | {"hubs": [*self.hubs.values()]}}
        self.request, self.terms = request, Terms(request)
        self.models = {row["id"]: row for row in request.get("models") or results["models"]}
        self.housings = {}
        for name, camera in self.cameras.items():
            self.housings.setdefault(camera.get("housing") or name, []).append(camera)
        self.firsts = [heads[0] for heads in self.housings.values()]
        self.new = [camera for camera in self.firsts if not camera["existing"]]
        self.standing = {c["mount"] for c in self.cameras.values() if c["existing"]}
        self.built = {name: row for name, row in self.mounts.items() if name not in self.standing}
        self.seen, worth = {}, value or self.worth
        self.value = cache(lambda ids: worth([c for n, c in self.cameras.items() if n in ids]))
        self.feed = {link["to"]: link for link in self.links.values()}
        # A mount that stands on its hub needs no cable.
        self.at_hub = {
            name: hub["id"]
            for name, mount in self.built.items()
            for hub in self.hubs.values()
            if (mount.get("link"), mount.get("via")) == ("fibre", hub["id"])
            and point(mount).distance(point(hub)) <= SLACK
        }

    def layer(self, name):
        found = {}
        for feature in self.results.get(name, {"features": []})["features"]:
            row, shape = feature["properties"], shapely.geometry.shape(feature["geometry"])
            require(row["id"] not in found, "an id is used once", name, row["id"])
            shape = self.plane(shape)
            at = {"x": shape.x, "y": shape.y} if shape.geom_type == "Point" else {"shape": shape}
            found[row["id"]] = row | at
        return found

    def worth(self, cameras):
        """By the oracle's rules, with each camera traced once, past the buildings in its way."""
        targets, bare = self.request["targets"], self.request | {"buildings": []}
        for camera in cameras:
            if camera["id"] not in self.seen:
                ids = oracle.served_by(bare, camera)
                self.seen[camera["id"]] = [
                    t["id"] for t in targets if t["id"] in ids and self.terms.is_clear(camera, t)
                ]
        pairs = {(camera["mount"], t) for camera in cameras for t in self.seen[camera["id"]]}
        views = Counter(target for _, target in pairs)
        return sum(t.get("value", 1) for t in targets if views[t["id"]] >= t.get("views", 1))

    def bitrate(self, cameras):
        return sum(self.models[camera["model"]].get("bitrate") or 0 for camera in cameras)

    def path(self, name):
        """The links from a mount or a joint back to its hub."""
        links = []
        while name in self.feed:
            links.append(self.feed[name])
            require(len(links) <= len(self.links), "the links form no loop", name)
            name = links[-1]["from"]
        require(name in self.hubs or name in self.at_hub, "every link leads back to a hub", name)
        return links

    def is_as_given(self, row, given):
        same(point(row).distance(point(given)), 0, "it stands where given", row, within=SLACK)
        same(row["height"], given.get("height", 4), "it is as high as given", row)

    def mounts_and_cameras(self):
        offered = {row["id"]: row for row in self.request.get("mounts", self.mounts.values())}
        held = Counter(camera["mount"] for camera in self.firsts)
        require(held.keys() <= self.mounts.keys() <= offered.keys(), "every mount is listed")
        for name, mount in self.mounts.items():
            given = offered[name]
            self.is_as_given(mount, given)
            require(mount["type"] == given.get("type", mount["type"]), "a mount's type", name)
            require(mount["cameras"] == held[name], "a mount counts its cameras", name)
            is_added_to = any(camera["mount"] == name for camera in self.new)
            fits = held[name] <= given.get("capacity", 4) or not is_added_to
            require(fits, "a mount's capacity", name)
            fee = given.get("cost", 0) if name in self.built else 0
            same(mount["cost"], fee, "a mount's price", name)
            require(name in self.standing or not given.get("forbidden"), "forbidden mount", name)
            is_relay = any(link["from"] == name for link in self.links.values())
            require(held[name] or is_relay, "a mount has cameras or relays", name)
        given = self.request.get("cameras", ())
        heights = {c["id"]: {"height": c["height"]} for c in given if "height" in c}
        for name, camera in self.cameras.items():
            self.is_as_given(camera, self.mounts[camera["mount"]] | heights.get(name, {}))
            price = self.models[camera["model"]]["price"] if camera in self.new else 0
            same(camera["price"], price, "a camera's price", name)
        for name, heads in self.housings.items():
            kinds = {(c["mount"], c["model"], c["phase"], c["existing"]) for c in heads}
            require(len(kinds) == 1, "a housing is one thing", name)
            most = self.models[heads[0]["model"]].get("heads") or 1
            require(len(heads) <= most, "a housing's heads", name)
        for given in self.request.get("cameras", ()):
            camera = self.cameras.get(given["id"], {})
            kept = ["model", "mount"] + ([] if given.get("reaim") else ["azimuth", "tilt"])
            is_kept = all(camera.get(field) == given[field] for field in kept if field in given)
            is_kept &= camera.get("existing") == given.get("existing", True)
            require(is_kept, "a given camera stays as it is", given["id"])
        standing = {c["id"] for c in self.request.get("cameras", ()) if c.get("existing", True)}
        existing = sum(camera["existing"] for camera in self.cameras.values())
        require(existing == len(standing), "only given cameras exist")

    def tree(self):
        """Every mount with a new camera reaches a hub, by the link that it names."""
        require(self.hubs.keys() == self.terms.hubs.keys(), "every hub is listed")
        for name, hub in self.hubs.items():
            self.is_as_given(hub, self.terms.hubs[name])
        require(len(self.feed) == len(self.links), "one link feeds each place")
        require(not self.feed.keys() & self.hubs.keys(), "links are drawn away from the hub")
        places = {name: point(row) for name, row in (self.hubs | self.mounts).items()}
        for name, link in self.links.items():
            self.path(link["to"])
            require(link["link"] in ("fibre", "radio"), "a link's kind", name)
            for end, at in ((link["from"], 0), (link["to"], -1)):
                here = shapely.Point(link["shape"].coords[at][:2])
                is_joined = places.setdefault(end, here).distance(here) <= SLACK
                require(is_joined, "a link joins what it names", name, end)
        for name, mount in self.mounts.items():
            kind, via = mount["link"], mount["via"]
            if name in self.standing or kind == "cellular":
                is_used = any(name in (link["from"], link["to"]) for link in self.links.values())
                require(not is_used, "an existing or cellular mount serves no other", name)
                require(via is None and (kind is None) == (name in self.standing), "no via", name)
                continue
            if name in self.at_hub:
                continue
            require(name in self.feed, "every mount is linked", name)
            path = self.path(name)
            require(kind == path[0]["link"], "a mount names its link", name)
            require(via == path[0 if kind == "radio" else -1]["from"], "a mount's via", name)

    def cables(self):
        cables = [link for link in self.links.values() if link["link"] == "fibre"]
        self.arrives_on = {}
        for link in sorted(cables, key=lambda link: len(self.path(link["to"]))):
            name, length = link["id"], link["shape"].length
            is_fibre = all(step["link"] == "fibre" for step in self.path(link["to"]))
            require(is_fibre, "fibre runs all the way to the hub", name)
            same(link["length"], length, "a cable's length", name, within=SLACK + length / 2000)
            price = link["length"] * link["unit_price"]
            same(link["cost"], price, "a cable's cost", name, within=CENT)
            require(not link["yearly"], "cable has no yearly cost", name)
            self.arrives_on[link["to"]] = (self.drop if link["laid"] == "drop" else self.run)(link)
        laid = [link for link in cables if link["laid"] != "drop"]
        for one, other in combinations(laid, 2):
            shared = one["shape"] & other["shape"].buffer(0.005)
            require(shared.length < 1, "a metre is paid once", one["id"], other["id"])

    def lines_at(self, row):
        """The lines that a hub or mount may join, and the place on each."""
        terms, within = self.terms, FARTHEST_HUB if row["id"] in self.hubs else math.inf
        return {
            n: shapely.get_point(shapely.shortest_line(terms.lines[n].shape, point(row)), 0)
            for n in terms.nearest(row, terms.kept, within, SLACK)
        }

    def joins(self, lines, others, at, within):
        """Those of the `others` that cable on one of the `lines` can pass to near a point."""
        return {
            b
            for a in lines
            for b in others
            if a == b
            or any(
                at.distance(meeting) <= within
                for meeting in self.terms.meetings.get((min(a, b), max(a, b)), ())
            )
        }

    def leaves_on(self, link):
        start = link["from"]
        return (
            set(self.lines_at(self.hubs[start])) if start in self.hubs else self.arrives_on[start]
        )

    def drop(self, link):
        """Checks a drop, and returns the lines that it joins."""
        name, shape = link["id"], link["shape"]
        same(link["unit_price"], self.terms.trench, "a drop is at the trench price", name)
        first, last = shapely.points([shape.coords[0], shape.coords[-1]])
        same(shape.length, first.distance(last), "a drop is straight", name, within=SLACK)
        ends = [(self.mounts.get(link["to"]), first), (self.hubs.get(link["from"]), last)]
        for row, foot in ends:
            places = self.lines_at(row) if row else {}
            if lines := {n for n, at in places.items() if at.distance(foot) <= 2 * SLACK}:
                is_joined = self.joins(self.leaves_on(link), lines, foot, 2 * TOUCH)
                require(is_joined, "lines join on one level", name)
                return lines
        raise Wrong(f"a drop goes to the nearest point of the nearest line: {name}")

    def run(self, link):
        """Follows a stretch metre by metre, and returns the lines that it may end on."""
        name, lines, on = link["id"], self.terms.lines, self.leaves_on(link)
        shapes = [line.shape for line in lines]
        priced = {
            n
            for n, line in enumerate(lines)
            if line.laid == link["laid"] and math.isclose(line.price, link["unit_price"])
        }
        for at in shapely.points(shapely.get_coordinates(link["shape"].segmentize(1))):
            near = set(shapely.dwithin(shapes, at, TOUCH + SLACK).nonzero()[0].tolist())
            require(near, "cable follows a street or route", name, at)
            require(near & priced, "cable has the price of its line", name, at)
            # Where several lines meet, the way from one to another may be by a third.
            on |= self.joins(on, near, at, 1 + 2 * TOUCH)
            on = self.joins(on, near, at, 1 + 2 * TOUCH)
            require(on & priced, "lines join on one level", name, at)
        for row in (self.hubs.get(link["from"]), self.mounts.get(link["to"])):
            if row:
                is_on = any(at.distance(point(row)) <= SLACK for at in self.lines_at(row).values())
                require(is_on, "a mount or hub off the line has a drop", row["id"])
        return on

    def radios(self):
        radio, ends = self.terms.radio, self.hubs | self.mounts
        for name, link in self.links.items():
            if link["link"] != "radio":
                continue
            require(radio, "radio is allowed", name)
            require(link["from"] in ends and link["to"] in self.mounts, "radio's two ends", name)
            one, other = ends[link["from"]], ends[link["to"]]
            span = self.terms.span(one, other)
            require(span <= radio["range"] + SLACK, "radio's range", name)
            require(self.terms.is_clear(one, other), "radio's sight line", name)
            hops = sum(step["link"] == "radio" for step in self.path(link["to"]))
            require(hops <= radio["hops"], "radio's hops", name)
            same(link["length"], span, "a radio link's length", name, within=SLACK + span / 2000)
            same(link["cost"], radio["cost"], "a radio link's cost", name)
            same(link["yearly"], radio["yearly"], "a radio link's yearly cost", name)
            require(link["laid"] is link["unit_price"] is None, "radio is not laid", name)

    @cached_property
    def beyond(self):
        """The new cameras whose pictures pass each link, and those that reach each hub."""
        links, hubs = defaultdict(list), defaultdict(list)
        for camera in self.new:
            if camera["mount"] in self.feed or camera["mount"] in self.at_hub:
                path = self.path(camera["mount"])
                end = path[-1]["from"] if path else camera["mount"]
                hubs[self.at_hub.get(end, end)].append(camera)
                for link in path:
                    links[link["id"]].append(camera)
        return links, hubs

    def loads(self):
        by_link, by_hub = self.beyond
        everything = frozenset(self.cameras)
        for name, link in self.links.items():
            cameras = by_link[name]
            require(cameras, "every link carries a camera", name)
            same(link["bitrate"], self.bitrate(cameras), "a link's bitrate", name)
            same(link["mounts"], len({c["mount"] for c in cameras}), "the mounts beyond", name)
            if link["link"] == "radio":
                fits = self.bitrate(cameras) <= self.terms.radio["capacity"] + 1e-9
                require(fits, "radio's capacity", name)
            cut = {
                head["id"] for c in cameras for head in self.housings[c.get("housing") or c["id"]]
            }
            lost = self.value(everything) - self.value(everything - cut)
            same(link["lost_value"], lost, "a link's lost value", name, within=1e-3 + self.slack)
        for name, mount in self.built.items():
            if mount["link"] == "cellular":
                require(self.terms.cellular, "cellular is allowed", name)
                load = self.bitrate(camera for camera in self.new if camera["mount"] == name)
                require(load <= self.terms.cellular["capacity"] + 1e-9, "cellular's capacity", name)
        for name, hub in self.hubs.items():
            same(hub["bitrate"], self.bitrate(by_hub[name]), "a hub's bitrate", name)
            require((hub["phase"] is None) == (not by_hub[name]), "a used hub has a phase", name)
            for field in ("cost", "yearly") if by_hub[name] else ():
                same(hub[field], self.terms.hubs[name][field], "a hub's price", name)

    def order(self):
        """Each thing is built with the first camera that needs it: no later, and no sooner."""
        by_link, by_hub = self.beyond
        needs = [(link, by_link[name]) for name, link in self.links.items()]
        needs += [(hub, by_hub[name]) for name, hub in self.hubs.items() if by_hub[name]]
        for name, mount in self.built.items():
            own = [camera for camera in self.new if camera["mount"] == name]
            sent = [link for link in self.links.values() if link["from"] == name]
            relayed = [c for link in sent if link["link"] == "radio" for c in by_link[link["id"]]]
            needs.append((mount, own + relayed))
        for row, cameras in needs:
            first = min((camera["phase"] for camera in cameras), default=None)
            require(row["phase"] == first, "it is built in the phase that needs it", row["id"])

    def purchases(self):
        """Each as its phase, kind, item, unit, quantity, price and yearly price."""
        terms, counted = self.terms, []
        for camera in self.new:
            model = self.models[camera["model"]]
            yield camera["phase"], "camera", model["id"], "each", 1, model["price"], 0
            counted.append((camera["phase"], terms.of_camera(model)))
        for mount in self.built.values():
            yield mount["phase"], "mount", None, "each", 1, mount["cost"], 0
            counted.append((mount["phase"], terms.of_mount(mount)))
            if mount.get("link") == "fibre":
                yield mount["phase"], "link", None, "each", 1, terms.fibre_end, 0
            elif mount.get("link"):
                link = terms.radio if mount["link"] == "radio" else terms.cellular
                yield mount["phase"], "link", None, "each", 1, link["cost"], link["yearly"]
        for hub in self.hubs.values():
            if hub["phase"] is not None:
                yield hub["phase"], "hub", None, "each", 1, hub["cost"], hub["yearly"]
        for link in self.links.values():
            if link["link"] == "fibre":
                yield link["phase"], "cable", None, "m", link["length"], link["unit_price"], 0
        if self.new:
            counted.append((min(camera["phase"] for camera in self.new), {"plan": 1}))
        for phase, amounts in counted:
            for extra in terms.extras:
                bought = (
                    extra["item"],
                    UNITS.get(extra["per"], "each"),
                    amounts.get(extra["per"], 0),
                )
                yield phase, "extra", *bought, extra["price"], extra["yearly"]

    def bill(self):
        due, billed = Counter(), Counter()
        for *what, quantity, price, yearly in self.purchases():
            for how, each in (("once", price), ("yearly", yearly)):
                due[*what, how, round(each, 4)] += quantity if each else 0
        has_examples = self.terms.has_network and "extras" not in self.request
        for line in self.results["bill"]:
            quantity, each, how = line["quantity"], line["unit_price"], "once"
            same(line["total"], quantity * each, "a line's total", line, within=CENT)
            if line.get("yearly") is not None:
                whole = line["yearly"] * self.terms.years
                same(line["total"], whole, "a running line is for all years", line, within=CENT)
                each, how = line["yearly"] / quantity if quantity else 0, "yearly"
            if each and not (has_examples and line["kind"] == "extra"):
                item = line["item"] if line["kind"] == "camera" else None
                if line["kind"] == "extra":
                    # The bill may add words to the name, such as the years.
                    names = (
                        e["item"] for e in self.terms.extras if line["item"].startswith(e["item"])
                    )
                    item = max(names, key=len, default=line["item"])
                unit = line["unit"] if self.terms.has_network or self.terms.extras else "each"
                billed[line["phase"], line["kind"], item, unit, how, round(each, 4)] += quantity
        for what in sorted(due.keys() | billed.keys(), key=str):
            same(billed[what], due[what], "the bill has what is built", what, within=1e-5)

    def summary(self):
        summary, bill, request = self.results["summary"], self.results["bill"], self.request
        cents = CENT * max(1, len(bill))
        running = [line for line in bill if line.get("yearly") is not None]
        once = sum(line["total"] for line in bill if line not in running)
        yearly = sum(line["yearly"] for line in running)
        same(summary["cost"], sum(line["total"] for line in bill), "the bill adds up", within=CENT)
        same(summary["build_cost"], once, "build_cost", within=CENT)
        same(summary["yearly_cost"], yearly, "yearly_cost", within=CENT)
        same(summary["cost"], self.terms.whole(once, yearly), "the whole cost", within=cents)
        same(summary["years"], self.terms.years, "years")
        require(summary.get("currency") == request.get("currency"), "currency")
        same(summary["new_cameras"], len(self.new), "new_cameras")
        require(len(self.new) <= request.get("max_cameras", math.inf), "max_cameras")
        if all("bitrate" in self.models[camera["model"]] for camera in self.new):
            same(summary["bitrate"] or 0, self.bitrate(self.new), "the bitrate")
        covered = self.value(frozenset(self.cameras))
        same(summary["covered_value"], covered, "covered_value", within=self.slack)

        cable = sum(link["length"] for link in self.links.values() if link["link"] == "fibre")
        same(summary.get("cable_length") or 0, cable, "cable_length", within=SLACK)
        worst = max((link["lost_value"] for link in self.links.values()), default=0)
        if weakest := summary.get("weakest_link"):
            same(weakest["lost_value"], worst, "the weakest link")
            same(self.links.get(weakest["id"], {}).get("lost_value"), worst, "the weakest link")
        else:
            same(worst, 0, "the weakest link")

        # A budget of 0 only scores, and so limits nothing.
        budgets = request.get("phases", [])
        last = request.get("budget", budgets[-1] if budgets else math.inf) or math.inf
        require(summary["cost"] <= last + 1e-6, "the budget")
        for phase, budget in enumerate(budgets, 1):
            spent = sum(line["total"] for line in bill if line["phase"] <= phase)
            require(spent <= budget + 1e-6, "a phase's budget", phase)
        for row in summary.get("phases") or ():
            spent = sum(line["total"] for line in bill if line["phase"] == row["phase"])
            same(row["cost"], spent, "a phase's cost", row, within=CENT)
            ids = frozenset(n for n, c in self.cameras.items() if c["phase"] <= row["phase"])
            same(row["covered_value"], self.value(ids), "a phase's value", row, within=self.slack)
