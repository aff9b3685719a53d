"""The ways in which a request gives a table or a file."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Discriminator, Field, NonNegativeInt, Tag

from sightplan.schema import Strict


class ReadOptions(Strict):
    """How to read a file, where the file itself does not settle it."""

    columns: dict[str, str | NonNegativeInt] = Field(
        default_factory=dict,
        description="Which column holds which field: a header, or a zero-based position.",
        examples=[{"value": "POP2000"}],
    )
    crs: str | None = Field(None, description="The file's coordinate system, such as EPSG:2154.")
    layer: str | None = Field(None, description="The layer, sheet or zip member to read.")


class DatasetReference(ReadOptions):
    """An uploaded file."""

    dataset: str = Field(description="The id that `POST /datasets` gave.")


class FileReference(ReadOptions):
    """A local file, in the CLI and the library only."""

    file: str = Field(description="A path, relative to the request file.")


class JobReference(Strict):
    """An output of an earlier job."""

    job: str
    output: str = "sites"
    columns: dict[str, str] = Field(default_factory=dict, description="As for a dataset.")


class FeatureCollection(BaseModel):
    """GeoJSON, in lon/lat unless it has a `crs` member."""

    model_config = ConfigDict(extra="allow")

    type: Literal["FeatureCollection"]
    features: list[dict[str, Any]]


def _form(value: Any) -> str | None:
    if isinstance(value, list):
        return "<rows>"
    fields = type(value).model_fields if isinstance(value, BaseModel) else value
    if isinstance(fields, dict):
        return next((f"<{k}>" for k in ("dataset", "file", "job", "features") if k in fields), None)
    return None


Table = Annotated[
    Annotated[list[dict[str, Any]], Tag("<rows>")]
    | Annotated[FeatureCollection, Tag("<features>")]
    | Annotated[DatasetReference, Tag("<dataset>")]
    | Annotated[JobReference, Tag("<job>")]
    | Annotated[FileReference, Tag("<file>")],
    Discriminator(
        _form,
        custom_error_type="table",
        custom_error_message="Give an array of rows, a GeoJSON FeatureCollection, "
        '{"dataset": ID} or {"job": ID, "output": NAME}',
    ),
]

File = Annotated[
    Annotated[DatasetReference, Tag("<dataset>")] | Annotated[FileReference, Tag("<file>")],
    Discriminator(_form, custom_error_type="file", custom_error_message='Give {"dataset": ID}'),
]
