"""What the benchmarks share: timing, peak memory, a table of targets, and peers' environments."""

import argparse
import json
import multiprocessing
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1]


def arguments(description, parts):
    """A parser with `--data` and the names of the parts to run; add to it, then parse."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"of: {', '.join(parts)}")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared", help="reference data")
    return parser


def timed(function, *args, **kwargs):
    """The function's result, and its seconds on the wall clock."""
    started = time.perf_counter()
    result = function(*args, **kwargs)
    return result, time.perf_counter() - started


def _measured(function, args):
    result, seconds = timed(function, *args)
    return result, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def isolated(function, *args):
    """Run a module-level function in a new process: its result, seconds and peak GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measured, function, args).result()


def peer_python(name, *requirements):
    """The interpreter of an environment that holds a peer, kept apart from our dependencies."""
    folder, uv = ROOT / ".peers" / name, ROOT / ".tools/bin/uv"
    python = folder / "bin/python"
    if not python.exists():
        subprocess.run([uv, "venv", "-q", "--python", sys.executable, folder], check=True)
    subprocess.run([uv, "pip", "install", "-q", "--python", python, *requirements], check=True)
    return python


def run_peer(python, script, *args):
    """Run a script under a peer's interpreter; the last line that it prints is JSON."""
    done = subprocess.run([python, script, *map(str, args)], check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout.splitlines()[-1])


class Report:
    """Prints a Markdown row for each measurement as it is made."""

    def __init__(self):
        self.missed = 0
        print("| case | Sightplan | baseline | target | met |\n|---|---|---|---|---|", flush=True)

    def row(self, case, ours, baseline="", target="", met=None):
        if met is not None and not met:
            self.missed += 1
        verdict = "" if met is None else "yes" if met else "**no**"
        print(f"| {case} | {ours} | {baseline} | {target} | {verdict} |", flush=True)

    def exit(self):
        sys.exit(1 if self.missed else 0)
