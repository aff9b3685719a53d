"""Records what today's code stores, for `test_migrations` to open with every later schema.

After adding a migration, run `python -m tests.store.record` and commit the new file. Never record
over the file of a released schema.
"""

import json
import tempfile
from pathlib import Path

import psycopg

from sightplan.processes.registry import get_process
from sightplan.store.tables import metadata
from tests.jobs import PROCESS, SMALL, upload
from tests.running import Served, command

STORED = Path(__file__).parent / "stored"


def fill(service):
    """Store one of everything. Returns the paths that show it, and a job that has not run."""
    http, client = service.http, service.client
    dataset = upload(http, "sites.csv", "id,lon,lat\n007,10,50\nfar,11,50\n")
    inputs = SMALL | {"sites": {"dataset": dataset}, "timetable": {"slots": 2}}
    draft = {"name": "Town", "process": PROCESS, "inputs": inputs}
    scenario = f"/scenarios/{http.post('/scenarios', json=draft).json()['id']}"
    jobs = http.post(f"{scenario}/runs", json={"sweep": {"towers": [1]}}).json()["jobs"]
    jobs.append(client.submit("viewshed", get_process("viewshed").example))
    jobs.append(
        client.submit(PROCESS, SMALL | {"pois": {"dataset": dataset, "columns": {"id": "x"}}})
    )
    paths = [scenario, f"{scenario}/runs", f"/datasets/{dataset}"]
    for job in jobs:
        paths += [
            f"/jobs/{client.wait(job)['jobID']}{part}" for part in ("", "/inputs", "/results")
        ]
    paths.append(f"/jobs/{jobs[1]['jobID']}/results/count?f=json")
    paths.append(f"/jobs/{jobs[0]['jobID']}/shares")
    http.post(paths[-1], json={"expires": "2999-01-01T00:00:00Z"})
    # Just enough features for two pieces.
    pois = {"dataset": upload(http, "p.csv", "lon,lat\n" + "10,50\n" * 5_001)}
    many = {"sites": SMALL["sites"], "pois": pois, "detection": SMALL["detection"], "max_sites": 1}
    job = client.wait(client.submit("coverage", many, outputs=["pois"]))["jobID"]
    paths.append(f"/collections/{job}.pois/items/5001")
    return paths, inputs


def main():
    public = {"public_url": "http://testserver"}
    with tempfile.TemporaryDirectory() as folder:
        with Served(Path(folder), **public) as service:
            paths, inputs = fill(service)
        with Served(Path(folder), workers=0, **public) as service:
            record = {
                "waiting": service.client.submit(PROCESS, inputs)["jobID"],
                "replies": {path: service.http.get(path).json() for path in paths},
                "key": service.create_key("test"),
            }
            command("keys", "adopt", "test", "--data-dir", folder)
            with psycopg.connect(service.urls["database_url"]) as connection:
                (revision,) = connection.execute("SELECT * FROM sightplan_version").fetchone()
                record["tables"] = {
                    table.name: connection.execute(
                        f"SELECT json_agg(t) FROM {table.name} t"
                    ).fetchone()[0]
                    or []
                    for table in metadata.sorted_tables
                }
    (STORED / f"{revision}.json").write_text(json.dumps(record) + "\n")


if __name__ == "__main__":
    main()
