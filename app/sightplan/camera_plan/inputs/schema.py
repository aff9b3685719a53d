"""The inputs of `camera-plan`."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from sightplan.camera_plan.inputs.incidents import INCIDENTS
from sightplan.camera_plan.inputs.network import EXTRAS, Network
from sightplan.camera_plan.inputs.revision_tables import (
    PREVIOUS,
    PREVIOUS_LINKS,
    SURVEY,
    job_output,
)
from sightplan.camera_plan.inputs.tables import (
    CAMERAS,
    MODELS,
    MOST_MONEY,
    MOUNTS,
    TARGETS,
    detail_of,
    is_plate,
)
from sightplan.city.options import CityOptions, Region
from sightplan.core.process import RepeatableInputs
from sightplan.core.schema import Strict
from sightplan.core.timetable import Timetable
from sightplan.formats.header_row import simplify
from sightplan.formats.references import FeatureCollection, File, Table
from sightplan.formats.source import listed
from sightplan.sight.camera import AS_AIMED, DETAILS, USUAL_TOLERANCE, Tolerance
from sightplan.tables.buildings import TALLEST
from sightplan.tables.roads.table import CENTRE_LINES
from sightplan.tables.spec import table_field

_Money = Annotated[float, Field(ge=0, le=1e3 * MOST_MONEY)]
_Cost = Annotated[float, Field(ge=0, le=MOST_MONEY, description="Paid once, if it is used.")]
_Height = Annotated[float, Field(gt=0, le=TALLEST, description="Metres from ground to lens.")]
_Capacity = Annotated[int, Field(ge=1, le=1000, description="The most cameras that it carries.")]
_Worth = Annotated[float, Field(ge=0, le=1e12)]
_KNOWN = f"pixels a metre from 1 up, or one of {listed(DETAILS)}"


class Pole(Strict):
    """A new pole at the kerb."""

    cost: _Cost = 3500
    height: _Height = 6
    capacity: _Capacity = 4


class Facade(Strict):
    """A bracket on a wall that faces the street."""

    cost: _Cost = 900
    height: _Height = 4
    capacity: _Capacity = 2


class LampPost(Strict):
    """A lamp post of the OSM extract."""

    cost: _Cost = 700
    height: _Height = 5
    capacity: _Capacity = 3


class MountTypes(Strict):
    """What generated mounts cost and carry. `null` leaves a type out."""

    pole: Pole | None = Field(default_factory=Pole, description="A new pole at the kerb.")
    facade: Facade | None = Field(default_factory=Facade, description="A street-facing wall.")
    lamp_post: LampPost | None = Field(default_factory=LampPost, description="A mapped lamp post.")


class AimTolerance(Strict):
    """The degrees by which a camera may be off its aim, either way."""

    azimuth: float = Field(USUAL_TOLERANCE.azimuth, ge=0, le=45, description="Left or right.")
    tilt: float = Field(USUAL_TOLERANCE.tilt, ge=0, le=45, description="Up or down.")


class TourTimetable(Timetable):
    """Equal time slots, each with a preset drawn for every camera on a tour."""

    slot_minutes: float = Field(
        0.25, ge=0.01, le=525_600, description="The length of a slot, and the mean stay of a tour."
    )
    slots: int = Field(240, ge=1, le=100_000, description="How many slots.")


class CordonTerms(Strict):
    """No vehicle may pass between the area and the roads beyond `depth` with its plate unread."""

    area: Region = Field(description="A box, a GeoJSON polygon or a table of polygons.")
    depth: float = Field(
        150, ge=0, le=100_000, description="Metres outside the area at which a gate may stand."
    )
    direction: Literal["in", "out", "both"] = Field("both", description="The traffic to read.")


class Tier(NamedTuple):
    """A detail that streets need, and what it `adds` to the worth of a metre."""

    name: str
    detail: float
    adds: float


MAP_INPUTS = (
    *("osm", "streets", "highways", "private_streets", "buildings", "surface", "terrain", "crs"),
    *("floor_height", "default_height", "height_unit", "elevation_unit"),
)
"""These settle the city, and are the key of its cache. Every other input is the question."""


class CameraPlanInputs(CityOptions, RepeatableInputs):
    osm: File | None = Field(
        None,
        description="An OpenStreetMap extract. It supplies the buildings, streets and mounts "
        "unless those are given, and walls and trees as obstacles.",
    )
    streets: Table | None = table_field(
        CENTRE_LINES, "Centre lines. A metre is worth 1, or the line's `value`.", None
    )
    street_detail: str | float | dict[str, _Worth] | None = Field(
        "detect",
        description="The pixels a metre that streets need, a name such as `observe`, or for each "
        "of several the worth of a metre that gets it. With null, the default beside `incidents` "
        "or a `cordon` with no limits, they only carry mounts.",
    )
    street_views: int = Field(1, ge=1, le=2, description="How many mounts must see a metre.")
    street_watch: Literal["always", "on_tour"] = Field(
        "always", description="With `on_tour`, a turning camera's preset serves a street too."
    )
    highways: list[str] = Field(
        ["drivable", "pedestrian"],
        min_length=1,
        description="The OSM classes that count as streets. Squares go with `pedestrian`.",
    )
    private_streets: bool = Field(
        False,
        description="Serve the streets that the map tags as private, and put mounts along them, as "
        "on a campus.",
    )
    targets: Table | None = table_field(TARGETS, "Points, lines and polygons to serve.", None)
    incidents: Table | None = table_field(
        INCIDENTS, "Past incidents. The plan is for those to come, and forecasts its share.", None
    )
    incident_detail: str | float = Field("observe", description="What an incident needs.")
    harm: dict[str, _Worth] = Field(
        default_factory=dict, description="A weight for each `type` of incident; 1 for the others."
    )
    cordon: CordonTerms | None = Field(None, description="An area to close with plate readers.")
    models: Table | None = table_field(MODELS, "The catalogue; generic if left out.", None)
    mounts: Table | None = table_field(MOUNTS, "Given, they are the only mounts.", None)
    extra_mounts: Table | None = table_field(MOUNTS, "Mounts to add to the others.", None)
    forbidden_mounts: list[Annotated[str, Field(coerce_numbers_to_str=True)]] = Field(
        default_factory=list, description="The ids of mounts on which nothing new is mounted."
    )
    forbidden_areas: Region | None = Field(
        None, description="Polygons in which nothing new is mounted."
    )
    survey: Annotated[Table | None, job_output("survey")] = table_field(
        SURVEY, "The output `survey`, filled in: it strikes out, corrects and adds mounts.", None
    )
    previous: Annotated[Table | None, job_output("cameras")] = table_field(
        PREVIOUS, "An earlier plan's `cameras`. This one changes as little as it can.", None
    )
    previous_links: Annotated[Table | None, job_output("links")] = table_field(
        PREVIOUS_LINKS, "That plan's `links`, unless `previous` is a job or a GeoPackage.", None
    )
    max_loss: float = Field(
        0.02,
        ge=0,
        le=1,
        description="To keep more of `previous`, a plan may serve this share less than one made "
        "anew; for `min_cost`, cost this share more.",
    )
    mount_types: MountTypes = Field(default_factory=MountTypes, description="For generated mounts.")
    mount_spacing: float | None = Field(
        None,
        ge=3,
        le=1000,
        description="Metres between generated mounts: 20, or 40 past 1,000 km of street.",
    )
    tolerance: AimTolerance | None = Field(
        None,
        description="A target counts only if it is served however each camera errs within this.",
    )
    timetable: TourTimetable | None = Field(
        None, description="For cameras on a tour; if left out, an hour in slots of 15 s."
    )
    night: bool = Field(
        False, description="A camera sees no farther than its `ir_range`, except where it is lit."
    )
    lit: Region | None = Field(
        None, description="Polygons that are lit at night, beside the streets with `lit=yes`."
    )
    budget: _Money | None = Field(
        None, description="The most that `summary.cost` may be. 0 scores the given `cameras`."
    )
    max_cameras: int | None = Field(None, ge=0, le=10**9, description="The most cameras to buy.")
    objective: Literal["max_coverage", "min_cost"] = Field(
        "max_coverage",
        description="Serve the most value within the limits, or `min_share` at the least cost.",
    )
    min_share: float = Field(
        1, ge=0, le=1, description="For `min_cost`: the share of the reachable value to serve."
    )
    cameras: Annotated[Table | None, job_output("cameras")] = table_field(
        CAMERAS, "Cameras that are part of every plan.", None
    )
    score_only: bool = Field(
        False, description="Buy nothing: score the `cameras`, and compare their cost with `budget`."
    )
    reaim: bool = Field(False, description="Let the plan turn the `cameras` that do not say.")
    phases: list[_Money] = Field(
        default_factory=list,
        max_length=50,
        description="Rising budgets: the most spent by the end of each phase.",
    )
    retention_days: float = Field(30, ge=0, le=36_500, description="How long video is stored.")
    network: Network | None = Field(
        None,
        description="Plan and pay for the links too. `{}` takes example prices; left out, no link "
        "is planned.",
    )
    extras: Table | None = table_field(
        EXTRAS, "Fitting, power, licences and the like. With `network`, examples if left out.", None
    )
    years: float = Field(
        5, ge=0, le=100, description="The years of running cost that count against the budget."
    )
    title: str | None = Field(
        None, min_length=1, max_length=200, description="The plan's name, for its papers and files."
    )
    currency: str | None = Field(
        None, min_length=1, max_length=12, description="A label for every amount, such as EUR."
    )

    @field_validator("street_detail", mode="before")
    @classmethod
    def _known_detail(cls, detail: Any) -> Any:
        if isinstance(detail, dict):
            _check_worths(detail)
        elif detail is not None and detail_of(str(detail)) is None:
            raise ValueError(f"Give pixels a metre from 1 up, null, or one of {listed(DETAILS)}")
        return detail

    @field_validator("incident_detail", mode="before")
    @classmethod
    def _known_incident_detail(cls, detail: Any) -> Any:
        if detail_of(str(detail)) is None:
            raise ValueError(f"Give {_KNOWN}")
        return detail

    @field_validator("phases")
    @classmethod
    def _rising(cls, phases: list[float]) -> list[float]:
        if any(later <= earlier for earlier, later in pairwise(phases)):
            raise ValueError("Give rising budgets, each the total spent by the end of its phase")
        return phases

    @model_validator(mode="after")
    def _streets_only_if_meant(self) -> Self:
        is_sized = self._stated_money is not None or self.max_cameras is not None
        is_bare_cordon = self.cordon and not (is_sized or "min_share" in self.model_fields_set)
        is_other_question = self.incidents is not None or is_bare_cordon
        if is_other_question and "street_detail" not in self.model_fields_set:
            self.street_detail = None
        return self

    @property
    def tiers(self) -> list[Tier]:
        """By rising detail. Past the first, only those that add something."""
        asked = self.street_detail
        if asked is None:
            return []
        return _tiers(asked if isinstance(asked, dict) else {str(asked): 1.0})

    @property
    def only_closes(self) -> bool:
        """The cordon is all that is asked for."""
        others = self.street_detail, self.targets or None, self.incidents
        return self.cordon is not None and all(other is None for other in others)

    @property
    def seeks_least_cost(self) -> bool:
        return self.objective == "min_cost" or self.only_closes

    @property
    def is_whole_cost(self) -> bool:
        return self.network is not None or self.extras is not None

    @property
    def promised(self) -> Tolerance:
        """The errors through which a target must be served, to count."""
        return (
            Tolerance(self.tolerance.azimuth, self.tolerance.tilt) if self.tolerance else AS_AIMED
        )

    @property
    def assured(self) -> Tolerance:
        """Those of `assured_value`."""
        return self.promised if self.tolerance else USUAL_TOLERANCE

    @property
    def money(self) -> float | None:
        """What the plan may spend: the budget, or else the last phase's."""
        return 0.0 if self.score_only else self._stated_money

    @property
    def is_brief(self) -> bool:
        """Nothing is bought, and it is known without reading a file that no camera turns."""
        if self.budget != 0 and not self.score_only:
            return False
        rows: Any = self.cameras
        if isinstance(rows, FeatureCollection):
            rows = [feature.get("properties") for feature in rows.features]
        return isinstance(rows, list) and all(_keeps_aim(row, self.reaim) for row in rows)

    @property
    def own_budget(self) -> float | None:
        """What the user has to spend, though a plan that is only scored may pass it."""
        # The map page keeps the planner's limits there, while it scores a plan edited by hand.
        limits = getattr(self.cameras, "limits", None)
        kept = limits.get("budget") if isinstance(limits, dict) else None
        is_kept = not self._stated_money and type(kept) in (int, float)
        return (kept if is_kept else self._stated_money) or None

    @property
    def _stated_money(self) -> float | None:
        return self.phases[-1] if self.budget is None and self.phases else self.budget


