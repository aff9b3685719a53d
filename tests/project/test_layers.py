"""Imports point one way."""

import ast
import subprocess
import sys
from functools import cache
from pathlib import Path

import networkx as nx

import sightplan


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


SOURCE = Path(sightplan.__file__).parent
STAGES = ("inputs", "place", "demand", "supply", "costs", "solve", "score", "outputs")


def source_trees():
    for file in sorted(SOURCE.rglob("*.py")):
        yield file.relative_to(SOURCE).with_suffix("").parts, ast.parse(file.read_text("utf-8"))


@cache
def imports():
    """Pairs of modules, as paths below `sightplan`. Imports inside functions count too."""
    found = set()
    for module, tree in source_trees():
        for node in ast.walk(tree):
            names = []
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            paths = (name.split(".") for name in names)
            found |= {(module, module_of(path[1:])) for path in paths if path[0] == "sightplan"}
    return found


def module_of(path):
    if SOURCE.joinpath(*path).is_dir():
        return (*path, "__init__")
    return (
        tuple(path) if SOURCE.joinpath(*path).with_suffix(".py").exists() else module_of(path[:-1])
    )


def cycles(pairs):
    """Groups of siblings, at any depth, that import each other."""
    graph = nx.DiGraph()
    for importer, imported in pairs:
        for depth, (one, other) in enumerate(zip(importer, imported, strict=False), 1):
            if one != other:
                if "__init__" not in (one, other):
                    graph.add_edge(importer[:depth], imported[:depth])
                break
    groups = (group for group in nx.strongly_connected_components(graph) if len(group) > 1)
    return sorted(sorted(".".join(part) for part in group) for group in groups)


def test_nothing_imports_what_imports_it_however_far_round():
    assert len(imports()) > 1000
    assert cycles(imports()) == []


def test_a_cycle_would_be_found():
    back = ("core", "arrays"), ("sight", "camera")
    assert any({"core", "sight"} <= set(group) for group in cycles(imports() | {back}))


def test_at_most_eight_modules_lie_loose():
    assert len(list(SOURCE.glob("*.py"))) <= 8


def test_core_imports_no_domain():
    assert {imported[0] for importer, imported in imports() if importer[0] == "core"} == {"core"}


def test_a_stage_of_camera_plan_imports_only_earlier_ones():
    order = {stage: number for number, stage in enumerate((*STAGES, "run", "process"))}
    inside = [(a[1], b[1]) for a, b in imports() if a[0] == b[0] == "camera_plan"]
    assert {stage for stage, _ in inside} == set(order)
    assert [(a, b) for a, b in inside if order[a] < order[b]] == []


def test_the_covering_solvers_have_one_entry():
    home = "solvers", "covering"
    entries = {b for a, b in imports() if b[:2] == home and a[:2] != home}
    assert entries == {(*home, "__init__")}


def is_boolean(node):
    is_cast = isinstance(node, ast.Call) and getattr(node.func, "id", None) == "bool"
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return is_cast or is_negation or isinstance(node, ast.Compare)


def sums_of_booleans(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp | ast.AugAssign) and isinstance(
            node.op, ast.Add | ast.Sub | ast.Mult | ast.Div
        ):
            sides = (node.left, node.right) if isinstance(node, ast.BinOp) else (node.value,)
            if any(map(is_boolean, sides)):
                yield node.lineno


def test_there_is_no_arithmetic_on_booleans():
    assert list(sums_of_booleans(ast.parse("[row] * bool(n)\nn += a > b"))) == [2, 1]
    root = Path(__file__).parents[2]
    folders = "app", "client", "workers", "benchmarks", "tests"
    found = [
        (str(file), line)
        for folder in folders
        for file in (root / folder).rglob("*.py")
        for line in sums_of_booleans(ast.parse(file.read_text("utf-8")))
    ]
    assert found == []
