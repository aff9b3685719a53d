"""Every request in the docs and in examples/ runs and gives the answer stated; links resolve.

A page states an answer with a number or a `name`, and straight after it a comment that says where
the results of the request above have it: 24<!--= summary.covered_value -->. A step of that path is
a key, an index, a row's id, or # for a length. A number must be right to the digits shown.
"""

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


def blocks(opening, then=""):
    return [
        pytest.param(*found.groups(), id=f"{page.stem}-{number}")
        for page in PAGES
        for number, found in enumerate(
            re.finditer(f"```{opening}\n(.*?)```{then}", page.read_text(), re.DOTALL)
        )
    ]


EXAMPLES = [
    pytest.param(p.stem, p.read_text(), "", id=p.name) for p in sorted(ROOT.glob("examples/*.json"))
]
REQUESTS = blocks(r"json request=(\S+)", then=r"(.*?)(?=```json request=|\Z)")
ANSWER = re.compile(r"(?:`([^`]+)`|([-\u2212]?\d[\d,]*(?:\.\d+)?)(%?))<!--= (.+?) -->")


def look_up(found, path):
    for step in path.split("."):
        if isinstance(found, dict) and "features" in found:
            found = [feature["properties"] for feature in found["features"]]
        if step == "#":
            found = len(found)
        elif isinstance(found, dict):
            found = found[step]
        elif step.isdigit():
            found = found[int(step)]
        else:
            (found,) = (row for row in found if row["id"] == step)
    return found


def check_answers(prose, results):
    answers = ANSWER.findall(prose)
    assert len(answers) == prose.count("<!--="), "a mark follows no number and no `name`"
    for name, number, percent, path in answers:
        found = look_up(results, path)
        if name:
            assert name == (found if isinstance(found, str) else json.dumps(found)), path
        else:
            stated, digits = number.replace("\u2212", "-"), len(number.partition(".")[2])
            shown = round(found * (100 if percent else 1), digits)
            assert float(stated.replace(",", "")) == shown, path


@pytest.mark.parametrize(("process", "text", "prose"), REQUESTS + EXAMPLES)
def test_a_request_gives_the_plan_stated(service, process, text, prose):
    if '"buildings": {"dataset": "ID"}' in text:
        town = collection(*(block(x, 50, x + 0.0003, 50.0002, height=9) for x in (10, 10.0006)))
        text = text.replace('"ID"', f'"{upload(service.http, "town.geojson", json.dumps(town))}"')
    reply = service.http.post(f"/processes/{process}/execution", json=json.loads(text))
    assert reply.status_code == 201, reply.text
    results = service.client.results(service.client.wait(reply.json()))
    assert results["summary"]["selected"]
    check_answers(prose, results)


@pytest.mark.parametrize(
    "prose",
    ["0.26<!--= a -->", "24%<!--= a -->", "`y`<!--= b.0 -->", "2<!--= b.# -->", "x<!--= b.0 -->"],
)
def test_a_wrong_answer_is_noticed(prose):
    results = {"a": 0.254, "b": ["x"]}
    check_answers("0.25<!--= a --> or 25.4%<!--= a --> for `x`<!--= b.0 -->", results)
    with pytest.raises(AssertionError):
        check_answers(prose, results)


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
        page = (ROOT / f"docs/processes/{process.id}.md").read_text()
        assert f"request={process.id}\n" in page
        assert ANSWER.search(page)
        assert (ROOT / f"examples/{process.id}.json").exists()


def test_each_setting_is_documented():
    page = (ROOT / "docs/operations.md").read_text()
    assert [name for name in Settings.model_fields if f"{name.upper()}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
