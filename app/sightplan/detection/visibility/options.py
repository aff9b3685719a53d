"""What a request says of cameras and candidate mounts, and the tables it may give."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, PositiveFloat, PrivateAttr

from sightplan.city.options import SHAPES, CityOptions, Region
from sightplan.core.errors import InvalidInput
from sightplan.core.schema import Strict
from sightplan.detection.scene import SITES
from sightplan.formats.references import Table
from sightplan.tables.buildings import TALLEST
from sightplan.tables.spec import Column, TableSpec, table_field

GENERATED_RANGE = 100.0


CAMERA_COLUMNS = (
    Column("height", "number", "Metres above the surface.", minimum=0, maximum=TALLEST),
    Column("range", "number", "Metres, on the map.", minimum=0),
    Column("azimuth", "number", "Degrees clockwise from true north.", minimum=-360, maximum=360),
    Column("field_of_view", "number", "Degrees.", aliases=("fov",), minimum=0, maximum=360),
    Column("tilt_min", "number", "Degrees above the horizon.", minimum=-180, maximum=180),
    Column("tilt_max", "number", "Degrees above the horizon.", minimum=-180, maximum=180),
    Column("full_detail_range", "number", "Metres, on the map.", minimum=0),
    Column("pixels", "number", "Pixels across the image.", minimum=1),
    Column("lens_angle", "number", "Degrees across the image.", minimum=0.01, maximum=179),
    Column("pixel_density", "number", "Pixels a metre needed at the target.", minimum=0.01),
    Column("target_height", "number", "Metres above the surface.", minimum=0, maximum=TALLEST),
)
CAMERA_SITES = replace(SITES, columns=SITES.columns + CAMERA_COLUMNS)
_VALUE = Column("value", "number", "", aliases=("weight",), minimum=0)
LAND_USE = replace(
    SHAPES,
    name="land_use",
    columns=(replace(_VALUE, description="The value of each cell inside.", required=True),),
)
ENTRANCES = TableSpec(
    "entrances",
    (replace(_VALUE, description="Multiplies the value at the door (3).", default=3.0),),
    has_ids=False,
    may_be_empty=True,
)


class Camera(Strict):
    """The camera at every site. A column of the same name in `sites` overrides a field."""

    height: float = Field(4, ge=0, le=TALLEST, description="Metres above the roof or the ground.")
    range: float | None = Field(
        None,
        gt=0,
        description="Metres on the map. Left out, `pixel_density` sets it; failing that, it is "
        f"{GENERATED_RANGE:g} for generated sites and unlimited for given ones.",
    )
    field_of_view: float = Field(
        360, gt=0, le=360, description="Degrees that it watches: 360 for a camera that pans."
    )
    azimuth: float | None = Field(
        None, ge=-360, le=360, description="Degrees clockwise from true north; chosen if left out."
    )
    tilt_min: float | None = Field(
        None,
        ge=-180,
        le=180,
        description="The lowest sight line, in degrees: -90 is straight down.",
    )
    tilt_max: float | None = Field(
        None, ge=-180, le=180, description="The highest sight line, in degrees: 0 is level."
    )
    full_detail_range: float | None = Field(
        None, gt=0, description="Past these metres, probability falls with distance squared."
    )
    pixel_density: Literal["detect", "observe", "recognise", "identify"] | PositiveFloat | None = (
        Field(None, description="Pixels a metre needed; the presets are 25, 62.5, 125 and 250.")
    )
    pixels: int | None = Field(None, ge=1, le=10**6, description="Pixels across the image.")
    lens_angle: float | None = Field(
        None, ge=0.01, le=179, description="Degrees across the image; `field_of_view` if left out."
    )


class Candidates(Strict):
    """How sites are generated when `sites` is left out."""

    spacing: float = Field(20, ge=3, le=10_000, description="Metres between neighbouring mounts.")
    roofs: bool = Field(True, description="Mount cameras on roof corners and edges.")
    roads: Table | None = table_field(SHAPES, "Lines along which poles may stand.", None)
    pole_height: float | None = Field(
        None, ge=0, le=TALLEST, description="Metres; the camera's `height` if left out."
    )
    aims: int | None = Field(
        None,
        ge=1,
        le=72,
        description="Directions tried for a fixed camera; else they overlap by half, up to 24.",
    )


class Options(CityOptions):
    """The fields of the `visibility` model."""

    model: Literal["visibility"]
    camera: Camera = Field(default_factory=Camera, description="The camera at every site.")
    target_height: float = Field(
        1.5, ge=0, le=TALLEST, description="Metres above the surface at which a target is seen."
    )
    candidates: Candidates = Field(
        default_factory=Candidates, description="How sites are generated when they are left out."
    )
    land_use: Table | None = table_field(LAND_USE, "Polygons that weight the ground.", None)
    entrances: Table | None = table_field(ENTRANCES, "Doors near which ground counts more.", None)
    entrance_radius: float = Field(
        20, gt=0, description="Metres over which an entrance's extra weight fades to none."
    )
    _from_top: frozenset[str] = PrivateAttr(frozenset())

    def with_regions(self, **regions: Region | None) -> Self:
        """Take in `area` and `private_zones` where they were given beside `detection`."""
        given = {name: region for name, region in regions.items() if region is not None}
        for name in given:
            if getattr(self, name) is not None:
                raise InvalidInput.at(f"/{name}", f"{name} is also in detection. Give it once.")
        merged = self.model_copy(update=given)
        merged._from_top = frozenset(given)
        return merged

    def pointer(self, name: str = "") -> str:
        return ("" if name in self._from_top else "/detection") + super().pointer(name)