def _keeps_aim(camera: Any, reaim: bool) -> bool:
    """For certain. Only the table's reader knows what other headers and cells may mean."""
    if not isinstance(camera, dict):
        return False
    azimuth = camera.get("azimuth")
    is_aimed = isinstance(azimuth, int | float) and 0 <= azimuth <= 360
    may_turn = any(cell for name, cell in camera.items() if "reaim" in simplify(name))
    return is_aimed and not may_turn and (not reaim or camera.get("reaim") is False)


def _tiers(worths: dict[str, float]) -> list[Tier]:
    found, below = list[Tier](), 0.0
    for detail, name in sorted((detail_of(name) or 0.0, name) for name in worths):
        if not found or worths[name] != below:
            found.append(Tier(name, detail, worths[name] - below))
        below = worths[name]
    return found


def _check_worths(worths: dict[str, Any]) -> None:
    details = {name: detail_of(str(name)) for name in worths}
    if unknown := [name for name, detail in details.items() if detail is None]:
        raise ValueError(f"{listed(unknown)} is no detail. Give {_KNOWN}")
    if len(set(details.values())) < len(details):
        raise ValueError("Two of these are the same pixels a metre. Give each detail once")
    if len(worths) > 1 and any(map(is_plate, worths)):
        raise ValueError("A plate needs its own cameras. Give `identify` here, and a `cordon`")
    for name, worth in worths.items():
        if isinstance(worth, bool) or not isinstance(worth, int | float) or not 0 <= worth <= 1e12:
            raise ValueError(f"Give the worth of a metre at {name} as a number from 0 to 1e12")
    if not any(worths.values()):
        raise ValueError('Give some detail a worth, as in {"detect": 1, "recognise": 3}, or null')
    if falling := [tier.name for tier in _tiers(worths) if tier.adds < 0]:
        raise ValueError(
            f"A metre at {falling[0]} is worth less than with less detail. Give its whole worth, "
            "and not what it adds"
        )
