"""What a request says of the city: its buildings, its rasters and its regions."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Discriminator, Field, Tag

from sightplan.core.schema import Strict
from sightplan.formats.references import Table, Tiles
from sightplan.tables.buildings import BUILDINGS, TALLEST
from sightplan.tables.spec import TableSpec, table_field

SHAPES = TableSpec("shapes", has_ids=False, geometry="shape", may_be_empty=True, wants="areas")


class Box(Strict):
    """A bounding box in the form that OGC API - Processes gives it."""

    bbox: list[float] = Field(
        min_length=4,
        max_length=6,
        description="West, south, east, north. An elevation after each pair is ignored.",
    )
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
    Annotated[list[float], Field(min_length=4, max_length=6), Tag("<numbers>")]
    | Annotated[Box, Tag("<bbox>")]
    | Annotated[Geometry, Tag("<coordinates>")]
    | Annotated[Feature, Tag("<geometry>")]
    | Annotated[Table, Tag("<table>")],
    Discriminator(_region_form),
]
_TILES = "a raster or a LiDAR point cloud, or a list of its tiles."
_REGION = "[west, south, east, north], a GeoJSON polygon or a table of polygons."
AREA = f"The ground to watch: {_REGION} Left out, the whole raster or the built-up area."
PRIVATE_ZONES = f"No camera stands here, and seeing it counts for nothing: {_REGION}"


class CityOptions(Strict):
    """The fields that every process with sight lines takes."""

    buildings: Table | None = table_field(BUILDINGS, "Footprints.", None)
    surface: Tiles | None = Field(None, description=f"Elevations, roofs included: {_TILES}")
    terrain: Tiles | None = Field(None, description=f"The bare ground's elevations: {_TILES}")
    area: Region | None = Field(None, description=AREA)
    cell_size: float | None = Field(
        None,
        ge=0.01,
        le=100_000,
        description="Metres. Left out, the surface's own, or one that suits the town's size.",
    )
    private_zones: Region | None = Field(None, description=PRIVATE_ZONES)
    forbid_private_views: bool = Field(
        False, description="Never choose a camera that sees any of a private zone."
    )
    floor_height: float = Field(3, gt=0, le=100, description="Metres a floor.")
    default_height: float | None = Field(
        None,
        gt=0,
        le=TALLEST,
        description="Metres, for footprints with no height or floors; else the others' median.",
    )
    height_unit: Literal["metres", "feet"] | None = Field(
        None, description="Of footprints' heights. Left out, what the header or the CRS says."
    )
    elevation_unit: Literal["metres", "feet"] | None = Field(
        None, description="Of the rasters' values. Left out, what the file or its CRS says."
    )

    def pointer(self, name: str = "") -> str:
        """Where the request gave this field, or with no `name` all of them."""
        return f"/{name}" if name else ""
