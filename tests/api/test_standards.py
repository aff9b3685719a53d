"""Where the service follows OGC API - Processes and Features."""

import json
import os
import re
from importlib import import_module
from pathlib import Path

import jsonschema
import pytest
import yaml
from referencing import Registry, Resource
from referencing.jsonschema import DRAFT4
from schemathesis.specs.openapi.definitions import OPENAPI_30

import sightplan
from sightplan.processes.registry import all_processes
from tests.jobs import EXECUTION, PROCESS, SMALL, problem
from tests.receiver import receiver


@pytest.fixture(scope="module")
def job(service):
    return service.client.wait(service.client.submit(PROCESS, SMALL))["jobID"]


def results_of(service, **members):
    job = service.http.post(EXECUTION, json={"inputs": SMALL, **members}).json()
    return service.http.get(f"/jobs/{service.client.wait(job)['jobID']}/results")


def test_only_the_named_outputs_are_kept_and_shown(service):
    job = service.client.wait(service.client.submit(PROCESS, SMALL, outputs=["sites"]))
    assert list(service.client.results(job)) == ["sites"]
    kept = service.http.get(f"/jobs/{job['jobID']}/outputs").json()["outputs"]
    assert [output["id"] for output in kept] == ["summary", "sites"]
    for solve in (sightplan.solve, service.client.solve):
        assert list(solve(PROCESS, SMALL, outputs="summary,pois")) == ["summary", "pois"]
        with pytest.raises(sightplan.InvalidInput, match=r"no output 'site'.*sites"):
            solve(PROCESS, SMALL, outputs=["site"])


def test_an_output_comes_raw_or_by_reference_in_the_format_asked_for(service):
    as_csv = {"format": {"mediaType": "text/csv"}}
    raw = results_of(service, outputs={"sites": as_csv}, response="raw")
    assert raw.text.startswith("id,")
    linked = results_of(service, outputs={"sites": as_csv | {"transmissionMode": "reference"}})
    assert service.http.get(linked.json()["sites"]["href"]).text == raw.text
    assert results_of(service, outputs={"summary": {}}, response="raw").json()["selected"] == [
        "near"
    ]


def test_core_is_not_claimed_while_objects_are_bare(service, job):
    assert "value" not in service.client.results(job)["summary"]
    claimed = service.http.get("/conformance").json()["conformsTo"]
    assert [name.split("/")[-4] for name in claimed if name.endswith("/core")] == [
        "ogcapi-features-1"
    ]


def test_an_href_reaches_our_own_results_and_nothing_else(service, job):
    for path in (f"/jobs/{job}/results/sites", f"/collections/{job}.sites/items"):
        sites = {"href": service.url + path, "type": "application/geo+json"}
        found = service.client.solve(PROCESS, SMALL | {"sites": sites})["candidates"]["features"]
        assert [site["id"] for site in found] == ["near"]
    with receiver(lambda call: (200, {}, b"")) as (other, calls):
        for href in (f"{other}/jobs/{job}/results/sites", f"{service.url}/jobs", None):
            reply = service.http.post(EXECUTION, json={"inputs": SMALL | {"sites": {"href": href}}})
            assert problem(reply, 422)["errors"][0]["pointer"] == "/inputs/sites/href"
    assert calls == []


def test_the_process_list_is_paged(service):
    url, seen = "/processes?limit=3", []
    while url:
        page = service.http.get(url).json()
        assert len(page["processes"]) <= 3
        seen += [process["id"] for process in page["processes"]]
        url = next((link["href"] for link in page["links"] if link["rel"] == "next"), None)
    assert seen == [process.id for process in all_processes()]


@pytest.mark.parametrize("process", all_processes(), ids=lambda process: process.id)
def test_descriptions_are_in_openapi_3_0_and_accept_the_example(service, process):
    dialect = {"definitions": OPENAPI_30["definitions"], "$ref": "#/definitions/Schema"}
    description = service.http.get(f"/processes/{process.id}").json()
    for field in (*description["inputs"].values(), *description["outputs"].values()):
        jsonschema.Draft4Validator(dialect).validate(field["schema"])
    for name, given in description["example"]["inputs"].items():
        jsonschema.Draft4Validator(description["inputs"][name]["schema"]).validate(given)
    time_limit = jsonschema.Draft4Validator(description["inputs"]["time_limit"]["schema"])
    assert (time_limit.is_valid(0), time_limit.is_valid(0.1)) == (False, True)


@pytest.mark.parametrize(
    "query", ["filter=value>1", "crs=EPSG:3857", "limit=0", "limit=x", "datetime=noon", "f=html"]
)
def test_a_parameter_of_features_that_is_unknown_or_invalid_is_400(service, job, query):
    reply = service.http.get(f"/collections/{job}.pois/items?{query}")
    assert query.partition("=")[0] in problem(reply, 400)["detail"]


def test_an_idempotency_key_covers_the_outputs(service):
    service.client.submit(PROCESS, SMALL, idempotency_key="outputs")
    with pytest.raises(sightplan.Conflict):
        service.client.submit(PROCESS, SMALL, idempotency_key="outputs", outputs=["sites"])


OFFICIAL = {
    "processes": {
        "/": "landingPage",
        "/conformance": "confClasses",
        "/processes": "processList",
        **{f"/processes/{process.id}": "process" for process in all_processes()},
        "/jobs": "jobList",
        "/jobs/{job}": "statusInfo",
        "/jobs/none": "exception",
    },
    "features": {
        "/": "landingPage",
        "/conformance": "confClasses",
        "/collections": "collections",
        "/collections/{job}.pois": "collection",
        "/collections/{job}.assignments/items": "featureCollectionGeoJSON",
        "/collections/{job}.pois/items/1": "featureGeoJSON",
    },
}


def test_replies_meet_the_models_generated_from_the_official_schemas_of_processes(service, job):
    for path, name in OFFICIAL["processes"].items():
        module = re.sub("[A-Z]", lambda capital: f"_{capital[0].lower()}", name)
        models = import_module(f"ogc_api_processes_client.models.{module}")
        model = getattr(models, name[0].upper() + name[1:])
        assert model.from_json(service.http.get(path.format(job=job)).text), path


@pytest.mark.parametrize("standard", OFFICIAL)
def test_replies_meet_the_official_schemas(service, job, standard):
    if not (folder := os.environ.get(f"OGC_{standard.upper()}_SCHEMAS")):
        pytest.skip(
            f"OGC_{standard.upper()}_SCHEMAS does not name the standard's folder of schemas"
        )

    def load(name):
        text = Path(folder, Path(name).name).read_text()
        return Resource(yaml.safe_load(text), DRAFT4)

    for path, name in OFFICIAL[standard].items():
        schema = {"$ref": f"{name}.yaml"}
        validator = jsonschema.Draft4Validator(schema, registry=Registry(retrieve=load))
        validator.validate(json.loads(service.http.get(path.format(job=job)).text))
