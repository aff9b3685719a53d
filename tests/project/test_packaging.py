"""The two wheels, each built and then used with nothing of the checkout on the path."""

import hashlib
import json
import os
import shutil
import site
import subprocess
import sys
import zipfile
from importlib.metadata import Distribution, distribution
from importlib.util import find_spec
from pathlib import Path

import pytest
import shapely
from hatchling.builders.sdist import SdistBuilder
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement

from tests.formats.test_city_models import parquet_2
from tests.jobs import PROCESS, SMALL
from tests.running import Served, environment

ROOT = Path(__file__).parents[2]


def unpacked_wheel(project, folder):
    (wheel,) = WheelBuilder(str(project)).build(directory=str(folder), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(folder / "installed")
    return folder / "installed"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    return unpacked_wheel(ROOT, tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    return unpacked_wheel(ROOT / "client", tmp_path_factory.mktemp("client"))


def needed_by(wheel):
    """The distributions that installing an unpacked wheel brings, from among those we have."""
    (info,) = wheel.glob("*.dist-info")
    return needs(Distribution.at(info))


def needs(package):
    found, waiting = {}, [(package, set())]
    while waiting:
        package, extras = waiting.pop()
        for need in map(Requirement, package.requires or ()):
            if not need.marker or any(need.marker.evaluate({"extra": e}) for e in {"", *extras}):
                is_new, found[need.name] = need.name not in found, distribution(need.name)
                if is_new or need.extras:
                    waiting.append((found[need.name], need.extras))
    return list(found.values())


def linked(packages, folder):
    """A new folder in which only these distributions can be imported."""
    folder.mkdir()
    for name in {file.parts[0] for package in packages for file in package.files} - {".."}:
        (folder / name).symlink_to(Path(site.getsitepackages()[0], name))
    return folder


@pytest.fixture(scope="module")
def dependencies(installed):
    """What the wheel asks for, without the `embedded` extra and the tests' own packages."""
    return linked(needed_by(installed), installed.parent / "dependencies")


def python(code, *folders):
    """What the code prints, with these folders as the only site-packages."""
    start = "import site, sys\nfor folder in sys.argv[1:]: site.addsitedir(folder)\n"
    words = [sys.executable, "-S", "-c", start + code, *folders]
    done = subprocess.run(words, capture_output=True, text=True, cwd="/", env=environment())
    return (done.stdout + done.stderr).strip()


def program(*paths):
    """Python with these folders alone: -S keeps the checkout's editable install out."""
    return [
        "env",
        f"PYTHONPATH={os.pathsep.join(map(str, paths))}",
        sys.executable,
        "-S",
        "-m",
        "sightplan",
    ]


def test_the_wheel_serves_from_another_folder(installed, tmp_path):
    assert (installed / "sightplan/py.typed").exists()
    assert (installed / "sightplan_worker/worker.py").exists()
    assert not (installed / "app").exists()
    with Served(
        tmp_path, workers=0, program=program(installed, *site.getsitepackages())
    ) as service:
        for path in ("/jobs", "/ui", "/ui/maplibre/maplibre-gl.js", "/docs"):
            assert service.http.get(path, follow_redirects=True).status_code == 200


def test_serve_with_no_postgres_says_how_to_get_one(installed, dependencies, tmp_path):
    code = """
from sightplan.cli import main
from sightplan.embedded import binaries
binaries._own_folders, binaries._OFF_PATH = list, ()  # Hides the system's, if it has one.
main()
"""
    serve = [sys.executable, "-S", "-c", code, "serve", "--port", "0", "--data-dir", tmp_path]
    paths = {"PYTHONPATH": f"{installed}{os.pathsep}{dependencies}"}
    done = subprocess.run(serve, capture_output=True, text=True, cwd="/", env=environment() | paths)
    assert done.returncode == 1
    assert "apt-get install postgresql" in done.stderr
    assert "sightplan[embedded]" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_wheel_has_others_files_as_pinned_and_with_their_licences(installed):
    vendor = installed / "sightplan/vendor"
    found = {
        f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.relative_to(vendor)}"
        for file in vendor.glob("*/*")
    }
    assert found == set((vendor / "SHA256SUMS").read_text().splitlines())
    assert all((file.parent / "LICENSE.txt").exists() for file in vendor.glob("*/*"))


def test_the_page_is_type_checked_against_the_maplibre_that_it_is_served():
    checked_against = json.loads((ROOT / "package.json").read_text())["devDependencies"]
    served = (Path(find_spec("maplibre").origin).parent / "srcjs/maplibre-gl.js").read_text()
    assert f"/v{checked_against['maplibre-gl']}/LICENSE" in served


def test_the_client_alone_is_small_and_plans_on_a_real_service(client, service, tmp_path):
    needed = needed_by(client)
    assert {p.name for p in needed} == {"httpx", *(p.name for p in needs(distribution("httpx")))}
    files = [Path(file.locate()) for package in needed for file in package.files]
    assert sum(f.stat().st_size for f in (*files, *client.rglob("*")) if f.is_file()) < 10_000_000
    (tmp_path / "sites.csv").write_text("id,lon,lat\n007,10,50\n")
    code = f"""
import asyncio, pathlib, sightplan_client as s
inputs = {SMALL!r} | dict(sites=pathlib.Path({str(tmp_path)!r}, "sites.csv"))
results = s.Client({service.url!r}).solve({PROCESS!r}, inputs)
print(results["summary"]["selected"])
try:
    asyncio.run(s.AsyncClient({service.url!r}).solve({PROCESS!r}, dict()))
except s.InvalidInput as error:
    print(error.status)
s.to_frame(results["sites"])
"""
    said = python(code, client, linked(needed, tmp_path / "httpx")).splitlines()
    assert said[:2] == ["['007']", "422"]
    assert said[-1].endswith("pip install pandas polars shapely")


SAME = """
import sightplan_client as alone, sightplan
assert all(getattr(sightplan, name) is getattr(alone, name) for name in alone.__all__)
print(alone.__file__)
"""


def test_from_a_git_url_either_can_be_installed_or_removed_beside_the_other(dependencies, tmp_path):
    uv = shutil.which("uv", path=f"{ROOT}/.tools/bin") or pytest.skip("needs `make install`")
    source, venv = tmp_path / "source", tmp_path / "venv"

    def run(*words):
        done = subprocess.run(words, capture_output=True, text=True, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def pip(*words):
        run(uv, "pip", *words, "--python", venv, "--offline", "--no-cache")

    def client_in_use():
        return run(venv / "bin/python", "-I", "-c", SAME).partition("site-packages/")[2]

    git = ["git", f"--git-dir={source}", "-c", "user.name=Test", "-c", "user.email=a@example.org"]
    run("git", "init", "--bare", source)
    run(*git, "--work-tree", ROOT, "add", "--all")
    run(*git, "--work-tree", ROOT, "commit", "--no-gpg-sign", "--message", "As it is now")
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    builder = linked([distribution("hatchling"), *needs(distribution("hatchling"))], tmp_path / "b")
    (next(venv.glob("lib/*/site-packages")) / "others.pth").write_text(f"{dependencies}\n{builder}")
    install = ["install", "--no-index", "--no-deps", "--no-build-isolation"]
    carried, own = "sightplan/_client/sightplan_client/__init__.py", "sightplan_client/__init__.py"

    pip(*install, f"git+{source.as_uri()}")
    assert client_in_use() == carried
    pip(*install, f"git+{source.as_uri()}#subdirectory=client")
    assert client_in_use() == own
    pip("uninstall", "sightplan-client")
    assert client_in_use() == carried
    pip(*install, f"git+{source.as_uri()}#subdirectory=client")
    pip("uninstall", "sightplan")
    run(venv / "bin/python", "-I", "-c", "from sightplan_client import AsyncClient, Client")


def test_the_wheel_alone_has_the_client(installed, dependencies):
    assert Path(python(SAME, installed, dependencies)).is_relative_to(installed)


def test_a_client_of_another_release_is_named(installed, client, tmp_path):
    other = shutil.copytree(client, tmp_path / "other")
    with (other / "sightplan_client/__init__.py").open("a") as source:
        source.write("__version__ = '99'")
    assert "cannot use sightplan-client 99" in python("import sightplan", other, installed)


def test_the_sdist_and_the_image_get_all_that_the_wheel_is_built_from():
    wheel, sdist = (
        {Path(file.path).relative_to(ROOT) for file in builder(str(ROOT)).recurse_included_files()}
        for builder in (WheelBuilder, SdistBuilder)
    )
    assert wheel <= sdist
    for folder in {path.parts[0] for path in wheel}:
        assert f"COPY {folder} {folder}\n" in (ROOT / "Dockerfile").read_text()
        assert f"!{folder}\n" in (ROOT / ".dockerignore").read_text()


def test_frames_and_workbooks_need_no_pyarrow(installed, dependencies, tmp_path):
    assert not (dependencies / "pyarrow").exists()
    (tmp_path / "sites.parquet").write_bytes(parquet_2(shapely.Point(10, 50), "OGC:CRS84"))
    code = f"""
import json, pathlib, pandas as pd, polars as pl, sightplan
inputs, folder = {SMALL!r}, pathlib.Path({str(tmp_path)!r})
pl.DataFrame(inputs["pois"]).write_excel(folder / "pois.xlsx")
frame = pd.DataFrame(inputs["pois"]).astype(dict(id="category", value="Int64"))
for pois in frame, folder / "pois.xlsx":
    results = sightplan.solve({PROCESS!r}, inputs | dict(pois=pois, sites=folder / "sites.parquet"))
    print(json.dumps(sightplan.to_frame(results["pois"])["id"].tolist()))
"""
    said = python(code, installed, dependencies)
    assert said.splitlines() == [json.dumps(["bank", "007"])] * 2
