"""Every request in the docs and in examples/ runs, and the docs name what exists."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from sightplan.processes.registry import all_processes
from sightplan.settings import Settings
from tests.detection.visibility.towns import block, collection
from tests.jobs import upload

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(opening):
    return [
        pytest.param(*found.groups(), id=f"{page.stem}-{number}")
        for page in PAGES
        for number, found in enumerate(
            re.finditer(f"```{opening}\n(.*?)```", page.read_text(), re.DOTALL)
        )
    ]


EXAMPLES = [
    pytest.param(p.stem, p.read_text(), id=p.name) for p in sorted(ROOT.glob("examples/*.json"))
]


@pytest.mark.parametrize(("process", "text"), blocks(r"json request=(\S+)") + EXAMPLES)
def test_a_request_gives_a_plan(service, process, text):
    if '"buildings": {"dataset": "ID"}' in text:
        town = collection(*(block(x, 50, x + 0.0003, 50.0002, height=9) for x in (10, 10.0006)))
        text = text.replace('"ID"', f'"{upload(service.http, "town.geojson", json.dumps(town))}"')
    reply = service.http.post(f"/processes/{process}/execution", json=json.loads(text))
    assert reply.status_code == 201, reply.text
    assert service.client.results(service.client.wait(reply.json()))["summary"]["selected"]


@pytest.mark.parametrize(("language", "script"), blocks("(sh|python) run"))
def test_a_script_runs(service, tmp_path, language, script):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = script.replace("http://127.0.0.1:8000", service.url)
    interpreter = ["bash", "-eo", "pipefail"] if language == "sh" else [sys.executable]
    done = subprocess.run(
        [*interpreter, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout
    assert '"detail"' not in done.stdout


def test_no_whole_request_escapes_these_tests():
    untested = [
        found.id for found in blocks("json") if re.match(r'\s*\{\s*"inputs"', found.values[0])
    ]
    assert untested == []


def test_each_process_has_a_page_and_an_example():
    for process in all_processes():
        assert f"request={process.id}\n" in (ROOT / f"docs/processes/{process.id}.md").read_text()
        assert (ROOT / f"examples/{process.id}.json").exists()


def test_each_setting_is_documented():
    page = (ROOT / "docs/operations.md").read_text()
    assert [name for name in Settings.model_fields if f"{name.upper()}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
