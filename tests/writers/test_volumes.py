"""A city's crew's pack is whole, and its sheets also come in volumes."""

import io
import re

import pypdf
import pytest

import sightplan
from sightplan.camera_plan.outputs.pages import pack
from sightplan.camera_plan.process import EXAMPLE
from tests.jobs import problem

CAMERAS = [{"x": 20 * n, "y": 5, "azimuth": 270, "existing": n == 1} for n in range(4)]
GIVEN = EXAMPLE | {"budget": 0, "cameras": CAMERAS}


def pages(content):
    return [page.extract_text() for page in pypdf.PdfReader(io.BytesIO(content)).pages]


def sheets(content):
    return [re.match(r"Mount \S+", page)[0] for page in pages(content) if "Fitted by" in page]


def test_the_pack_and_its_volumes_both_hold_each_sheet_once(monkeypatch):
    job = sightplan.start("camera-plan", GIVEN)
    job.wait()
    whole = sheets(job.download("crew"))
    assert len(whole) == 3
    monkeypatch.setattr(pack, "SHEETS_A_VOLUME", 2)
    first, volumes = job.download("crew"), [job.download("crew", volume=n) for n in (1, 2)]
    assert "all 3 sheets. For 2 at a time" in pages(first)[0]
    assert [sheets(file) for file in (first, *volumes)] == [whole, whole[:2], whole[2:]]
    assert len(pages(volumes[1])) == 2
    with pytest.raises(sightplan.InvalidInput, match="volumes 1 to 2"):
        job.download("crew", volume=3)


def test_a_volume_is_refused_where_there_is_none(service):
    job = service.client.wait(service.client.submit("camera-plan", GIVEN))
    assert service.client.download(job, "crew").startswith(b"%PDF")
    with pytest.raises(sightplan.InvalidInput, match="over 250 sheets has volumes"):
        service.client.download(job, "crew", volume=1)
    for asked in ("results?volume=1", "export?f=pdf&volume=1"):
        reply = service.http.get(f"/jobs/{job['jobID']}/{asked}")
        assert "Only the crew's pack" in problem(reply, 422)["detail"]
