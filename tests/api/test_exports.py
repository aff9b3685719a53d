import io

import openpyxl
import psutil
import pypdf
import pytest
from fastapi.testclient import TestClient

import sightplan
from tests.jobs import PROCESS, SMALL, problem, upload
from tests.store.test_migrations import load
from tests.writers.test_whole_cost import NETWORKED


def test_a_scenarios_run_comes_as_a_report_a_workbook_and_a_geopackage(service):
    sites = {"dataset": upload(service.http, "masts.csv", "id,lon,lat\nnear,10,50\n")}
    draft = {"name": "Quai & <Nord>", "process": PROCESS, "inputs": SMALL | {"sites": sites}}
    scenario = service.http.post("/scenarios", json=draft).json()["id"]
    runs = service.http.post(f"/scenarios/{scenario}/runs", json={"overrides": {"towers": 7}})
    job = service.client.wait(runs.json()["jobs"][0])["jobID"]

    reply = service.http.get(f"/jobs/{job}/results?f=pdf")
    assert reply.headers["content-type"] == "application/pdf"
    pages = pypdf.PdfReader(io.BytesIO(reply.content)).pages
    text = " ".join(word for page in pages for word in page.extract_text().split())
    for said in ("Quai & <Nord>", "damage of 0.75", "Sites masts.csv", "Towers 7", job):
        assert said in text
    book = openpyxl.load_workbook(io.BytesIO(service.client.download(job, "xlsx")))
    assert set(book.sheetnames) == service.client.results(job).keys()
    assert service.client.download(job, "gpkg").startswith(b"SQLite")

    refusal = problem(service.http.get(f"/jobs/{job}/results/sites?f=pdf"), 422)
    assert "whole result" in refusal["detail"]
    loaded = [part.path for part in psutil.Process(service.process.pid).memory_maps()]
    assert not [path for path in loaded if "typst" in path or "gdal" in path]


def test_a_stored_plans_workbook_has_its_cost_and_its_cable_schedule(service):
    inputs = NETWORKED | {"network": {"radio": None, "cellular": None}}
    job = service.client.wait(service.client.submit("camera-plan", inputs))["jobID"]
    summary = service.client.results(job)["summary"]
    book = openpyxl.load_workbook(io.BytesIO(service.client.download(job, "xlsx")))
    assert book["whole cost"]["B4"].value == pytest.approx(summary["cost"])
    head, *rows = book["cable schedule"].values
    assert sum(row[head.index("metres")] for row in rows) == pytest.approx(summary["cable_length"])


def test_what_the_first_release_stored_has_a_report(urls):
    key = {"Authorization": f"Bearer {load(urls, '0001')['key']}"}
    http = TestClient(sightplan.create_app(**urls), headers=key)
    jobs = http.get("/jobs?status=successful").json()["jobs"]
    assert jobs
    for job in jobs:
        first = pypdf.PdfReader(io.BytesIO(http.get(f"/jobs/{job['jobID']}/export?f=pdf").content))
        assert job["jobID"] in first.pages[0].extract_text()
