"""What the tests of reading share."""

import io
import zipfile

import pytest
from pydantic import TypeAdapter

from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.detection.scene import POIS
from sightplan.formats.references import Table
from sightplan.tables.reading import read_table

_TABLE = TypeAdapter(Table)


def read(table, spec=POIS, **settings):
    """`settings` are the job's, such as `crs` or `limits`."""
    return read_table(_TABLE.validate_python(table), spec, f"/{spec.name}", Context(**settings))


def refusal(table, spec=POIS, **settings):
    with pytest.raises(InvalidInput) as caught:
        read(table, spec, **settings)
    return caught.value


def warnings_of(rows):
    return " ".join(rows.origin.context.warnings)


def contents(rows):
    """Each row's id, lon, lat and value."""
    x, y = rows.positions.x.round(7).tolist(), rows.positions.y.round(7).tolist()
    return list(zip(rows.frame["id"], x, y, rows.frame["value"], strict=True))


def saved(folder, content, name="table", **options):
    """A reference to a new file. Its default name gives no hint of its format."""
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return {"file": str(path), **options}


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()
