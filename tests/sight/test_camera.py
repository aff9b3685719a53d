"""The one camera model."""

import math

import numpy as np
import pytest

from sightplan.sight import camera


@pytest.mark.parametrize(
    ("projection", "across"),
    [
        (camera.EQUIDISTANT, math.radians(103)),
        (camera.RECTILINEAR, 2 * math.tan(math.radians(51.5))),
    ],
)
def test_at_its_reach_a_picture_is_as_wide_as_its_pixels_allow(projection, across):
    """`across` is the picture's width at 1 m: along an arc, or on a plane."""
    sharp = camera.sharpness(2688, 103, projection)
    metres = camera.reach(sharp, np.inf, 25)
    assert metres * across * 25 == pytest.approx(2688)
    assert camera.detail_at(sharp, metres) == pytest.approx(25)
    assert camera.in_reach(metres, 25, sharp, np.inf)
    assert not camera.in_reach(metres + 1e-3, 25, sharp, np.inf)
    assert not camera.in_reach(metres, 25, sharp, metres - 1e-3)


def test_a_frame_holds_the_same_rays_by_angles_as_by_vectors():
    rng, count = np.random.default_rng(0), 4000
    east, north, up = rng.normal(size=(3, count))
    azimuth, wide = rng.uniform(0, 360, (2, count))
    low, high = np.sort(rng.uniform(-90, 90, (2, count)), axis=0)
    bearing, elevation = np.degrees(
        [np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))]
    )
    rays = camera.Rays(bearing % 360, elevation, np.ones(count))
    by_angles = camera.in_frame(rays, azimuth, (low + high) / 2, wide, high - low)
    frames = camera.frame_as_vectors(azimuth, wide, low, high)
    by_vectors = [
        camera.vector_in_frame(*ray, tuple(frame), 0.0)
        for *ray, frame in zip(east, north, up, frames, strict=True)
    ]
    assert by_angles.tolist() == by_vectors
    assert 0.1 < by_angles.mean() < 0.5
