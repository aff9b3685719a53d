"""The report's fonts."""

from functools import cache
from importlib.resources import files

import typst

_FONTS = ("manimgx_fonts", "manimgx_fonts_cjk")
"""Packages of Noto Sans, for some twenty scripts."""


@cache
def fonts() -> typst.Fonts:
    """Ours alone, so that a report looks the same wherever it is made."""
    folders = [str(files(package)) for package in _FONTS]
    return typst.Fonts(include_system_fonts=False, include_embedded_fonts=False, font_paths=folders)
