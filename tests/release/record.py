"""Records what a release answers, for `test_release` to ask of every later one.

Run `python -m tests.release.record CHECKOUT NAME` on a checkout of the release. Never record over
a file.
"""

import json
import os
import site
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.jobs import PROCESS, SMALL
from tests.running import Served

RECORDED = Path(__file__).parent / "recorded"

PLAN = {"targets": [{"x": 0, "y": 30}], "mounts": [{"x": 0, "y": 0}], "budget": 1000}
CAMERAS = [
    {"id": "old", "x": -3, "y": 5, "height": 5, "model": "zoom-8mp", "azimuth": 90, "tilt": -25},
    {"id": "new", "x": 40, "y": -5, "model": "dome-4mp", "azimuth": 0, "existing": False},
]

# Laid over each process's example. Answers that have since been corrected are not among them:
# road-cover with camera_range, and games with very wide payoffs.
VARIANTS = {
    "camera-plan": [
        {"budget": 3000},
        {"budget": None, "objective": "min_cost", "min_share": 0.8},
        {"budget": None, "phases": [2500, 5000], "night": True},
        {"budget": 4000, "cameras": CAMERAS},
        {"budget": 0, "cameras": CAMERAS, "private_zones": [60, -6, 70, 6]},
    ],
    "coverage": [{"objective": "min_cost", "max_sites": None}, {"backup_weight": 0.4}],
    "coverage-tradeoff": [{"curve": "backup"}],
    "tower-placement": [{"objective": "worst_case"}],
    "tower-schedule": [{"objective": "expected"}],
    "road-cover": [{"max_sites": 1}],
    "traffic-placement": [{"strategy": "traffic"}],
    "resolution-game": [{"high_resolution": 1}],
}

# `{name}` is the id that the step of that name made.
STEPS = [
    ("dataset", "POST", "/datasets?filename=sites.csv", "id,lon,lat\n007,10,50\nfar,11,50\n"),
    ("scenario", "POST", "/scenarios", {"name": "Town", "process": PROCESS, "inputs": SMALL}),
    ("job", "POST", f"/processes/{PROCESS}/execution", {"inputs": SMALL, "response": "raw"}),
    ("run", "POST", "/scenarios/{scenario}/runs", {"sweep": {"towers": [1]}}),
    ("plan", "POST", "/processes/camera-plan/execution", {"inputs": PLAN}),
    (None, "GET", "/jobs/{plan}?wait=100", None),
    ("share", "POST", "/jobs/{plan}/shares", {}),
    *(
        (None, "GET", path, None)
        for path in (
            "/jobs/{job}?wait=100",
            "/jobs/{run}?wait=100",
            "/",
            "/conformance",
            "/processes",
            "/healthz",
            "/readyz",
            "/jobs?limit=1",
            "/jobs?limit=1&before=2",
            "/jobs/{job}/inputs",
            "/jobs/{job}/outputs",
            "/jobs/{job}/results",
            "/jobs/{job}/results/sites",
            "/jobs/{job}/results/sites?f=csv",
            "/jobs/{job}/results?f=gpkg",
            "/jobs/{job}/results?f=kml",
            "/jobs/{job}/results/none",
            "/jobs/none",
            "/datasets?limit=1",
            "/datasets/{dataset}",
            "/scenarios?limit=1",
            "/scenarios/{scenario}",
            "/scenarios/{scenario}/runs",
            "/scenarios/{scenario}/runs?f=csv",
            "/collections?limit=1",
            "/collections/{job}.pois",
            "/collections/{job}.pois/items?limit=1&f=json&bbox=9,49,11,51",
            "/collections/{job}.pois/items/2",
            "/collections/{job}.pois/tiles",
            "/collections/{job}.pois/tiles/WebMercatorQuad",
            "/collections/{job}.pois/tiles/WebMercatorQuad/0/0/0",
            "/datasets/{dataset}/shapes?as=sites",
            "/examples",
            "/jobs/{plan}/shares",
            "/jobs/{plan}/outputs",
            "/jobs/{plan}/results?f=pdf",
            "/jobs/{plan}/results?f=xlsx",
            "/jobs/{plan}/results/bill?f=csv",
            "/jobs/{plan}/results/cameras?f=csv",
        )
    ),
    (None, "POST", f"/processes/{PROCESS}/execution", {"inputs": SMALL | {"towers": -1}}),
    (None, "DELETE", "/jobs/{plan}/shares/{share}", None),
    (None, "POST", "/jobs/{job}/stop", None),
    (None, "DELETE", "/jobs/{job}", None),
    (None, "DELETE", "/scenarios/{scenario}", None),
    (None, "DELETE", "/datasets/{dataset}", None),
]

