"""The `visibility` member of the `detection` input."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from sightplan.context import Context
from sightplan.detection.scene import PendingScene, Scene, Sites
from sightplan.detection.visibility.cameras import NEEDS_AIM, with_aims
from sightplan.detection.visibility.options import Options
from sightplan.detection.visibility.survey import Survey, read_survey
from sightplan.readers.references import Table


class VisibilityDetection(Options):
    """A site sees what a straight line reaches, past buildings and terrain."""

    def read(
        self,
        sites: Table | None,
        pois: Table | None,
        context: Context,
        pinned: Sequence[str] = (),
        banned: Sequence[str] = (),
    ) -> PendingScene:
        """`pinned` and `banned` are the site ids that the request fixes and forbids."""
        survey = read_survey(self, sites, pois, context)

        def build() -> Scene:
            from sightplan.detection.visibility.matrix import build_scene

            return build_scene(survey, pinned, banned, context)

        return PendingScene(_known_sites(survey), build)


def _known_sites(survey: Survey) -> Sites | None:
    """The given sites, unless aims are still to be generated for them."""
    if survey.sites is None or survey.cameras is None:
        return None
    sites = Sites.from_rows(survey.sites)
    require_aims(survey, pl.col("fixed"))
    aimed = with_aims(survey.cameras, survey.options.candidates.aims)
    for row in aimed.filter(pl.col("id").is_duplicated())["row"].head(1):
        raise survey.sites.error(row, "id", "an aim of one site is named like another. Rename one.")
    return sites if aimed is survey.cameras else None


def require_aims(survey: Survey, among: pl.Expr) -> None:
    """Refuse given sites that look one way without saying which."""
    if survey.sites is not None and survey.cameras is not None:
        for row in survey.cameras.filter(NEEDS_AIM & among)["row"].head(1):
            message = "its field_of_view is under 360, so it needs an azimuth."
            raise survey.sites.error(row, "azimuth", message)
