"""The results document of `camera-plan`, for OpenAPI."""

from __future__ import annotations

from typing import Literal

from pydantic import BaseModel, Field

from sightplan.camera_plan.inputs.schema import AimTolerance
from sightplan.core.process import LayerOutput, Link, SolveOutputs, Summary


class Phase(BaseModel):
    phase: int
    cost: float = Field(description="Spent in this phase.")
    build_cost: float
    yearly_cost: float = Field(description="What this phase adds to each year.")
    covered_value: float = Field(description="Served by its end.")


class WeakestLink(BaseModel):
    id: str = Field(description="In `links`.")
    lost_value: float


class IncidentFigures(BaseModel):
    """Shares are by weight, which is `value` times `harm`."""

    given: int
    no_position: int
    outside: int
    used: int
    moved: int = Field(description="Of those used, the ones that were put on a street.")
    is_weighted: bool = Field(description="Some count for more than others.")
    seen_share: float = Field(description="Of those used. It flatters a plan that knew them.")
    before_share: float = Field(description="Likewise, by the existing cameras as they stand.")
    expected_share: float | None = Field(description="Of those to come; null if too few to tell.")
    expected_low: float | None = Field(
        description="The range holds the long-run share 9 times in 10."
    )
    expected_high: float | None
    tested: int = Field(
        description="The latest, or some at random, that a trial plan did not know."
    )
    tested_from: str | None = Field(description="The day of the first of those, in UTC.")
    tested_share: float | None = Field(description="What the trial plan saw of them.")
    smoothing: dict[str, float] = Field(description="The weight that the data gave to each part.")


class CordonFigures(BaseModel):
    closed: bool = Field(description="False only where given cameras are scored.")
    assured: bool = Field(description="It stays closed at every error of aim within `tolerance`.")
    gates: int = Field(description="Those that are read.")
    crossed_gates: int = Field(description="Read across a tram track or another carriageway.")
    readers: int
    phase: int | None = Field(description="By whose end it is closed; 0 if by existing cameras.")
    open_roads: list[str]
    ways_past: list[str] = Field(
        description="Ways round it that are not counted, such as service roads."
    )


class RevisionFigures(BaseModel):
    """The first six count the rows of `changes`."""

    kept: int
    turned: int
    replaced: int
    moved: int
    added: int
    removed: int
    mounts_before: int = Field(description="Those with cameras. Relays are not counted.")
    mounts_struck_out: int = Field(description="Of those, the ones that are no longer on offer.")
    mounts_kept: int
    mounts_added: int
    cost_before: float | None = Field(description="Null if what its links cost is not known.")
    cost_change: float
    covered_before: float = Field(description="What `previous` would serve of today's question.")
    free_objective: float | None = Field(description="Of a plan made anew; null if only scored.")
    cable_before: float | None = Field(description="Metres; null without that plan's `links`.")
    cable_kept: float | None


