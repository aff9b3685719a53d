"""The results document of `camera-plan`, for OpenAPI."""

from __future__ import annotations

from pydantic import BaseModel, Field

from sightplan.core.process import LayerOutput, Link, SolveOutputs, Summary


class Phase(BaseModel):
    phase: int
    cost: float = Field(description="Spent in this phase.")
    covered_value: float = Field(description="Served by its end.")


class CameraPlanSummary(Summary):
    selected: list[str] = Field(description="The ids of the cameras, given ones included.")
    covered_value: float = Field(description="The value of the streets and targets served.")
    total_value: float
    reachable_value: float = Field(description="What some camera on some mount could serve.")
    cost: float = Field(description="Of the new cameras and their mounts.")
    before: float = Field(description="The value that the existing cameras serve as they stand.")
    turning_gain: float = Field(description="What turning those with `reaim` would add by itself.")
    street_length: float = Field(description="Metres, squares included.")
    street_length_seen: float = Field(description="The metres that get `street_detail`.")
    targets: int
    targets_served: int
    new_cameras: int
    existing_cameras: int
    turned_cameras: int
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
    kind: str = Field(description="`camera` or `mount`.")
    item: str
    quantity: int
    unit_price: float
    total: float
    watts: float | None
    bitrate: float | None = Field(description="Mbit/s.")
    storage_gb: float | None


class CameraPlanOutputs(SolveOutputs):
    summary: CameraPlanSummary
    cameras: LayerOutput = Field(
        description="Each camera's place, model and aim, and what it adds."
    )
    mounts: LayerOutput = Field(description="The mounts that carry a camera.")
    bill: list[BillLine] | Link = Field(description="What to buy, by phase. It adds up to `cost`.")
    targets: LayerOutput = Field(description="What each target gets, and why it is not served.")
    streets: LayerOutput = Field(description="Stretches of street, by the detail that they get.")
    views: LayerOutput = Field(description="Each camera's ground, in bands of detail.")
    models: list[dict[str, str | float | None]] | Link = Field(description="The catalogue used.")
    buildings: LayerOutput | None = Field(None, description="The footprints and their heights.")
    private_zones: LayerOutput | None = Field(None, description="If any were given.")
    private_views: LayerOutput | None = Field(None, description="What each camera sees of them.")
