"""What a request says of cameras, candidate mounts and regions, and the tables it may give."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Discriminator, Field, PositiveFloat, PrivateAttr, Tag

from sightplan.detection.scene import SITES
from sightplan.errors import InvalidInput
from sightplan.readers.references import File, Table
from sightplan.readers.spec import Column, TableSpec, table_field
from sightplan.schema import Strict

PIXEL_DENSITIES = {"detect": 25.0, "observe": 62.5, "recognise": 125.0, "identify": 250.0}
GENERATED_RANGE = 100.0

_TALLEST = 10_000

CAMERA_COLUMNS = (
    Column("height", "number", "Metres above the surface.", minimum=0, maximum=_TALLEST),
    Column("range", "number", "Metres, on the map.", minimum=0),
    Column("azimuth", "number", "Degrees clockwise from true north.", minimum=-360, maximum=360),
    Column("field_of_view", "number", "Degrees.", aliases=("fov",), minimum=0, maximum=360),
    Column("tilt_min", "number", "Degrees above the horizon.", minimum=-180, maximum=180),
    Column("tilt_max", "number", "Degrees above the horizon.", minimum=-180, maximum=180),
    Column("full_detail_range", "number", "Metres, on the map.", minimum=0),
    Column("pixels", "number", "Pixels across the image.", minimum=1),
    Column("lens_angle", "number", "Degrees across the image.", minimum=0.01, maximum=179),
    Column("pixel_density", "number", "Pixels a metre needed at the target.", minimum=0.01),
    Column("target_height", "number", "Metres above the surface.", minimum=0, maximum=_TALLEST),
)
CAMERA_SITES = replace(SITES, columns=SITES.columns + CAMERA_COLUMNS)
BUILDINGS = TableSpec(
    "buildings",
    (
        Column(
            "height",
            "number",
            "From the ground to the roof.",
            aliases=("building_height", "height_m", "heightroof", "hauteur", "measuredHeight"),
            minimum=0,
            maximum=_TALLEST,
        ),
        Column(
            "floors",
            "number",
            "Used where there is no height.",
            aliases=("building:levels", "levels", "num_floors", "storeys", "stories"),
            minimum=0,
            maximum=1000,
        ),
    ),
    has_ids=False,
    geometry="shape",
    may_be_empty=True,
)
SHAPES = TableSpec("shapes", has_ids=False, geometry="shape", may_be_empty=True)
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


class Box(Strict):
    """A bounding box in the form that OGC API - Processes gives it."""

    bbox: list[float] = Field(min_length=4, max_length=4, description="West, south, east, north.")
    crs: str | None = None


class Geometry(BaseModel):
    """A GeoJSON polygon."""

    type: Literal["Polygon", "MultiPolygon"]
    coordinates: list[Any]


class Feature(BaseModel):
    """A GeoJSON feature that holds a polygon."""

    type: Literal["Feature"]
    geometry: Geometry


def _region_form(value: Any) -> str:
    fields = type(value).model_fields if isinstance(value, BaseModel) else value
    if isinstance(fields, dict) and "features" not in fields:
        for key in ("geometry", "coordinates", "bbox"):
            if key in fields:
                return f"<{key}>"
    is_numbers = isinstance(value, list) and value and not isinstance(value[0], dict)
    return "<numbers>" if is_numbers else "<table>"


Region = Annotated[
    Annotated[list[float], Field(min_length=4, max_length=4), Tag("<numbers>")]
    | Annotated[Box, Tag("<bbox>")]
    | Annotated[Geometry, Tag("<coordinates>")]
    | Annotated[Feature, Tag("<geometry>")]
    | Annotated[Table, Tag("<table>")],
    Discriminator(_region_form),
]
_REGION = "[west, south, east, north], a GeoJSON polygon or a table of polygons."
AREA = f"The ground to watch: {_REGION} Left out, the whole raster or the built-up area."
PRIVATE_ZONES = f"No camera stands here, and seeing it counts for nothing: {_REGION}"


class Camera(Strict):
    """The camera at every site. A column of the same name in `sites` overrides a field."""

    height: float = Field(4, ge=0, le=_TALLEST, description="Metres above the roof or the ground.")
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
        None, ge=0, le=_TALLEST, description="Metres; the camera's `height` if left out."
    )
    aims: int | None = Field(
        None,
        ge=1,
        le=72,
        description="Directions tried for a fixed camera; else they overlap by half, up to 24.",
    )


class Options(Strict):
    """The fields of the `visibility` model."""

    model: Literal["visibility"]
    buildings: Table | None = table_field(BUILDINGS, "Footprints.", None)
    surface: File | None = Field(None, description="A raster of elevations, roofs included.")
    terrain: File | None = Field(None, description="A raster of the bare ground's elevations.")
    camera: Camera = Field(default_factory=Camera, description="The camera at every site.")
    area: Region | None = Field(None, description=AREA)
    cell_size: float | None = Field(
        None,
        ge=0.01,
        le=100_000,
        description="Metres. Left out, the surface's own, or one that suits the town's size.",
    )
    target_height: float = Field(
        1.5, ge=0, le=_TALLEST, description="Metres above the surface at which a target is seen."
    )
    candidates: Candidates = Field(
        default_factory=Candidates, description="How sites are generated when they are left out."
    )
    private_zones: Region | None = Field(None, description=PRIVATE_ZONES)
    forbid_private_views: bool = Field(
        False, description="Never choose a camera that sees any of a private zone."
    )
    land_use: Table | None = table_field(LAND_USE, "Polygons that weight the ground.", None)
    entrances: Table | None = table_field(ENTRANCES, "Doors near which ground counts more.", None)
    entrance_radius: float = Field(
        20, gt=0, description="Metres over which an entrance's extra weight fades to none."
    )
    floor_height: float = Field(3, gt=0, le=100, description="Metres a floor.")
    default_height: float | None = Field(
        None,
        gt=0,
        le=_TALLEST,
        description="Metres, for footprints with no height or floors; else the others' median.",
    )
    height_unit: Literal["metres", "feet"] = Field("metres", description="Of footprints' heights.")
    elevation_unit: Literal["metres", "feet"] | None = Field(
        None, description="Of the rasters' values. Left out, what the file or its CRS says."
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

    def pointer(self, name: str) -> str:
        """Where the request gave this field."""
        return f"/{name}" if name in self._from_top else f"/detection/{name}"
