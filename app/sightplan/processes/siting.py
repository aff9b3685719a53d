"""What the processes with sites, POIs and a detection model share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import sparse

from sightplan.city.options import AREA, PRIVATE_ZONES, Region
from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.outputs import Layer
from sightplan.core.process import LayerOutput, RasterOutput, SolveInputs, SolveOutputs, Summary
from sightplan.detection.existing import existing_spec
from sightplan.detection.models import Detection
from sightplan.detection.scene import POIS, SITES, PendingScene, Scene, Sites
from sightplan.detection.visibility.model import VisibilityDetection
from sightplan.formats.references import Table
from sightplan.solvers.selection import Selection, most_to_spend
from sightplan.tables.spec import table_field

_UNREACHABLE_NAMED = 1000
_PAIRS_AT_ONCE = 2**20


class SitingInputs(SolveInputs):
    sites: Table | None = table_field(
        SITES, "Where cameras could go. With `visibility`, generated if left out.", None
    )
    pois: Table | None = table_field(
        POIS, "The points of interest. With `visibility`, all open ground if left out.", None
    )
    detection: Detection = Field(description="How likely each site is to see an event at a POI.")
    fixed_sites: list[str] = Field(
        default_factory=list, description="Ids of sites that must be chosen, as `fixed` marks them."
    )
    forbidden_sites: list[str] = Field(
        default_factory=list, description="Ids of sites that must not be chosen."
    )
    area: Region | None = Field(None, description=f"With `visibility`. {AREA}")
    private_zones: Region | None = Field(None, description=f"With `visibility`. {PRIVATE_ZONES}")


class AddingInputs(SitingInputs):
    existing: Table | None = table_field(
        existing_spec(SITES),
        "Cameras already built. They are free, and count towards no limit. With `visibility` they "
        "take the camera's fields, as sites do.",
        None,
    )


class SitingSummary(Summary):
    unreachable: list[str] = Field(description="The first 1,000 POIs that no candidate can see.")
    unreachable_count: int


class SitingOutputs(SolveOutputs):
    sites: LayerOutput = Field(description="The chosen sites, each with its `contribution`.")
    candidates: LayerOutput = Field(description="Every site, and whether it was `selected`.")
    pois: LayerOutput = Field(description="Every POI, and how well the plan watches it.")
    count: RasterOutput | None = Field(
        None, description="With `visibility`: cameras that see each cell."
    )
    viewsheds: LayerOutput | None = Field(None, description="With `visibility`: each seen area.")
    blind_spots: LayerOutput | None = Field(None, description="With `visibility`: unseen ground.")
    buildings: LayerOutput | None = Field(None, description="With `visibility`: the footprints.")
    private_zones: LayerOutput | None = Field(None, description="If any were given.")
    private_views: LayerOutput | None = Field(None, description="What each camera sees of them.")


def read_scene(
    inputs: SitingInputs,
    context: Context,
    *,
    count: tuple[str, int | None],
    budget: float | None = None,
    sure_from: float | None = None,
) -> PendingScene:
    """Read the tables. `count` is the name and value of the input that limits the sites.

    In the built scene, a forbidden site sees nothing, so no solver chooses it. With `sure_from`,
    only the pairs of that probability or more are kept, and they may come as `Scene.runs`.
    """
    pending = _read_detection(inputs, context, sure_from)
    if pending.sites is not None:
        marked = _marked(pending.sites, inputs)
        check_fixed(marked.cost[marked.fixed & ~marked.existing], count, budget)

    def build() -> Scene:
        context.message = "Finding who sees what"
        scene = pending.build()
        sites = _marked(scene.sites, inputs)
        check_fixed(sites.cost[sites.fixed & ~sites.existing], count, budget)
        probability = scene.probability
        if sure_from and scene.runs is None:
            probability = probability >= sure_from * (1 - 1e-12)
        if sites.forbidden.any() and scene.runs is not None:
            scene = replace(scene, runs=scene.runs.only(~sites.forbidden))
        elif sites.forbidden.any():
            allowed = sparse.diags_array(~sites.forbidden, dtype=probability.dtype)
            probability = sparse.csr_array(allowed @ probability)
            probability.eliminate_zeros()
            probability.sort_indices()
        return replace(scene, sites=sites, probability=probability)

    return PendingScene(pending.sites, build)


def _read_detection(
    inputs: SitingInputs, context: Context, sure_from: float | None
) -> PendingScene:
    detection, regions = (
        inputs.detection,
        {"area": inputs.area, "private_zones": inputs.private_zones},
    )
    existing = inputs.existing if isinstance(inputs, AddingInputs) else None
    tables = inputs.sites, inputs.pois, context, existing
    if isinstance(detection, VisibilityDetection):
        named = inputs.fixed_sites, inputs.forbidden_sites
        return detection.with_regions(**regions).read(*tables, *named, sure_from=sure_from)
    for name, region in regions.items():
        if region is not None:
            raise InvalidInput.at(f"/{name}", f"{name} needs the visibility model. Leave it out.")
    return detection.read(*tables)


def _marked(sites: Sites, inputs: SitingInputs) -> Sites:
    """Lay `fixed_sites` and `forbidden_sites` over the table's own marks."""
    if not (inputs.fixed_sites or inputs.forbidden_sites):
        return sites
    known = set(sites.ids)
    for name in ("fixed_sites", "forbidden_sites"):
        if name == "forbidden_sites" and "mount" in sites.properties:
            # The visibility model has already forbidden every aim of a mount that is named.
            known |= set(sites.properties["mount"])
        for place, site in enumerate(getattr(inputs, name)):
            if site not in known:
                raise InvalidInput.at(f"/{name}/{place}", f"{name}: {site!r} is not in sites.")
    for site in sorted(set(inputs.fixed_sites) & set(inputs.forbidden_sites))[:1]:
        raise InvalidInput.at("/fixed_sites", f"Site {site!r} is both fixed and forbidden.")
    pinned, banned = (
        sites.ids.is_in(pl.Series(ids, dtype=pl.String).implode()).to_numpy()
        for ids in (inputs.fixed_sites, inputs.forbidden_sites)
    )
    fixed = (sites.fixed | pinned) & ~banned
    groups, sizes = np.unique(sites.group[fixed & (sites.group >= 0)], return_counts=True)
    for group in groups[sizes > 1][:1]:
        rivals = sites.ids.filter(fixed & (sites.group == group)).to_list()
        message = f"Sites {rivals[0]!r} and {rivals[1]!r} are both fixed but share a group."
        raise InvalidInput.at("/fixed_sites", message)
    return replace(sites, fixed=fixed, forbidden=(sites.forbidden | banned) & ~pinned)