NAMES = """
import inspect, json, sightplan, typer
from sightplan.cli import app

def flags(command, path):
    yield from (f"{path} {name}" for option in command.params for name in option.opts)
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{path} {name}")

def members(name):
    thing = getattr(sightplan, name)
    calls = {n: f for n, f in vars(thing).items() if n == "__init__" or n[0] != "_"}
    yield name
    for inner, call in ({"": thing} if inspect.isfunction(thing) else calls).items():
        if inspect.isfunction(call):
            yield from (f"{name}.{inner}({p})" for p in inspect.signature(call).parameters)

document = sightplan.create_app().openapi()
print(json.dumps(sorted({
    *flags(typer.main.get_command(app), "sightplan"),
    *(member for name in sightplan.__all__ for member in members(name)),
    *(f"{method} {path} {parameter['name']}"
      for path, methods in document["paths"].items() for method, operation in methods.items()
      for parameter in [{"name": ""}, *operation.get("parameters", ())]),
    *(f"{name}.{field}" for name, schema in document["components"]["schemas"].items()
      if name.endswith(("Inputs", "Results")) for field in schema["properties"]),
})))
"""


def names(python=(sys.executable,)):
    """Every flag, Python name and argument, route and parameter, input and output."""
    return json.loads(subprocess.check_output([*python, "-c", NAMES], cwd="/"))


def walk(http, steps):
    made = {}
    for name, method, path, body in steps:
        content = body if isinstance(body, str | None) else json.dumps(body)
        reply = http.request(method, path.format(**made), content=content)
        kind = reply.headers.get("content-type", "")
        document = reply.json() if "json" in kind and reply.content else None
        if name:
            thing = document.get("jobs", [document])[0]
            made[name] = thing.get("jobID") or thing["id"]
        header = reply.text.partition("\n")[0].split(",") if "csv" in kind else []
        yield {"status": reply.status_code, "type": kind, "body": document, "columns": header}


def is_only_best_plan(client, process, inputs, summary):
    """Whether the objective changes when any one of the chosen sites is forbidden."""
    if process not in ("coverage", "tower-placement", "tower-schedule", "road-cover"):
        return False
    others = (inputs | {"forbidden_sites": [site]} for site in summary["selected"])
    for other in others:
        job = client.wait(client.submit(process, other))
        if (
            job["status"] == "successful"
            and abs(job["best"]["objective"] - summary["objective"]) < 1e-6
        ):
            return False
    return True


def main(checkout, name):
    roots = [Path(checkout, root).resolve() for root in ("app", "workers", "migrations")]
    paths = os.pathsep.join(map(str, [*roots, *site.getsitepackages()]))
    python = ["env", f"PYTHONPATH={paths}", sys.executable, "-S"]
    record = {"names": names(python), "steps": STEPS, "solves": []}
    with (
        tempfile.TemporaryDirectory() as folder,
        Served(Path(folder), program=[*python, "-m", "sightplan"]) as service,
    ):
        record["replies"] = list(walk(service.http, STEPS))
        for path in sorted(Path(checkout).glob("examples/*.json")):
            process, example = path.stem, json.loads(path.read_text())["inputs"]
            for change in ({}, *VARIANTS.get(process, ())):
                inputs = example | change | {"gap": 0, "seed": 1, "time_limit": 600}
                results = service.client.solve(process, inputs)
                only = is_only_best_plan(service.client, process, inputs, results["summary"])
                solve = {"process": process, "inputs": inputs, "results": results}
                record["solves"].append(solve | {"only_best_plan": only})
    RECORDED.mkdir(exist_ok=True)
    with (RECORDED / f"{name}.json").open("x") as file:
        print(json.dumps(record), file=file)


if __name__ == "__main__":
    main(*sys.argv[1:])
