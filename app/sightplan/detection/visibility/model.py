"""The `visibility` member of the `detection` input."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from sightplan.core.context import Context
from sightplan.detection.scene import PendingScene, Scene, Sites
from sightplan.detection.visibility.brief import Brief, read_brief
from sightplan.detection.visibility.cameras import NEEDS_AIM, with_aims
from sightplan.detection.visibility.options import Options
from sightplan.formats.references import Table


class VisibilityDetection(Options):
    """A site sees what a straight line reaches, past buildings and terrain."""

    def read(
        self,
        sites: Table | None,
        pois: Table | None,
        context: Context,
        existing: Table | None = None,
        pinned: Sequence[str] = (),
        banned: Sequence[str] = (),
        *,
        sure_from: float | None = None,
    ) -> PendingScene:
        """`pinned` and `banned` are the site ids that the request fixes and forbids."""
        brief = read_brief(self, sites, pois, context, existing)

        def build() -> Scene:
            from sightplan.detection.visibility.matrix import build_scene

            return build_scene(brief, pinned, banned, context, sure_from=sure_from)

        return PendingScene(_known_sites(brief), build)


def _known_sites(brief: Brief) -> Sites | None:
    """The given sites, unless aims or existing cameras are still to be added."""
    if brief.sites is None or brief.cameras is None:
        return None
    sites = Sites.from_rows(brief.sites)
    require_aims(brief, pl.col("fixed"))
    aimed = with_aims(brief.cameras, brief.options.candidates.aims)
    for row in aimed.filter(pl.col("id").is_duplicated())["row"].head(1):
        raise brief.sites.error(row, "id", "an aim of one site is named like another. Rename one.")
    return sites if aimed is brief.cameras and brief.existing is None else None


def require_aims(brief: Brief, among: pl.Expr) -> None:
    """Refuse given sites that look one way without saying which."""
    if brief.sites is not None and brief.cameras is not None:
        for row in brief.cameras.filter(NEEDS_AIM & among)["row"].head(1):
            message = "its field_of_view is under 360, so it needs an azimuth."
            raise brief.sites.error(row, "azimuth", message)