def selection(sites: Sites, count: int | None, budget: float | None) -> Selection:
    """The solvers count existing sites as fixed ones, so the count makes room for them."""
    most = None if count is None else count + int(sites.existing.sum())
    return Selection(sites.cost, sites.fixed, sites.group, most, budget)


def check_fixed(costs: Floats, count: tuple[str, int | None], budget: float | None) -> None:
    """Refuse fixed sites, of these `costs`, that alone pass the limit on sites or the budget."""
    name, most = count
    fixed, cost = len(costs), float(costs.sum())
    if most is not None and fixed > most:
        message = f"{fixed} sites are fixed but {name} is {most}. Raise {name} or fix fewer."
        raise InvalidInput.at(f"/{name}", message)
    if cost > most_to_spend(budget):
        message = (
            f"The fixed sites cost {cost:.13g} but budget is {budget:.13g}. Raise it or fix fewer."
        )
        raise InvalidInput.at("/budget", message)


def reachable(sees: Sparse) -> Bools:
    """The columns that some site sees."""
    seen = np.zeros(sees.shape[1], dtype=bool)
    # In pieces, since numpy would first copy the indices at twice their size.
    for first in range(0, sees.nnz, _PAIRS_AT_ONCE):
        seen[sees.indices[first : first + _PAIRS_AT_ONCE]] = True
    return seen


def unreachable(scene: Scene, is_reachable: Bools | None = None) -> dict[str, Any]:
    """The summary's fields for POIs that no site sees: by default, with any probability."""
    rows = np.flatnonzero(~(reachable(scene.probability) if is_reachable is None else is_reachable))
    named = scene.pois.name(rows[:_UNREACHABLE_NAMED]).to_list()
    return {"unreachable": named, "unreachable_count": len(rows)}


def site_layers(
    scene: Scene,
    chosen: Ints,
    contribution: ArrayLike,
    more: Mapping[str, Any] | None = None,
    *,
    all_sites: bool = True,
) -> dict[str, Any]:
    """`sites`, `candidates` if `all_sites`, and the detection model's maps.

    `contribution` is what the objective would lose without each chosen site; `more` holds
    further columns, also one value a chosen site.
    """
    sites = scene.sites
    rows = pl.DataFrame({"id": sites.ids, "cost": sites.cost, "fixed": sites.fixed})
    rows = rows.with_columns(sites.properties.get_columns())
    selected = np.zeros(len(sites), dtype=bool)
    selected[chosen] = True
    columns = {"contribution": np.asarray(contribution, dtype=float), **(more or {})}
    picked = rows[chosen].with_columns(pl.Series(name, column) for name, column in columns.items())
    marks = [pl.Series("forbidden", sites.forbidden), pl.Series("selected", selected)]
    at = sites.positions
    layers = {"sites": Layer(picked, at.take(chosen).points(), at.georeferenced)}
    if all_sites:
        layers["candidates"] = Layer(rows.with_columns(marks), at.points(), at.georeferenced)
    return layers | scene.maps(chosen)


def poi_layer(scene: Scene, columns: Mapping[str, Any]) -> Layer:
    """The `pois` layer: `id`, `value` and the process's own `columns`."""
    pois = scene.pois
    rows = pl.DataFrame({"id": pois.ids, "value": pois.value, **columns})
    return Layer(rows, pois.positions.points(), pois.positions.georeferenced)


def assignment_layer(scene: Scene, site: Ints, poi: Ints, columns: Mapping[str, Any]) -> Layer:
    """A line from each `site` to its `poi`, with their ids and the process's own `columns`."""
    ids = {"site": scene.sites.ids.gather(site), "poi": scene.pois.ids.gather(poi)}
    lines = scene.sites.positions.take(site).lines_to(scene.pois.positions.take(poi))
    return Layer(pl.DataFrame({**ids, **columns}), lines, scene.sites.positions.georeferenced)