class CameraPlanSummary(Summary):
    bound_for: Literal["every_aim", "stepped_aims"] | None = Field(
        None, description="The plans that `bound` and `status` speak of; see `assumptions`."
    )
    title: str | None
    scored: bool = Field(description="The cameras were given, and none was chosen.")
    budget: float | None = Field(description="The user's own. A `scored` plan may cost more.")
    crs: str | None = Field(description="The town's projected system, in which a DXF is drawn.")
    assumed_heights: float = Field(description="The share of the footprints that had no height.")
    revision: RevisionFigures | None = Field(description="With `previous`.")
    selected: list[str] = Field(description="The ids of the cameras, given ones included.")
    covered_value: float = Field(description="The value of the streets and targets served.")
    covered_low: float = Field(
        description="The least of that, if existing cameras of unknown aim are not turned."
    )
    assured_value: float = Field(description="What is served at every error within `tolerance`.")
    masked_value: float = Field(0.0, description="The part of `covered_value` that `masks` hide.")
    tolerance: AimTolerance = Field(description="As asked for, or else 3 and 2 degrees.")
    on_tour_value: float = Field(description="The part of `covered_value` that is not always seen.")
    on_tour_time_share: float | None = Field(description="That part's mean time in view, by value.")
    total_value: float
    reachable_value: float = Field(description="What some camera on some mount could serve.")
    cost: float = Field(description="`build_cost` and `years` of `yearly_cost`; see `assumptions`.")
    build_cost: float = Field(description="Paid once: new cameras, mounts, links and extras.")
    yearly_cost: float
    years: float
    currency: str | None
    cable_length: float = Field(description="Metres, drops included.")
    weakest_link: WeakestLink | None = Field(description="Of `links`, the worst to lose.")
    before: float = Field(description="The value that the existing cameras serve as they stand.")
    before_low: float = Field(description="With those whose aim is not known at their worst.")
    before_high: float = Field(description="With those at the best aims that were found.")
    turning_gain: float = Field(description="What turning those with `reaim` would add by itself.")
    street_length: float = Field(description="Metres, squares included.")
    street_length_seen: float = Field(description="The metres that get the least `street_detail`.")
    street_length_on_tour: float = Field(description="Of those, the metres not always seen.")
    street_length_by_detail: dict[str, float] = Field(
        description="Metres, without squares, by the best band that `street_views` mounts give."
    )
    square_area_by_detail: dict[str, float] = Field(description="Likewise, the squares in m².")
    incidents: IncidentFigures | None
    cordon: CordonFigures | None
    targets: int
    targets_served: int
    new_cameras: int = Field(description="One with several heads counts once.")
    existing_cameras: int
    turned_cameras: int
    unknown_aims: int = Field(description="The existing cameras whose aim is not known.")
    touring_cameras: int
    mounts: int = Field(description="How many carry a camera.")
    watts: float | None = Field(description="Of the new cameras; null if a model does not say.")
    bitrate: float | None = Field(description="Mbit/s, likewise.")
    storage_gb: float | None = Field(description="For `retention_days`, likewise.")
    phases: list[Phase]
    unreachable: list[str] = Field(description="The first 1,000 targets that nothing can serve.")
    unreachable_count: int
    assumptions: list[str] = Field(description="The defaults that the answer rests on.")


class BillLine(BaseModel):
    phase: int
    kind: str = Field(description="`camera`, `mount`, `hub`, `cable`, `link` or `extra`.")
    item: str
    quantity: int | float = Field(description="Whole, unless it has another `unit` than `each`.")
    unit: str = Field("each", description="Or m, TB or kW. Only with `network` or `extras`.")
    unit_price: float = Field(description="On a line with a `yearly` cost, for all the `years`.")
    total: float
    yearly: float | None = Field(None, description="A year's cost; null if it is paid once.")
    watts: float | None
    bitrate: float | None = Field(description="Mbit/s.")
    storage_gb: float | None


class Change(BaseModel):
    """A camera, or one head of it. What did not stand before, or does not now, is null."""

    id: str
    change: Literal["kept", "turned", "replaced", "moved", "added", "removed"]
    id_before: str | None = Field(description="The same, unless the camera is given.")
    mount_before: str | None
    mount_after: str | None
    place_before: str | None
    place_after: str | None
    model_before: str | None
    model_after: str | None
    height_before: float | None
    height_after: float | None
    azimuth_before: float | None
    azimuth_after: float | None
    tilt_before: float | None
    tilt_after: float | None
    field_of_view_before: float | None
    field_of_view_after: float | None
    distance: float | None = Field(description="The metres by which it has moved.")
    cost_change: float = Field(description="With its extras, and the mounts and links it needs.")


class OtherBudget(BaseModel):
    """A plan that was found. One made anew for this budget would serve at least as much."""

    budget: float
    plan: Literal["part", "this", "more"] = Field(description="Of this plan; itself; with more.")
    cost: float
    build_cost: float
    yearly_cost: float
    new_cameras: int
    covered_value: float
    street_length_seen: float
    targets_served: int


