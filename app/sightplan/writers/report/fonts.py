"""The report's fonts: Noto Sans, for some twenty scripts."""

from functools import cache
from importlib.resources import files

import typst


@cache
def fonts() -> typst.Fonts:
    """Ours alone, so that a report looks the same wherever it is made."""
    folders = [str(files("sightplan") / "vendor/fonts")]
    return typst.Fonts(include_system_fonts=False, include_embedded_fonts=False, font_paths=folders)
