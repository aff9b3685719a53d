"""Imports point one way."""

import subprocess
import sys
from pathlib import Path


def loaded_by(code):
    script = f"{code}\nimport sys; print(*sys.modules)"
    names = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    return {name.partition(".")[0] for name in names}


def test_the_api_loads_no_solver_and_no_gdal():
    loaded = loaded_by("import sightplan; sightplan.create_app().openapi()")
    assert "fastapi" in loaded
    assert not loaded & {"numba", "ortools", "pyogrio", "rasterio", "osmium"}


def test_solvers_know_nothing_of_requests_tables_sql_or_http():
    loaded = loaded_by(
        "import pkgutil, sightplan.solvers as s\n"
        "for module in pkgutil.walk_packages(s.__path__, 'sightplan.solvers.'):\n"
        "    __import__(module.name)"
    )
    assert "ortools" in loaded
    assert not loaded & {"pydantic", "polars", "sqlalchemy", "fastapi", "httpx"}


def test_the_workers_imports_start_no_polars_thread_since_a_fork_would_then_hang():
    script = (
        "import pathlib, polars, sightplan_worker.preload\n"
        "for _ in range(2):\n"
        "    print(len(list(pathlib.Path('/proc/self/task').iterdir())))\n"
        "    polars.DataFrame({'a': [1]}).select(polars.col('a') + 1)"
    )
    before, after = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert before < after, "the first query found its threads already started"


def test_the_covering_solvers_are_used_only_through_their_entry():
    root = Path(__file__).parents[2]
    inside = root / "app/sightplan/solvers/covering"
    users = [
        path
        for folder in ("app", "benchmarks")
        for path in (root / folder).rglob("*.py")
        if inside not in path.parents and "solvers.covering" in path.read_text()
    ]
    assert users
    assert [path for path in users if "solvers.covering." in path.read_text()] == []