class TourPreset(BaseModel):
    camera: str
    mount: str
    preset: int = Field(description="Numbered from 1 on each camera.")
    pan: float = Field(description="Degrees clockwise from true north.")
    tilt: float = Field(description="0 is level, and -90 straight down.")
    zoom: float = Field(description="The magnification, from 1 at the widest.")
    field_of_view: float
    share: float = Field(description="The part of the camera's time.")
    stay_seconds: int = Field(description="In each round of a stored tour.")
    away_seconds: int = Field(description="How long the camera is elsewhere in each round.")
    targets: list[str]
    purpose: str | None
    aim_at: str | None = Field(description="What is in the middle of the picture.")
    aim_distance: float | None
    aim_height: float | None
    aim_x: float | None
    aim_y: float | None


class TourTurn(BaseModel):
    slot: int = Field(description="Numbered from 0.")
    start: str = Field(description="When the slot begins, in ISO 8601.")
    camera: str
    preset: int


class Mask(BaseModel):
    """A part of a picture to black out."""

    camera: str
    preset: int | None = Field(description="For a camera on a tour.")
    mask: int = Field(description="Numbered from 1 in each picture, from the left.")
    outline: str = Field(description="A polygon as WKT, from 0 0 at the top left to 1 1.")
    share: float = Field(description="Of the picture.")
    hides_value: float = Field(description="Of what this picture serves, that behind the mask.")


class CameraPlanOutputs(SolveOutputs):
    summary: CameraPlanSummary
    cameras: LayerOutput = Field(
        description="Each camera's place, model and aim, and what it adds."
    )
    mounts: LayerOutput = Field(description="The mounts that carry a camera or relay a link.")
    links: LayerOutput | None = Field(None, description="With `network`: cables and radio links.")
    hubs: LayerOutput | None = Field(None, description="With `network`: the hubs, used or not.")
    bill: list[BillLine] | Link = Field(description="What to buy, by phase. It adds up to `cost`.")
    changes: list[Change] | Link | None = Field(
        None, description="With `previous`: what differs, and what that costs."
    )
    budgets: list[OtherBudget] | Link | None = Field(
        None, description="What a smaller or a larger budget would buy. Not for a scored plan."
    )
    survey: LayerOutput = Field(description="The mounts to check on site, as a list to fill in.")
    candidates: LayerOutput | None = Field(
        None, description="Only if asked for by name: every mount that was considered."
    )
    targets: LayerOutput = Field(description="What each target gets, and why it is not served.")
    streets: LayerOutput = Field(description="Stretches of street, by the detail that they get.")
    gates: LayerOutput | None = Field(None, description="With `cordon`: where plates are read.")
    cordon: LayerOutput | None = Field(None, description="Likewise, its area.")
    ways_past: LayerOutput | None = Field(None, description="Likewise, where to bar other roads.")
    hotspots: LayerOutput | None = Field(
        None, description="With `incidents`: squares that hold five or more."
    )
    street_map: LayerOutput | None = Field(
        None, description="With `incidents` or a `cordon`, and no `street_detail`: a backdrop."
    )
    views: LayerOutput = Field(description="Each camera's ground, in bands of detail.")
    presets: list[TourPreset] | Link | None = Field(
        None, description="With `on_tour` or a turning camera: the views of each tour."
    )
    timetable: list[TourTurn] | Link | None = Field(
        None, description="Likewise: the preset of each camera on a tour, slot by slot."
    )
    models: list[dict[str, str | bool | float | None]] | Link = Field(
        description="The catalogue used."
    )
    buildings: LayerOutput | None = Field(None, description="The footprints and their heights.")
    private_zones: LayerOutput | None = Field(None, description="If any were given.")
    private_views: LayerOutput | None = Field(None, description="What each camera sees of them.")
    masks: list[Mask] | Link | None = Field(None, description="Likewise, what to black out.")
