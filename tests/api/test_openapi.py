import json
import subprocess
import sys
from pathlib import Path

import sightplan
from sightplan.processes.registry import all_processes
from tests.jobs import PROCESS, SMALL, upload

PUBLISHED = Path(__file__).parents[2] / "openapi/openapi.json"


def test_the_published_document_is_current():
    current = json.loads(json.dumps(sightplan.create_app().openapi()))
    assert json.loads(PUBLISHED.read_text()) == current, "run `make openapi`"


def test_every_input_of_every_process_is_typed_and_described():
    schemas = json.loads(PUBLISHED.read_text())["components"]["schemas"]
    assert not [name for name in schemas if "__" in name], "two models share a name"
    for process in all_processes():
        inputs = schemas[process.id.title().replace("-", "") + "Inputs"]["properties"]
        assert [name for name, field in inputs.items() if not field.get("description")] == []


def test_schemathesis_finds_no_500_and_no_reply_off_its_schema(start_service, tmp_path):
    service = start_service(max_time_limit=60)
    job = service.client.wait(service.client.submit(PROCESS, SMALL))["jobID"]
    draft = {"name": "Town", "process": PROCESS, "inputs": SMALL}
    real = {
        "jobID": job,
        "collectionId": f"{job}.pois",
        "outputID": "sites",
        "featureId": "1",
        "processID": PROCESS,
        "scenarioID": service.http.post("/scenarios", json=draft).json()["id"],
        "datasetID": upload(service.http, "sites.csv", "id,x,y\na,1,2\n"),
    }
    lines = [f'"path.{name}" = "{value}"' for name, value in real.items()]
    (tmp_path / "schemathesis.toml").write_text("\n".join(["[parameters]", *lines]))
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    checks += ",response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
    command += ["--checks", checks, "--phases", "examples,fuzzing", "--max-examples", "8"]
    command += ["--seed", "1", "--suppress-health-check", "all"]
    # Deleting goes last, so that the other operations meet real resources.
    for selection in ("--exclude-method", "--include-method"):
        done = subprocess.run(
            [*command, selection, "DELETE"], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-5000:]
    assert "hit a bug" not in service.log
    assert "Reading a request failed" not in service.log
