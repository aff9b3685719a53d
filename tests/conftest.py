import os
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from unittest.mock import patch
from uuid import uuid4

import psycopg
import pytest
from hypothesis import settings

from sightplan.core.startup import lasting
from tests.running import Served

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Idle BLAS threads spin, in each of the hundreds of processes that the tests start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# With tiny tables, polars spends a fifth of a test handing work between its threads. Only this
# process goes without them: the services and commands that it starts have theirs.
with patch.dict(os.environ, POLARS_MAX_THREADS="1"):
    import_module("polars").thread_pool_size()

SHARED = Path(__file__).parents[2] / "shared"
SLOW_FOLDERS = ["service", "web", "api", "store", "release", "project", "camera_plan", "processes"]


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    with lasting():
        return (yield)


def pytest_collection_modifyitems(items):
    """The slow files go first, so that no core is left idle while the last one ends."""
    places = {name: place for place, name in enumerate(SLOW_FOLDERS)}
    items.sort(key=lambda item: places.get(item.path.parent.name, len(places)))


@pytest.fixture(autouse=True)
def ample_grace(monkeypatch):
    """On a busy machine, a job with a short time limit would give up its plan or its outputs."""
    monkeypatch.setattr("sightplan.core.context._GRACE_SECONDS", 600.0)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and public data, where it lies beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the reference data (../shared) is not here")
    return SHARED


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """`sightplan serve` with one worker and no key, shared by the tests that leave it as it is."""
    with Served(tmp_path_factory.mktemp("service") / "data folder") as served:
        yield served


@pytest.fixture
def start_service(tmp_path):
    """Starts a `Served` of the test's own, by default always on the same data folder."""
    with ExitStack() as stack:
        yield lambda data_dir=tmp_path / "data", **options: stack.enter_context(
            Served(data_dir, **options)
        )


@pytest.fixture
def urls(service):
    """An empty database, and a Redis queue apart from the service's."""
    name, url = f"test_{uuid4().hex}", service.urls["database_url"]
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
    redis_url = service.urls["redis_url"]
    return {
        "database_url": url.replace("/postgres?", f"/{name}?"),
        "redis_url": redis_url if redis_url == "none" else f"{redis_url}?db=1",
    }
