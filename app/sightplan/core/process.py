"""What a process is: the seam between it and the service."""

from __future__ import annotations

import gc
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from sightplan.core.context import Context
from sightplan.core.control import Control, relative_gap
from sightplan.core.errors import InvalidInput
from sightplan.core.limits import Limits
from sightplan.core.outputs import Results
from sightplan.core.punctual import in_time
from sightplan.core.readings import TableReading
from sightplan.core.schema import KnownCrs, Strict, invalid

log = logging.getLogger(__name__)

_OBJECTS_A_COLLECTION = 100_000
_BOUND_TOLERANCE = 1e-6


class SolveInputs(Strict):
    """The inputs that every process takes."""

    time_limit: float = Field(60, gt=0, description="Seconds, counted from the start of the job.")
    gap: float = Field(
        1e-4, ge=0, le=1, description="Stop at a plan proven within this share of the best."
    )
    seed: int | None = Field(
        None,
        ge=0,
        lt=2**63,
        description="Makes random choices repeat. A search that runs out of time, or races two "
        "threads, may still end at another plan.",
    )
    crs: KnownCrs | None = Field(
        None,
        description="The coordinate system of `x` and `y`. Without it they are a plain plane.",
        examples=["EPSG:2154"],
    )

    @property
    def is_brief(self) -> bool:
        """The job only scores what it is given, so it need not wait behind those that search."""
        return False

    def check_limits(self, limits: Limits) -> None:
        limits.check("max_time_limit", self.time_limit, what="seconds", pointer="/time_limit")


class RepeatableInputs(SolveInputs):
    """For a process whose solvers all count their work."""

    max_iterations: int | None = Field(
        None,
        ge=1,
        le=10**9,
        description="Limits the search by its work, so that the same inputs give the same plan "
        "and bound, unless `time_limit` cuts it short. 100 iterations take a few seconds.",
    )


class Summary(BaseModel):
    """The figures of a plan, recomputed from the plan itself."""

    status: Literal["optimal", "feasible"] = Field(description="`optimal` once `gap` is proven.")
    objective: float
    bound: float = Field(description="No plan has a better objective than this.")
    gap: float = Field(description="The distance to the bound, as a share of the objective.")
    seconds: float
    method: str
    selected: list[str] = Field(description="The ids of the chosen sites.")
    warnings: list[str]
    tables: list[TableReading] = Field([], description="How each table of the inputs was read.")


class Link(BaseModel):
    """Stands for an output that is too large for the results document, or is not JSON."""

    model_config = ConfigDict(extra="allow")

    href: str
    type: str | None = None


class LayerDocument(BaseModel):
    """A GeoJSON FeatureCollection."""

    type: Literal["FeatureCollection"]
    features: list[dict[str, Any]]


class RasterDocument(BaseModel):
    """A GeoTIFF inside the results document, where there is no server to link to."""

    media_type: str = Field(alias="mediaType")
    encoding: Literal["base64"]
    corners: list[list[float]] = Field(description="Clockwise from the top left.")
    value: str


LayerOutput = LayerDocument | Link
RasterOutput = RasterDocument | Link


class SolveOutputs(BaseModel):
    """Describes a process's results document, for OpenAPI. Subclasses narrow `summary`."""

    model_config = ConfigDict(extra="forbid")

    summary: Summary


In = TypeVar("In", bound=SolveInputs)
Case = TypeVar("Case")


