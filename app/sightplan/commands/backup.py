"""`sightplan backup` and `sightplan restore`: all that is stored, as one of pg_dump's archives."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from psycopg.conninfo import make_conninfo
from sqlalchemy import Connection, inspect, select, text

from sightplan.commands.connecting import connected
from sightplan.core.errors import Conflict, InvalidInput, SightplanError
from sightplan.embedded.binaries import installed_postgres
from sightplan.jobs.service import Service
from sightplan.store import tables
from sightplan.store.database import VERSION_TABLE, migrate, revisions

_TABLES = [VERSION_TABLE, *tables.metadata.tables]
_USERS_TABLES = (tables.api_keys, tables.datasets, tables.scenarios, tables.jobs)
_UNSUPPORTED_VERSION = re.compile(r"\(1\.\d+\)")
"""In any language: unsupported version (1.15) in file header."""
_UNKNOWN_BEFORE_17 = b"SET transaction_timeout = 0;"


def backup(file: Path, data_dir: Path | None) -> None:
    """Nothing is migrated first, so this is also the backup to take before an upgrade."""
    with connected(data_dir, migrate=False) as service:
        with service.database.connect() as connection:
            if not inspect(connection).has_table(VERSION_TABLE):
                raise SightplanError("Nothing is stored there. Check --data-dir or the database.")
        client = _Client(service)
        try:
            # Under another name first, so that a failure leaves an earlier backup as it was.
            with tempfile.TemporaryDirectory(dir=file.parent, prefix=".sightplan-") as folder:
                draft = Path(folder, "backup")
                draft.touch(0o600)
                chosen = [f"--table={table}" for table in _TABLES]
                client.run("pg_dump", "--format=custom", f"--file={draft}", *chosen, client.target)
                draft.replace(file)
        except OSError as error:
            raise SightplanError(f"Cannot write {file}: {error.strerror}.") from None


def restore(file: Path, data_dir: Path | None, *, replace: bool) -> None:
    """All or nothing: the old tables go in the transaction that makes the new ones."""
    if not file.is_file():
        raise InvalidInput(f"There is no file {file}.")
    with connected(data_dir, migrate=False) as service:
        client, archive = _Client(service), str(file.absolute())
        found = client.read(archive, "--data-only", f"--table={VERSION_TABLE}")
        version = re.search(r"FROM stdin;\n(\w+)", found)
        if version is None or version[1] not in revisions():
            raise InvalidInput(f"{file} is no backup of this or an earlier Sightplan.")
        with service.database.connect() as connection:
            in_use = inspect(connection).has_table(VERSION_TABLE)
            if in_use and not replace and _holds_data(connection):
                raise Conflict("The database holds data. Add --replace to delete that and restore.")
        client.load(archive, f"DROP TABLE IF EXISTS {', '.join(_TABLES)};" if in_use else "")
        with service.database.transaction() as connection:
            migrate(connection)


def _holds_data(connection: Connection) -> bool:
    return any(connection.scalar(select(table.c.id).limit(1)) for table in _USERS_TABLES)


class _Client:
    """Postgres's own programs, of the oldest version that is no older than the server."""

    def __init__(self, service: Service) -> None:
        parameters = service.database.parameters()
        # Other users can read a command line, so the password goes apart.
        password = parameters.pop("password", None)
        self._environment = os.environ | ({"PGPASSWORD": password} if password else {})
        # In a URL, libpq would read the `+` that SQLAlchemy writes for a space as a plus.
        self.target = make_conninfo(**parameters)
        with service.database.connect() as connection:
            server = int(connection.scalar(text("SHOW server_version_num"))) // 10_000
        fitting = [found for found in installed_postgres("pg_dump") if found.version >= server]
        if not fitting:
            raise SightplanError(f"Install the client programs of Postgres {server} or later.")
        fitting.sort(key=lambda found: found.version)
        self._folder, *self._later = (found.programs for found in fitting)

    def run(self, program: str, *arguments: str) -> str:
        done = subprocess.run(
            [self._folder / program, *arguments],
            env=self._environment,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if done.returncode:
            raise SightplanError(_first_line(done.stderr) or f"{program} was cut short.")
        return done.stdout

    def read(self, archive: str, *choice: str) -> str:
        """Part of an archive, as SQL. Moves on to later programs if later ones wrote it."""
        while True:
            try:
                return self.run("pg_restore", "--file=-", *choice, archive)
            except SightplanError as error:
                if not _UNSUPPORTED_VERSION.search(error.detail):
                    raise
                if not self._later:
                    raise SightplanError(
                        "A later Postgres wrote this backup. Install the client programs of "
                        f"that version. ({error.detail})"
                    ) from None
                self._folder = self._later.pop(0)

    def load(self, archive: str, first: str) -> None:
        """psql's own single transaction would commit the part before a fault in the archive."""
        with (
            subprocess.Popen(
                [self._folder / "psql", "-X", "--quiet", "--set=ON_ERROR_STOP=1", self.target],
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
            ) as psql,
            subprocess.Popen(
                [self._folder / "pg_restore", "--file=-", "--no-owner", "--no-acl", archive],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
            ) as script,
        ):
            assert psql.stdin and script.stdout
            with suppress(BrokenPipeError):
                psql.stdin.write(f"BEGIN; SET client_min_messages = error; {first}\n".encode())
                psql.stdin.write(script.stdout.read(4096).replace(_UNKNOWN_BEFORE_17, b"", 1))
                shutil.copyfileobj(script.stdout, psql.stdin)
            script.stdout.close()
            fault = script.communicate()[1]
            said = psql.communicate(None if script.returncode else b"COMMIT;\n")[1]
        if script.returncode or psql.returncode:
            cause = _first_line((said or fault).decode(errors="replace")) or "It was cut short."
            raise SightplanError(f"Nothing was restored or deleted. {cause}")


def _first_line(said: str) -> str:
    return said.strip().partition("\n")[0]
