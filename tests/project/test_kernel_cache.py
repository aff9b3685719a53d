"""Compiled kernels are reused, but never once their source has changed."""

import subprocess
import sys


def test_a_cached_kernel_notices_a_change_to_the_rule_that_it_calls(tmp_path):
    (tmp_path / "user.py").write_text(
        "from rule import rule\n"
        "from sightplan.core.kernels import kernel_calling\n"
        "@kernel_calling(rule)\n"
        "def apply(x):\n"
        "    return rule(x)\n"
    )
    script = "import user; print(user.apply(2), sum(user.apply.stats.cache_hits.values()))"
    answers = []
    for factor in (3, 3, 50):
        (tmp_path / "rule.py").write_text(f"def rule(x):\n    return {factor} * x\n")
        answers.append(
            subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).split()
        )
    assert answers == [[b"6", b"0"], [b"6", b"1"], [b"100", b"0"]]


def test_a_cached_kernel_survives_the_renaming_of_a_class_that_it_takes(tmp_path):
    for name in ("Old", "Renamed"):
        (tmp_path / "user.py").write_text(
            "from collections import namedtuple\n"
            "from sightplan.core.kernels import kernel\n"
            f"Given = {name} = namedtuple('{name}', 'x')\n"
            "@kernel\n"
            "def first(given):\n"
            "    return given.x\n"
        )
        script = "import user; print(user.first(user.Given(7)))"
        assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"7\n"
