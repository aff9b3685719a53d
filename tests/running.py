"""Sightplan's commands as real processes, for tests and benchmarks."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress

import httpx
import psutil

import sightplan
from sightplan.embedded.children import await_end, is_running

COMMAND = [sys.executable, "-m", "sightplan"]


def environment(**settings):
    """Ours, with these settings in place of any that the developer has set."""
    clean = {name: value for name, value in os.environ.items() if "SIGHTPLAN_" not in name}
    return clean | {f"SIGHTPLAN_{name.upper()}": str(value) for name, value in settings.items()}


def command(*arguments, cwd=None, **settings):
    """Run a command to its end."""
    words = [*COMMAND, *map(str, arguments)]
    options = {"capture_output": True, "text": True, "timeout": 300, "cwd": cwd}
    return subprocess.run(words, env=environment(**settings), **options)


def until(condition, seconds=180):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{condition} did not come true in {seconds} s"
        time.sleep(0.05)
    return value


class Running:
    """A command that runs until the block ends."""

    def __init__(self, *arguments, program=COMMAND, **settings):
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self.process = psutil.Popen(
            [*program, *map(str, arguments)],
            env=environment(**settings),
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            cwd="/",
        )

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.stop()
        if failure:
            print(self.log[-5000:])

    @property
    def log(self):
        with open(self._log.name) as text:
            return text.read()

    def family(self):
        with suppress(psutil.NoSuchProcess):
            return [self.process, *self.process.children(recursive=True)]
        return []

    def find(self, words):
        """The live processes of this command that have `words` in their command line."""
        found = []
        for member in self.family():
            with suppress(psutil.NoSuchProcess):
                if words in " ".join(member.cmdline()):
                    found.append(member)
        return found

    def solvers(self):
        """The processes that solve: forks of a fork server, which share its command line."""
        forks = self.find("forkserver")
        return [child for fork in forks for child in fork.children() if is_running(child)]

    def helpers(self):
        """The API's helper processes, which are forks likewise."""
        forks = self.find("jobs.helper")
        return [child for fork in forks for child in fork.children() if is_running(child)]

    def stop(self, how=signal.SIGTERM):
        """Signal the command alone, and return the processes that outlived it."""
        family = self.family()
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
            self.process.send_signal(how)
            with suppress(psutil.TimeoutExpired):
                self.process.wait(30)
        left = [member for member in family if is_running(member)]
        await_end(left, 10)
        for member in filter(is_running, left):
            member.kill()
        return left

    def kill_all(self):
        """kill -9, of every process at once."""
        family = self.family()
        for how in (signal.SIGSTOP, signal.SIGKILL):
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    member.send_signal(how)
        self.process.wait()


class Served(Running):
    """`sightplan serve`, once it answers. `http` and `client` are connected to it."""

    def __init__(self, data_dir, *, workers=1, port=0, host="127.0.0.1", **options):
        self.data_dir = data_dir
        arguments = ["--data-dir", data_dir, "--workers", workers, "--port", port, "--host", host]
        super().__init__("serve", *arguments, **options)
        line = self.process.stdout.readline()
        assert "http://" in line, self.log
        self.url = line.split()[-1]
        self.port = int(self.url.rpartition(":")[2])
        self.http = httpx.Client(base_url=self.url, timeout=300)
        self.client = sightplan.Client(self.url)

    @property
    def urls(self):
        """The embedded servers' `database_url` and `redis_url`."""
        return json.loads((self.data_dir / "running.json").read_text())

    def create_key(self, name):
        from sightplan.store import database, keys

        with (
            closing(database.Database(self.urls["database_url"], migrate=False)) as stored,
            stored.transaction() as connection,
        ):
            return keys.create(connection, name)
