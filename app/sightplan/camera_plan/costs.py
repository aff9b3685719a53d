"""Stage 5: what any set of cameras and links costs. Money is added up here and nowhere else.

The solver is handed each thing's whole cost: its price, its extras and its years of running. The
solver's plan is then costed again, line by line, by `bill`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.supply.given import IS_BOUGHT, OWN_MOUNT
from sightplan.camera_plan.supply.links import Kind, Links
from sightplan.core.arrays import Floats, Ints
from sightplan.core.lists import Lists

PRICE = pl.when(IS_BOUGHT).then("price").otherwise(0.0).alias("price")
"""What is paid for a camera, without its extras; and for a mount."""
MOUNT_PRICE = pl.when("built").then(0.0).otherwise("cost").alias("cost")

_GB_A_DAY = 10.8
"""At 1 Mbit/s."""
_ITEMS = {"pole": "new pole", "facade": "wall mount", "lamp_post": "lamp post mount"}
_CABLES = {"street": "trench along streets", "drop": "trench to mounts and hubs"}
_KINDS = ("camera", "mount", "hub", "cable", "link", "extra")
_UNITS = {"terabyte": "TB", "kilowatt": "kW"}
_THINGS = pl.Schema(
    {"phase": pl.Int64}
    | dict.fromkeys(("kind", "item", "unit"), pl.String)
    | dict.fromkeys(("quantity", "price", "yearly", "watts", "bitrate"), pl.Float64)
)


@dataclass(frozen=True)
class Costs:
    request: Request
    mounts: pl.DataFrame
    """As `Supply` has them."""
    links: Links | None
    laid: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Arcs that a search must keep. They are in every `total`, and then cost nothing more."""

    @cached_property
    def fee(self) -> float:
        """What is paid once for the plan, if it buys anything."""
        return math.fsum(self._extras.filter(per="plan")["whole"])

    def camera_costs(self, cameras: pl.DataFrame) -> Floats:
        """Of each row, bought new. The table has a `model`, and that model's columns."""
        return np.asarray(cameras["price"].to_numpy() + self._extra_costs(self._by_camera(cameras)))

    def mount_costs(self, paid_for: pl.DataFrame | None = None) -> Floats:
        """What its first use adds for each mount: 0 if it is built, or has a camera `paid_for`."""
        costs = self.mounts["cost"].to_numpy() + self._extra_costs(self._by_mount(self.mounts))
        costs = np.where(self.mounts["built"], 0.0, costs)
        if paid_for is not None:
            costs[paid_for["mount"]] = 0.0
        return costs

    def kit_mount_costs(self, paid_for: pl.DataFrame) -> Floats:
        """The part of that which goes with a kit. With a network it goes with the link."""
        return np.zeros(len(self.mounts)) if self.links else self.mount_costs(paid_for)

    def of_kits(self, cameras: pl.DataFrame, kits: Lists, paid_for: pl.DataFrame) -> Floats:
        """What each kit adds: some new ones of `cameras` that share a mount."""
        mount = cameras["mount"].to_numpy()[kits.items[kits.start[:-1]]]
        each = np.where(cameras.select(IS_BOUGHT).to_series(), self.camera_costs(cameras), 0.0)
        return np.asarray(self.kit_mount_costs(paid_for)[mount] + kits.sums(each))

    def arc_costs(self, paid_for: pl.DataFrame) -> Floats:
        """Of every arc of the links, with the mount that it leads to."""
        costs, back = (
            self._each_arc(np.arange(len(self._links.kind)), paid_for),
            self._links.graph.back[self.laid],
        )
        costs[np.append(self.laid, back[back >= 0])] = 0.0
        return costs

    def of_arcs(self, arcs: Ints, paid_for: pl.DataFrame) -> float:
        return math.fsum(self.arc_costs(paid_for)[arcs])

    def _each_arc(self, arcs: Ints, paid_for: pl.DataFrame) -> Floats:
        graph, mounts = self._links.graph, np.append(self.mount_costs(paid_for), 0.0)
        metre, once, yearly = self.arc_prices(arcs)
        cost = metre * graph.cost[arcs] + once + self.request.inputs.years * yearly
        return np.asarray(cost + mounts[graph.mount[graph.head[arcs]]])

    def by_camera(self, cameras: pl.DataFrame, network: pl.DataFrame | None = None) -> Floats:
        """Each row's part of the bill. What is shared falls to the first camera that needs it."""
        bought = cameras.select(IS_BOUGHT.arg_true()).to_series().to_numpy()
        costs, mounts = np.zeros(len(cameras)), np.append(self.mount_costs(), 0.0)
        costs[bought] = self.camera_costs(cameras[bought])
        used, first = np.unique(cameras["mount"].gather(bought), return_index=True)
        costs[bought[first]] += mounts[used.clip(0, len(self.mounts))]
        costs[bought[:1]] += self.fee
        if network is not None:
            arcs = self._each_arc(network["arc"].to_numpy(), cameras)
            costs += np.bincount(network["camera"], arcs, len(costs))
        return costs

    def arc_prices(self, arcs: Ints) -> tuple[Floats, Floats, Floats]:
        """For each of these: a metre's price, what else is paid once, and what each year."""
        links, terms, kind = self._links, self._links.terms, self._links.kind[arcs]
        prices = np.zeros((3, len(Kind)))
        prices[0, [Kind.HUB_DROP, Kind.DROP]], prices[1, Kind.DROP] = terms.trench, terms.fibre_end
        for link, own in ((Kind.RADIO, terms.radio), (Kind.CELLULAR, terms.cellular)):
            prices[1:, link] = (own.cost, own.yearly) if own else 0.0
        metre, once, yearly = prices[:, kind]
        line = links.stretches["line"].to_numpy()[links.graph.origin[arcs[kind == Kind.CABLE]]]
        metre[kind == Kind.CABLE] = (
            links.cables.lines["cost"].fill_null(terms.trench).to_numpy()[line]
        )
        hubs = links.hubs[links.graph.head[arcs[kind == Kind.HUB]] - 1]
        once[kind == Kind.HUB], yearly[kind == Kind.HUB] = hubs["cost"], hubs["yearly"]
        return metre, once, yearly

    def link_costs(self, paid_for: pl.DataFrame, bitrate: float) -> Floats:
        """For each mount, the least that its link adds for this load; infinite if there is none.

        That of a forbidden mount is not known, and counts as 0.
        """
        if not (links := self.links):
            return np.zeros(len(self.mounts))
        graph = links.graph._replace(cost=self.arc_costs(paid_for))
        with_mount = graph.distances(bitrate)[links.terminal]
        return np.where(links.terminal < 0, 0.0, (with_mount - self.mount_costs(paid_for)).clip(0))

    def first_camera_costs(self, paid_for: pl.DataFrame) -> Floats:
        """For each mount, the least that one more camera on it adds, with a link of its own."""
        models = self.request.models.with_columns(model="id")
        cameras, bitrate = self.camera_costs(models), models["bitrate"].fill_null(0.0).to_numpy()
        costs = np.full(len(self.mounts), np.inf)
        for limit in np.unique(self.links.graph.limit) if self.links else [np.inf]:
            if (fits := bitrate <= limit).any():
                costs = np.minimum(costs, self.link_costs(paid_for, limit) + cameras[fits].min())
        costs += self.mount_costs(paid_for) + self.fee_beside(paid_for)
        return np.where(self.mounts["room"] > 0, costs, np.inf)

    def fee_beside(self, cameras: pl.DataFrame) -> float:
        """The `fee`, unless these cameras have paid it."""
        return self.fee if cameras["existing"].all() else 0.0

    def total(self, cameras: pl.DataFrame) -> float:
        """Of these cameras and their mounts, without any links but those `laid`."""
        laid = math.fsum(self._each_arc(self.laid, cameras)) if len(self.laid) else 0.0
        return total_of(self.bill(cameras.with_columns(phase=1))) + laid

    def bill(self, cameras: pl.DataFrame, network: pl.DataFrame | None = None) -> pl.DataFrame:
        """What to buy in each `phase` of these cameras and of this network's arcs.

        A mount comes with its first camera or link. What is paid each year has a line of its own.
        """
        inputs, keys = self.request.inputs, ("phase", "kind", "item", "unit")
        things = pl.concat(self._things(cameras.filter(IS_BOUGHT), network))
        quantity, is_running = pl.col("quantity"), pl.col("yearly") > 0
        things = things.group_by(*keys, "price", "yearly").agg(
            quantity.sort().sum(), pl.col("watts", "bitrate").first()
        )
        is_listed = pl.col("kind").is_in(["camera", "mount", "cable"]) | (pl.col("price") > 0)
        years = f"{inputs.years:g} year{'' if inputs.years == 1 else 's'}"
        lines = [
            things.filter(is_listed).with_columns(yearly=pl.lit(None, pl.Float64)),
            things.filter(is_running).with_columns(
                item=pl.col("item") + f", {years}",
                price=pl.col("yearly") * inputs.years,
                yearly=pl.col("yearly") * quantity,
            ),
        ]
        kind, storage = pl.col("kind").cast(pl.Enum(_KINDS)), self._storage_gb * quantity
        bill = (
            pl.concat(lines)
            .filter(quantity > 0)
            .sort("phase", pl.col("yearly").is_not_null(), kind, "item", "price", "unit")
            .select(
                *("phase", "kind", "item", "quantity", "unit"),
                pl.col("price").alias("unit_price"),
                (pl.col("price") * quantity).alias("total"),
                "yearly",
                pl.col("watts", "bitrate") * quantity,
                storage_gb=storage.round(6),
            )
        )
        if inputs.is_whole_cost:
            return bill
        return bill.drop("unit", "yearly").with_columns(quantity.cast(pl.Int64))

    def _things(self, new: pl.DataFrame, network: pl.DataFrame | None) -> list[pl.DataFrame]:
        uses = [new.select("mount", "phase")]
        if network is not None:
            uses.append(network.filter(pl.col("mount") >= 0).select("mount", "phase"))
        first = pl.concat(uses, how="vertical_relaxed").group_by("mount").agg(pl.col("phase").min())
        mounts = self.mounts[first["mount"]].hstack(first).filter(~pl.col("built"))
        is_ours = (pl.col("type") == OWN_MOUNT) & (pl.col("cost") == 0)
        things = [
            _things(
                new, "camera", pl.col("model"), watts=pl.col("watts"), bitrate=pl.col("bitrate")
            ),
            _things(
                mounts.filter(~is_ours),
                "mount",
                pl.col("type").replace(_ITEMS),
                price=pl.col("cost"),
            ),
        ]
        plan = new.sort("phase").head(1)
        for table, amounts in (
            (new, self._by_camera(new)),
            (mounts, self._by_mount(mounts)),
            (plan, {("plan", None): np.ones(len(plan))}),
        ):
            for item, price, yearly, per, of, _ in self._extras.rows():
                if (per, of) in amounts:
                    own = table.select("phase").with_columns(quantity=amounts[per, of])
                    name, unit = f"{item} ({of})" if of else item, _UNITS.get(per, "each")
                    things.append(
                        _things(
                            own,
                            "extra",
                            pl.lit(name),
                            unit,
                            price=pl.lit(price),
                            yearly=pl.lit(yearly),
                        )
                    )
        return things if network is None else things + self._network_things(network)

    def _network_things(self, network: pl.DataFrame) -> list[pl.DataFrame]:
        metre, once, yearly = self.arc_prices(network["arc"].to_numpy())
        arcs = network.with_columns(metre=metre, price=once, yearly=yearly)
        cables = arcs.filter(pl.col("laid").is_not_null()).with_columns(
            quantity="length", price="metre", yearly=0.0
        )
        names = {Kind.DROP: "fibre end", Kind.RADIO: "radio link", Kind.CELLULAR: "cellular link"}
        hubs = arcs.filter(kind=Kind.HUB)
        return [
            _things(
                cables, "cable", pl.col("laid").replace(_CABLES | {"route": "cable on routes"}), "m"
            ),
            _things(hubs, "hub", pl.lit(self._links.hubs["id"].gather(hubs["head"] - 1))),
            *(
                _things(arcs.filter(kind=kind), "link", pl.lit(name))
                for kind, name in names.items()
            ),
        ]

    @property
    def _links(self) -> Links:
        assert self.links is not None
        return self.links

    @property
    def _storage_gb(self) -> pl.Expr:
        return pl.col("bitrate") * _GB_A_DAY * self.request.inputs.retention_days

    @cached_property
    def _extras(self) -> pl.DataFrame:
        whole = pl.col("price") + self.request.inputs.years * pl.col("yearly")
        return self.request.extras.with_columns(whole=whole)

    def _by_camera(self, cameras: pl.DataFrame) -> _Amounts:
        terabytes, kilowatts = (
            cameras.select(amount.fill_null(0.0) / 1000).to_series().to_numpy()
            for amount in (self._storage_gb, pl.col("watts"))
        )
        amounts = {"camera": np.ones(len(cameras)), "terabyte": terabytes, "kilowatt": kilowatts}
        return {(per, None): each for per, each in amounts.items()} | self._by_name(
            cameras["model"]
        )

    def _by_mount(self, mounts: pl.DataFrame) -> _Amounts:
        return {("mount", None): np.ones(len(mounts))} | self._by_name(mounts["type"])

    def _by_name(self, names: pl.Series) -> _Amounts:
        """The series is called `model` or `type`."""
        wanted = self._extras.filter(per=names.name)["of"]
        return {(names.name, of): np.where(names == of, 1.0, 0.0) for of in wanted}

    def _extra_costs(self, amounts: _Amounts) -> Floats | float:
        rows = self._extras.select("per", "of", "whole").rows()
        return sum(
            (amounts[per, of] * whole for per, of, whole in rows if (per, of) in amounts), 0.0
        )


