"""The `sightplan` command. Each command imports what it needs, so that `--help` is quick."""

from __future__ import annotations

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sightplan.core.errand import errands
from sightplan.core.errors import InvalidInput, SightplanError, full_disk_behind
from sightplan.core.startup import lasting

if TYPE_CHECKING:
    from sqlalchemy import Connection

app = typer.Typer(
    help="Where a city should put its cameras, and what each should watch.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
keys = typer.Typer(
    help="API keys. Once one exists, all data routes need one.", no_args_is_help=True
)
app.add_typer(keys, name="keys")

DataDir = Annotated[Path | None, typer.Option(help="Where the embedded Postgres keeps its data.")]


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"sightplan {version('sightplan')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="Beyond loopback needs an API key.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    data_dir: DataDir = None,
    workers: Annotated[int, typer.Option(min=0, help="0 runs the API alone.")] = 2,
) -> None:
    """Run the API and workers.

    Postgres and Redis are embedded, unless SIGHTPLAN_DATABASE_URL and SIGHTPLAN_REDIS_URL are set.
    """
    with lasting():
        from sightplan.commands.serve import serve

    serve(host, port, data_dir, workers)


@app.command()
def worker(
    check: Annotated[
        bool, typer.Option("--check", help="Only test that both servers answer.")
    ] = False,
) -> None:
    """Run one worker, on the servers at SIGHTPLAN_DATABASE_URL and SIGHTPLAN_REDIS_URL."""
    with lasting():
        from sightplan.commands.connecting import read_settings
        from sightplan.jobs.service import Service

    if check:
        Service.connect(read_settings(), migrate=False).check()
    else:
        from sightplan_worker.worker import work

        work(read_settings())


@app.command()
def run(
    process: Annotated[str, typer.Argument(help="For example tower-schedule.")],
    request: Annotated[Path, typer.Argument(help='A file holding {"inputs": {...}}, or -.')],
    out: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[PART=]FILE",
            help="Also write a file, such as plan.pdf. May be repeated. PART is one output, or "
            "crew for the crew's pack: survey=survey.xlsx, crew=pack.pdf.",
        ),
    ] = None,
    output: Annotated[
        str | None, typer.Option(help="The PART of each --out that names none.")
    ] = None,
    crs: Annotated[
        str | None,
        typer.Option(help="The coordinate system of the files that have one, such as EPSG:3067."),
    ] = None,
    outputs: Annotated[
        list[str] | None, typer.Option(help="Make and print only these, such as summary,sites.")
    ] = None,
    volume: Annotated[
        int | None, typer.Option(min=1, help="Of a city's crew's pack, this volume of its sheets.")
    ] = None,
) -> None:
    """Solve with no server and print the results document. Ctrl-C keeps the best plan."""
    with lasting():
        from sightplan.commands.run import run

    run(process, request, out or [], output, outputs, crs, volume)
    _leave_errands(0)


def _leave_errands(status: int) -> None:
    """An orderly exit would wait for the work that a job has left behind."""
    if errands():
        sys.stdout.flush()
        os._exit(status)


@app.command()
def warm() -> None:
    """Compile the solvers' kernels now, once, so that no job waits for that."""
    from sightplan.commands.warm import warm

    warm()


@app.command()
def backup(file: Path, data_dir: DataDir = None) -> None:
    """Write all that is stored to a file. Safe while the service runs."""
    from sightplan.commands.backup import backup

    backup(file, data_dir)


@app.command()
def restore(
    file: Path,
    data_dir: DataDir = None,
    replace: Annotated[bool, typer.Option("--replace", help="Delete what is stored now.")] = False,
) -> None:
    """Load a backup, of this release or an earlier one, into an empty database."""
    from sightplan.commands.backup import restore

    restore(file, data_dir, replace=replace)


@contextmanager
def _database(data_dir: Path | None) -> Iterator[Connection]:
    from sightplan.commands.connecting import connected

    with (
        connected(data_dir) as service,
        service.database.transaction() as connection,
    ):
        yield connection


@keys.command("create")
def create_key(name: str, data_dir: DataDir = None) -> None:
    """Print a new key. It is shown this once."""
    from sightplan.store.keys import create

    with _database(data_dir) as connection:
        key = create(connection, name)
    print(key)


@keys.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """Print each key's name, date and state."""
    from sightplan.store.keys import listed

    with _database(data_dir) as connection:
        for key in listed(connection):
            print(
                f"{key['name']}\t{key['created']:%F}\t{'revoked' if key['revoked'] else 'active'}"
            )


@keys.command("revoke")
def revoke_key(name: str, data_dir: DataDir = None) -> None:
    """Refuse a key from now on. Its data stays."""
    from sightplan.store.keys import revoke

    with _database(data_dir) as connection:
        revoke(connection, name)


@keys.command("rotate")
def rotate_key(name: str, data_dir: DataDir = None) -> None:
    """Print a new secret for a key, which keeps its data. The old secret stops working."""
    from sightplan.store.keys import rotate

    with _database(data_dir) as connection:
        key = rotate(connection, name)
    print(key)


@keys.command("adopt")
def adopt(name: str, data_dir: DataDir = None) -> None:
    """Give a key all that was stored before any key existed."""
    from sightplan.store.keys import adopt

    with _database(data_dir) as connection:
        adopt(connection, name)


def main() -> None:
    # Or Python would take apart all that was imported, object by object.
    atexit.register(gc.freeze)
    try:
        app()
    except Exception as failure:
        error = failure if isinstance(failure, SightplanError) else None
        if error is None and isinstance(failure, OSError) and full_disk_behind(failure):
            error = SightplanError(f"A disk is full: {failure}")
        if error is None:
            raise
        faults = [f"{f['message']} (at {f['pointer']})" for f in error.errors] or [error.detail]
        print(*(f"Error: {fault}" for fault in faults), sep="\n", file=sys.stderr)
        _leave_errands(status := 2 if isinstance(error, InvalidInput) else 1)
        sys.exit(status)
