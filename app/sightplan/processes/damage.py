"""The damage figures of a tower plan, from what it leaves at each POI."""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Floats
from sightplan.detection.scene import Scene


def worst_reachable(scene: Scene, damage: Floats) -> float:
    """The most `damage` at a POI that some site can see."""
    reachable = np.bincount(scene.probability.indices, minlength=len(damage)) > 0
    return float(damage[reachable].max(initial=0.0))


def damage_figures(scene: Scene, damage: Floats) -> dict[str, float]:
    return {
        "expected_damage": float(scene.pois.rate @ damage),
        "worst_damage": float(damage.max()),
        "worst_reachable_damage": worst_reachable(scene, damage),
    }
