"""Where a ray is in one camera's picture: from 0 to 1, rightwards and downwards from its corner."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Floats
from sightplan.sight.camera import PANORAMIC, STRAIGHT_DOWN, apart, edges


class Picture(NamedTuple):
    """That of a pinhole; or if it is panoramic, even steps of bearing and of elevation."""

    azimuth: float
    tilt: float
    wide: float
    tall: float

    @property
    def is_flat(self) -> bool:
        return max(self.wide, self.tall) < PANORAMIC

    def slopes(self, bearing: Floats) -> tuple[Floats, Floats]:
        """The least and the most rise over run at each bearing, in its frame or its rectangle.

        Where it has none, the least is the greater.
        """
        off, is_down = apart(bearing, self.azimuth), self.tilt <= STRAIGHT_DOWN
        is_framed = np.full(off.shape, not self.is_flat) if is_down else off <= self.wide / 2
        band = np.tan(
            np.radians(np.clip([self.tilt - self.tall / 2, self.tilt + self.tall / 2], -90, 90))
        )
        least, most = np.where(is_framed, band[0], np.inf), np.where(is_framed, band[1], -np.inf)
        if not self.is_flat:
            return least, most
        low, high = np.full(off.shape, -np.inf), np.full(off.shape, np.inf)
        for edge in edges(self.tilt, self.wide, self.tall, 0.0):
            limit = -edge.level * np.cos(np.radians(off - edge.bearing)) / (edge.up or 1e-30)
            low, high = (
                (np.maximum(low, limit), high) if edge.up < 0 else (low, np.minimum(high, limit))
            )
        is_in = low <= high
        return np.where(is_in, np.minimum(least, low), least), np.where(
            is_in, np.maximum(most, high), most
        )

    def places(self, off: Floats, elevation: Floats) -> Floats:
        """(x, y) along the last axis, for rays so many degrees clockwise of the azimuth."""
        if not self.is_flat:
            return np.stack(
                [0.5 + off / self._across, 0.5 - (elevation - self.tilt) / self.tall], -1
            )
        turn, rise, tip = np.radians(off), np.radians(elevation), np.radians(self.tilt)
        right, level, up = np.cos(rise) * np.sin(turn), np.cos(rise) * np.cos(turn), np.sin(rise)
        ahead = np.maximum(level * np.cos(tip) + up * np.sin(tip), 1e-3)
        above = up * np.cos(tip) - level * np.sin(tip)
        return np.asarray(0.5 + np.stack([right / ahead, -above / ahead], -1) / self._sides)

    def rays(self, places: Floats) -> tuple[Floats, Floats]:
        """The way back from `places`."""
        if not self.is_flat:
            return (places[..., 0] - 0.5) * self._across, self.tilt + (
                0.5 - places[..., 1]
            ) * self.tall
        (right, below), tip = (
            np.moveaxis((places - 0.5) * self._sides, -1, 0),
            np.radians(self.tilt),
        )
        level, up = np.cos(tip) + below * np.sin(tip), np.sin(tip) - below * np.cos(tip)
        return np.degrees(np.arctan2(right, level)), np.degrees(
            np.arctan2(up, np.hypot(right, level))
        )

    def off(self, bearing: Floats) -> Floats:
        return np.asarray((bearing - self.azimuth + 180) % 360 - 180)

    @property
    def _across(self) -> float:
        return 360.0 if self.tilt <= STRAIGHT_DOWN else self.wide

    @property
    def _sides(self) -> Floats:
        return np.asarray(2 * np.tan(np.radians([self.wide, self.tall]) / 2))
