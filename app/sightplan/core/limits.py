"""The stated limits on a request's size. Each is a setting: `SIGHTPLAN_MAX_ROWS` and so on."""

from typing import Literal

from pydantic import PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

from sightplan.core.errors import LimitExceeded

_MB = 2**20

InputLimit = Literal[
    "max_unzipped_bytes",
    "max_zip_entries",
    "max_json_depth",
    "max_rows",
    "max_fixes",
    "max_pairs",
    "max_grid_cells",
    "max_time_limit",
]


class Limits(BaseSettings):
    """Set well above real use; they exist so that a mistake fails quickly."""

    model_config = SettingsConfigDict(env_prefix="SIGHTPLAN_", env_ignore_empty=True)

    max_body_bytes: PositiveInt = 32 * _MB
    max_upload_bytes: PositiveInt = 4096 * _MB
    max_unzipped_bytes: PositiveInt = 8192 * _MB
    max_zip_entries: PositiveInt = 100_000
    max_json_depth: PositiveInt = 32
    max_rows: PositiveInt = 5_000_000
    max_fixes: PositiveInt = 200_000_000
    max_pairs: PositiveInt = 250_000_000
    max_grid_cells: PositiveInt = 50_000_000
    max_time_limit: PositiveInt = 86_400
    max_sweep_size: PositiveInt = 500
    max_queued_jobs: PositiveInt = 2_000

    def check(
        self, limit: InputLimit, amount: float, *, what: str, pointer: str, advice: str = ""
    ) -> None:
        """Refuse `amount` of `what` (a plural noun) if that is past the limit."""
        most = getattr(self, limit)
        if amount > most:
            message = (
                f"{amount:,.0f} {what} are past the limit of {most:,} "
                f"(SIGHTPLAN_{limit.upper()}). {advice}"
            )
            raise LimitExceeded.at(pointer, message.strip())
