"""The schema. A change here needs a migration; a test compares the two.

`owner` is the id of an API key, or empty for what was stored while there was no key.
"""

from typing import Any
from uuid import uuid4

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    false,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY

metadata = MetaData()

_Json = JSON(none_as_null=True)
_Time = DateTime(timezone=True)


def new_id() -> str:
    return str(uuid4())


def _id() -> Column[Any]:
    return Column("id", Text, primary_key=True, default=new_id)


def _owner() -> Column[Any]:
    return Column("owner", Text, nullable=False)


def _number() -> Column[Any]:
    """The order of creation, for paging."""
    return Column("number", BigInteger, Identity(), nullable=False)


def _now(name: str) -> Column[Any]:
    return Column(name, _Time, nullable=False, server_default=func.now())


def _part_of(parent: str, name: str, **options: Any) -> Column[Any]:
    return Column(name, Text, ForeignKey(f"{parent}.id", ondelete="CASCADE"), **options)


api_keys = Table(
    "api_keys",
    metadata,
    _id(),
    Column("name", Text, nullable=False, unique=True),
    Column("digest", Text, nullable=False, unique=True),
    _now("created"),
    Column("revoked", _Time),
)

blobs = Table(
    "blobs",
    metadata,
    _id(),
    _owner(),
    Column("kind", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("size", BigInteger, nullable=False),
    # Set for an export, which goes with its job.
    _part_of("jobs", "job", index=True),
    _now("used"),
    Index("ix_blobs_content", "owner", "kind", "digest"),
)

chunks = Table(
    "chunks",
    metadata,
    _part_of("blobs", "blob", primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

datasets = Table(
    "datasets",
    metadata,
    _id(),
    _number(),
    _owner(),
    Column("filename", Text, nullable=False),
    Column("blob", Text, ForeignKey("blobs.id"), nullable=False, index=True),
    Column("idempotency_key", Text),
    _now("created"),
    Index("ix_datasets_owner", "owner", "number"),
)

cache_sources = Table(
    "cache_sources",
    metadata,
    _part_of("blobs", "blob", primary_key=True),
    _part_of("datasets", "dataset", primary_key=True, index=True),
)

scenarios = Table(
    "scenarios",
    metadata,
    _id(),
    _number(),
    _owner(),
    Column("name", Text, nullable=False),
    Column("description", Text, nullable=False),
    Column("process", Text, nullable=False),
    Column("inputs", LargeBinary, nullable=False),
    Column("datasets", ARRAY(Text), nullable=False),
    _now("created"),
    _now("updated"),
    Index("ix_scenarios_owner", "owner", "number"),
)

requests = Table(
    "requests",
    metadata,
    _id(),
    Column("inputs", LargeBinary, nullable=False),
)

jobs = Table(
    "jobs",
    metadata,
    _id(),
    _number(),
    _owner(),
    Column("process", Text, nullable=False),
    Column("status", Text, nullable=False, default="accepted"),
    # The jobs of a sweep share one request, and each lays its parameters over it.
    Column("request", Text, ForeignKey("requests.id"), index=True),
    Column("parameters", _Json),
    Column("time_limit", Double, nullable=False),
    Column("datasets", ARRAY(Text), nullable=False),
    Column("after", ARRAY(Text), nullable=False),
    Column("scenario", Text, ForeignKey("scenarios.id", ondelete="SET NULL"), index=True),
    Column("in_sweep", Boolean, nullable=False),
    Column("is_brief", Boolean, nullable=False, server_default=false()),
    Column("subscriber", _Json),
    Column("delivery", _Json),
    Column("idempotency_key", Text),
    Column("fingerprint", Text),
    Column("progress", Integer, nullable=False, default=0),
    Column("message", Text, nullable=False, default="Waiting for a worker"),
    Column("best", _Json),
    Column("problem", _Json),
    Column("stop_requested", Boolean, nullable=False, default=False),
    Column("attempts", Integer, nullable=False, default=0),
    Column("lease", Text),
    Column("lease_ends", _Time),
    _now("created"),
    Column("started", _Time),
    Column("finished", _Time, index=True),
    _now("updated"),
    Index("ix_jobs_owner", "owner", "number"),
    Index("ix_jobs_turns", "owner", "started"),
    Index("ix_jobs_idempotency", "owner", "idempotency_key"),
    Index(
        "ix_jobs_open",
        "status",
        "owner",
        postgresql_where=text("status IN ('accepted', 'running')"),
    ),
)

outputs = Table(
    "outputs",
    metadata,
    _part_of("jobs", "job", primary_key=True),
    Column("name", Text, primary_key=True),
    Column("position", Integer, nullable=False),
    Column("kind", Text, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("about", _Json, nullable=False),
    # Empty if the output is in pieces.
    Column("data", LargeBinary, nullable=False),
)

pieces = Table(
    "pieces",
    metadata,
    Column("job", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("start", BigInteger, primary_key=True),
    Column("size", Integer, nullable=False),
    Column("bbox", ARRAY(Double)),
    Column("unplaced", Integer, nullable=False),
    Column("data", LargeBinary, nullable=False),
    ForeignKeyConstraint(["job", "name"], ["outputs.job", "outputs.name"], ondelete="CASCADE"),
)

shares = Table(
    "shares",
    metadata,
    _id(),
    _part_of("jobs", "job", nullable=False, index=True),
    Column("digest", Text, nullable=False, unique=True),
    _now("created"),
    Column("expires", _Time),
)

callbacks = Table(
    "callbacks",
    metadata,
    _id(),
    _part_of("jobs", "job", nullable=False),
    Column("event", Text, nullable=False),
    Column("attempts", Integer, nullable=False, default=0),
    _now("due"),
    UniqueConstraint("job", "event", name="uq_callbacks_event"),
)
