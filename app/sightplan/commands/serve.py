"""`sightplan serve`: the API in this process, and workers as its children."""

from __future__ import annotations

import signal
import socket
import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import uvicorn

from sightplan.commands.connecting import connected, read_settings, worker_environment
from sightplan.core import scratch
from sightplan.core.errors import SightplanError
from sightplan.core.logs import configure_logging
from sightplan.core.startup import lasting
from sightplan.embedded.children import Child
from sightplan.jobs.service import Service
from sightplan.store import keys

_ENDINGS = [found for found in signal.Signals if found.name in ("SIGINT", "SIGTERM", "SIGHUP")]
_POSTGRES_WAIT_SECONDS = 30
_GRACE_SECONDS = 2


class _Server(uvicorn.Server):
    url = ""

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        print(f"Sightplan is at {self.url}", flush=True)
        print("Its map page is /ui and its reference is /docs. Ctrl-C stops it.", flush=True)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.config.app.state.waiters.close()  # type: ignore[union-attr]
        await super().shutdown(sockets)


def serve(host: str, port: int, data_dir: Path | None, workers: int) -> None:
    configure_logging(read_settings().log_level)
    _on_ending(_leave)
    with ExitStack() as stack:
        listener = stack.enter_context(_bind(host, port))
        service = stack.enter_context(connected(data_dir, serving=True))
        scratch.sweep()
        service.await_start(threading.Event(), _POSTGRES_WAIT_SECONDS)
        address, port = listener.getsockname()[:2]
        with lasting():
            from sightplan.api.guard import is_loopback
        if not _has_keys(service) and not is_loopback(address):
            raise SightplanError(
                f"With no API key, anyone who can reach {host} could use the service. Create one "
                "first with `sightplan keys create NAME`, or keep to the loopback address."
            )
        command = [sys.executable, "-P", "-m", "sightplan", "worker"]
        environment = worker_environment(service.settings)
        children = [Child("A worker", command, env=environment) for _ in range(workers)]
        for child in children:
            stack.enter_context(child)
        for child in children:
            stack.callback(child.ask_to_stop)
        service.helpers.prepare()
        # Only now, so that a mistake above is named at once and the workers start meanwhile.
        with lasting():
            from sightplan.api.app import build_app
            from sightplan.processes.registry import all_processes

            all_processes()  # imported now, so that the first request does not pay
        config = uvicorn.Config(
            build_app(service),
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=_GRACE_SECONDS,
            timeout_keep_alive=75,
        )
        server = _Server(config)
        server.url = f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"
        _on_ending(server.handle_exit)
        _run_until_told(server, listener)


def _run_until_told(server: _Server, listener: socket.socket) -> None:
    """On a thread, which is left behind if a request that hangs keeps it from ending."""
    failures: list[BaseException] = []

    def run() -> None:
        try:
            server.run([listener])
        except BaseException as error:
            failures.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive() and not server.should_exit:
        thread.join(0.1)
    thread.join(2 * _GRACE_SECONDS)
    if failures:
        raise failures[0]


def _on_ending(handler: Any) -> None:
    for number in _ENDINGS:
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, handler)


def _leave(*_: object) -> None:
    """Unwind a start that is under way; a second signal must not cut the clean-up short."""
    _on_ending(lambda *_: None)
    raise SystemExit(0)


def _bind(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
        listener.listen()  # Until then, another process could bind the same port.
    except OSError as error:
        message = f"Cannot listen on {host}:{port}: {error.strerror}. Try another --host or --port."
        raise SightplanError(message) from None
    return listener


def _has_keys(service: Service) -> bool:
    with service.database.connect() as connection:
        return keys.any_exist(connection)
