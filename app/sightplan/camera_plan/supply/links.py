"""Every link that could be built, as one graph without prices.

From the root, an arc opens each hub. A mount has a node for each way to be linked: by fibre, as the
first, second or later radio in a row, or by cellular. Each of those feeds the mount's terminal.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.network import Network, Radio
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.supply import radio
from sightplan.camera_plan.supply.cables import Cables, find_cables, without_strays
from sightplan.camera_plan.supply.given import SAME_POINT
from sightplan.camera_plan.supply.hubs import assumed_hub, check_hubs, warn_of_cut_off
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.formats.source import listed
from sightplan.solvers.network.graph import ROOT, Arcs, Graph


class Kind(IntEnum):
    """What an arc builds."""

    CABLE, HUB, HUB_DROP, DROP, RADIO, CELLULAR, NOTHING = range(7)


class _Built(NamedTuple):
    kind: Kind
    tail: Ints
    head: Ints
    length: Floats | float = 0.0


@dataclass(frozen=True)
class Links:
    terms: Network
    hubs: pl.DataFrame
    """Hub h is node 1 + h."""
    cables: Cables
    stretches: pl.DataFrame
    """As `Cables.split` has them. They are the graph's two-way arcs."""
    graph: Graph
    """Its costs are metres of cable."""
    kind: Ints
    """Of each arc."""
    terminal: Ints
    """For each mount. The root if it is linked already, and -1 if it may not be used."""
    joints: Floats
    """Rows (x, y) for the stretches' nodes, which in the graph begin at `first_joint`."""

    @property
    def first_joint(self) -> int:
        return 1 + len(self.hubs)

    @property
    def ends(self) -> Ints:
        """For each node, its row among the mounts and then the hubs, or -1."""
        ends = self.graph.mount.astype(np.int64)
        ends[1 : self.first_joint] = len(self.terminal) + np.arange(len(self.hubs))
        return ends

    @property
    def lack_cable(self) -> Bools:
        """Which mounts need a link, and cannot have fibre."""
        return (self.terminal > ROOT) & ~self.can_link(np.inf)

    def can_link(self, bitrate: float) -> Bools:
        """Which mounts some link of this capacity could reach."""
        return (self.terminal >= 0) & np.isfinite(self.graph.distances(bitrate)[self.terminal])


def find_links(
    request: Request, terms: Network, demand: Demand, mounts: pl.DataFrame, candidates: int
) -> Links:
    """The first of the `mounts` are the `candidates`, which outlast an edit of the cameras."""
    request.context.message = "Finding where cable can run"
    cables, hubs = find_cables(demand), demand.overlay.hubs
    hubs = assumed_hub(demand, cables, mounts) if hubs is None else hubs
    is_usable = (~mounts["built"] & ~mounts["forbidden"]).to_numpy()
    usable, hub_nodes = np.flatnonzero(is_usable), 1 + np.arange(len(hubs))
    at_hubs, at_mounts = (table.select("x", "y").to_numpy() for table in (hubs, mounts[usable]))
    cables = without_strays(cables, at_hubs, at_mounts, demand)
    drops = cables.drops(np.vstack([at_hubs, at_mounts]))
    stretches, joint, joints = cables.split(drops)

    # Rows of nodes: terminal, fibre, each hop, cellular.
    first_joint, hops = 1 + len(hubs), terms.radio.hops if terms.radio else 0
    limits = [np.inf, np.inf, *([terms.radio.capacity] * hops if terms.radio else ())]
    limits += [terms.cellular.capacity] if terms.cellular else []
    shared = first_joint + len(joints)
    node = shared + np.arange(len(usable) * len(limits), dtype=np.int32).reshape(-1, len(limits)).T
    of_hub, joint = drops.point < len(hubs), first_joint + joint
    built = [
        _Built(Kind.HUB, np.full(len(hubs), ROOT), hub_nodes),
        _Built(Kind.HUB_DROP, hub_nodes[drops.point[of_hub]], joint[of_hub], drops.length[of_hub]),
        _Built(
            Kind.DROP,
            joint[~of_hub],
            node[1, drops.point[~of_hub] - len(hubs)],
            drops.length[~of_hub],
        ),
        *(_Built(Kind.NOTHING, row, node[0]) for row in node[1:]),
    ]
    apart, nearest = KDTree(at_hubs).query(at_mounts, distance_upper_bound=SAME_POINT)
    built.append(_Built(Kind.DROP, 1 + nearest[apart < np.inf], node[1, apart < np.inf]))
    if terms.cellular:
        built.append(_Built(Kind.CELLULAR, np.full(len(usable), ROOT), node[-1]))
    has_radio = np.zeros(len(hubs), dtype=bool)
    if terms.radio:
        built += _radio(request, terms.radio, demand, mounts, candidates, hubs, is_usable, node)
        has_radio = np.isin(hub_nodes, built[-1].tail)
    if request.hubs:
        metres = np.full(len(hubs), np.inf)
        metres[drops.point[of_hub]] = drops.length[of_hub]
        check_hubs(request.hubs, hubs, metres, has_radio)
        warn_of_cut_off(request.hubs, hubs, cables, drops)

    tail, head = (first_joint + stretches[end].to_numpy() for end in ("tail", "head"))
    two_way = Arcs(tail, head, (stretches["end"] - stretches["begin"]).to_numpy())
    one_way = Arcs(
        np.concatenate([arcs.tail for arcs in built], dtype=np.int32),
        np.concatenate([arcs.head for arcs in built], dtype=np.int32),
        np.concatenate([np.broadcast_to(arcs.length, len(arcs.tail)) for arcs in built]),
    )
    owner = np.full(shared + node.size, -1)
    owner[node[1:]] = usable
    graph = Graph.of(
        two_way, one_way, np.append(np.full(shared, np.inf), np.tile(limits, len(usable))), owner
    )
    kinds = np.array([Kind.CABLE, *(arcs.kind for arcs in built)], np.int8)
    kind = kinds.repeat([len(stretches), *(len(arcs.tail) for arcs in built)])[graph.origin]
    terminal = np.where(mounts["built"], ROOT, -1)
    terminal[usable] = node[0]
    return Links(terms, hubs, cables, stretches, graph, kind, terminal, joints)


def _radio(
    request: Request,
    terms: Radio,
    demand: Demand,
    mounts: pl.DataFrame,
    candidates: int,
    hubs: pl.DataFrame,
    is_usable: Bools,
    node: Ints,
) -> list[_Built]:
    """The arcs between mounts, a hop at a time, and last those from hubs."""
    for fault, which in demand.blind(hubs).items():
        demand.context.warn(
            f"network.hubs: {which.sum():,} row(s) {fault}, so no radio link ends there: "
            f"{listed(hubs['id'].filter(which))}. A radio on a roof needs its `height`."
        )
    ends = pl.concat([table.select("x", "y", "height") for table in (mounts, hubs)])
    later, earlier = radio.clear_lines(request, demand, ends, candidates, terms.range)
    is_mount, place = np.append(is_usable, np.zeros(len(hubs), bool)), np.cumsum(is_usable) - 1
    between = is_mount[later] & is_mount[earlier]
    one, other = place[later[between]], place[earlier[between]]
    tail, head = np.append(one, other), np.append(other, one)
    to_hub = (later >= len(mounts)) & is_mount[earlier]
    return [
        *(
            _Built(Kind.RADIO, node[hop, tail], node[hop + 1, head])
            for hop in range(1, terms.hops + 1)
        ),
        _Built(Kind.RADIO, 1 + later[to_hub] - len(mounts), node[2, place[earlier[to_hub]]]),
    ]