@dataclass(frozen=True)
class Process(Generic[In, Case]):
    """All that the service, the CLI and the page know of a process."""

    id: str
    title: str
    description: str
    inputs: type[In]
    outputs: type[SolveOutputs]
    example: Mapping[str, Any]
    """Small inline inputs that solve in well under a second."""
    read: Callable[[In, Context], Case]
    """Reads and checks the tables, in time linear in their size and with no solver or kernel.

    A helper of the API runs it on small inline requests, to answer 422 in place of a failed job.
    """
    run: Callable[[Case, Context], Results]
    warm: Callable[[], object] = lambda: None
    """Calls each kernel that the example does not reach, so that it is compiled ahead of use."""
    is_punctual: bool = False
    """A job that has no plan soon after its time limit or a stop fails, and does not go on."""

    def parse(self, sent: Any) -> In:
        """Validate inputs as they were sent, each bare or wrapped as `{"value": ...}`."""
        if not isinstance(sent, Mapping):
            raise InvalidInput.at("", "inputs must be an object, from input name to value.")
        bare = unwrap(sent)
        try:
            return self.inputs.model_validate(bare)
        except ValidationError as error:
            raise invalid(error.errors(), bare, "/inputs") from None

    def prepare(self, inputs: In, context: Context) -> Case:
        inputs.check_limits(context.limits)
        context.crs, context.seed = inputs.crs, inputs.seed
        context.time_limit, context.gap = inputs.time_limit, inputs.gap
        if isinstance(inputs, RepeatableInputs):
            context.max_iterations = inputs.max_iterations
        return self.read(inputs, context)

    def check_outputs(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.outputs.model_fields:
                known = ", ".join(self.outputs.model_fields)
                message = f"{self.id} has no output {name!r}. Choose from {known}."
                raise InvalidInput.in_request("/outputs", message)

    def execute(self, sent: Any, context: Context) -> Results:
        """`summary`, and the other outputs that the context wants."""
        self.check_outputs(context.outputs or ())

        def job() -> Results:
            return self.run(self.prepare(self.parse(sent), context), context)

        with _rarely_collecting():
            results = in_time(job, context) if self.is_punctual else job()
        for name in context.outputs or ():
            if name not in results and name not in context.given_up:
                context.warn(f"{name} was asked for, but these inputs give no such output.")
        if context.tally.counts:
            log.debug("What each method gained: %s", context.tally)
        close_summary(results, context)
        return {n: output for n, output in results.items() if n == "summary" or context.wants(n)}


@contextmanager
def _rarely_collecting() -> Iterator[None]:
    """A city is millions of shapes in no cycle, which Python would search again and again."""
    usual = gc.get_threshold()
    if not 0 < usual[0] < _OBJECTS_A_COLLECTION:
        yield
        return
    gc.set_threshold(_OBJECTS_A_COLLECTION, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def close_summary(results: Results, context: Context) -> dict[str, Any]:
    """Bring the summary's time, warnings and tables up to now."""
    summary = results["summary"]
    assert isinstance(summary, dict)
    warnings = [*context.warnings, *filter(None, [context.unrepeatable(), context.overrun()])]
    tables = context.readings.described()
    summary.update(seconds=round(context.elapsed, 3), warnings=warnings, tables=tables)
    return summary


def unwrap(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Take the standard's qualified values, `{"value": ...}`, out of their wrapping."""
    qualifiers = {"value", "mediaType", "encoding", "schema"}
    return {
        name: given["value"]
        if isinstance(given, Mapping) and "value" in given and given.keys() <= qualifiers
        else given
        for name, given in inputs.items()
    }


class BoundWarning(RuntimeWarning):
    """A solver's bound was beaten by its own plan, which is a bug in the solver."""


def summarise(control: Control[Any], objective: float, selected: Sequence[str]) -> dict[str, Any]:
    """The common fields of `summary`. `objective` is recomputed from the plan, not the solver's."""
    objective, bound = float(objective), control.bound
    beaten_by = objective - bound if control.maximise else bound - objective
    if beaten_by > _BOUND_TOLERANCE * abs(objective) + 1e-12:
        warnings.warn(f"The plan's {objective} beats the bound {bound}.", BoundWarning, 2)
        bound = control.first_bound
    elif beaten_by > 0:
        bound = objective
    gap = relative_gap(objective, bound)
    return {
        "status": "optimal" if gap <= control.gap * (1 + 1e-9) else "feasible",
        "objective": objective,
        "bound": bound,
        "gap": gap,
        "method": control.method,
        "selected": list(selected),
    }