_Amounts = dict[tuple[str, str | None], Floats]
"""For each `per` and `of` of the extras, how much of it some things have."""


def _things(
    table: pl.DataFrame, kind: str, item: pl.Expr, unit: str = "each", **columns: pl.Expr
) -> pl.DataFrame:
    """A row for each thing bought. The table may have its `quantity`, `price` and `yearly`."""
    usual = {"quantity": 1.0, "yearly": 0.0}
    blank = {name: pl.lit(value) for name, value in usual.items() if name not in table}
    blank |= {"watts": pl.lit(0.0), "bitrate": pl.lit(0.0)}
    said = {"kind": pl.lit(kind), "item": item, "unit": pl.lit(unit)}
    return (
        table.with_columns(**(blank | said | columns))
        .select(*_THINGS)
        .cast(_THINGS)
        .head(len(table))
    )


def total_of(bill: pl.DataFrame, phase: int | None = None) -> float:
    """Of the whole bill, or of one phase."""
    return math.fsum((bill if phase is None else bill.filter(phase=phase))["total"])


def build_and_yearly(bill: pl.DataFrame) -> dict[str, float]:
    """What is paid once, and what is paid each year."""
    if "yearly" not in bill:
        return {"build_cost": total_of(bill), "yearly_cost": 0.0}
    once = bill.filter(pl.col("yearly").is_null())
    return {"build_cost": total_of(once), "yearly_cost": math.fsum(bill["yearly"].drop_nulls())}
