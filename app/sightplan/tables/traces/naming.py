"""Whose fixes they are, where only the name of a file or a track says."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.formats.source import Origin

PIECE = "\x1f"
"""Stands between a name and what tells apart the files or tracks that have it."""

_DATE = r"(?:19|20)\d\d([-_.]?)(?:0[1-9]|1[0-2])\1[0-3]\d|[0-3]\d[-_.][0-3]\d[-_.](?:19|20)\d\d"
_STAMP = re.compile(
    rf"[-_ ]*(?<!\d)(?:{_DATE})(?:[-_T ]?\d\d(?:[-_:.h]?\d\d){{1,2}}Z?)?(?!\d)[-_ ]*"
)
_PERIOD = re.compile(
    r"(?i)(19|20)\d\d([-_.](0[1-9]|1[0-2]))?|(day|week|month|part|shift)[-_ ]?\d+|morning|afternoon"
    r"|evening|night|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
)


def vehicle_names(paths: Sequence[str]) -> list[str]:
    """For each file of a zip: its own name without any date, or its folder's where that leaves
    nothing to tell the files apart."""
    parts = [
        re.sub(r"(\.\w+)?(\.gz|\.bz2)?$", "", path, count=1).replace("\\", "/").split("/")
        for path in paths
    ]
    stems = [path[-1] for path in parts]
    if len(paths) < 2:
        return stems
    # Vehicles may be numbered like years, so a period counts only if every file is named for one.
    own = [""] * len(stems) if all(map(_PERIOD.fullmatch, stems)) else list(map(_undated, stems))
    folders = [[name for name in map(_undated, path[:-1]) if name] for path in parts]
    shared = set(folders[0]).intersection(*folders)
    homes = [next((name for name in reversed(path) if name not in shared), "") for path in folders]
    if len(set(own)) == 1 and len(set(homes)) > 1:
        names = [home or stem for home, stem in zip(homes, stems, strict=True)]
    else:
        names = [name or home or stem for name, home, stem in zip(own, homes, stems, strict=True)]
    return [f"{name}{PIECE}{number}" for number, name in enumerate(names)]


def _undated(name: str) -> str:
    return _STAMP.sub("", name)


def join_pieces(
    keys: Sequence[str], piece: Ints, time: Ints, origin: Origin
) -> tuple[list[str], Ints]:
    """The vehicles' ids, and the vehicle of each key. `piece` is each fix's key.

    Files or tracks of one name are one vehicle's, unless they run at the same time.
    """
    names = [key.partition(PIECE)[0] for key in keys]
    if len(set(names)) == len(names):
        return names, np.arange(len(names))
    start, end = np.full(len(keys), time.max()), np.full(len(keys), time.min())
    np.minimum.at(start, piece, time)
    np.maximum.at(end, piece, time)
    ids, vehicle = list[str](), np.zeros(len(keys), dtype=int)
    last_pieces: dict[str, list[int]] = {}
    for key in np.argsort(start, kind="stable"):
        lanes = last_pieces.setdefault(names[key], [])
        # Logs that are cut by the day often share a few fixes.
        slack = (end[key] - start[key]) / 10
        lane = next((n for n, last in enumerate(lanes) if end[last] <= start[key] + slack), None)
        if lane is None:
            vehicle[key] = len(ids)
            ids.append(f"{names[key]} ({len(lanes) + 1})" if lanes else names[key])
            lanes.append(key)
        else:
            vehicle[key], lanes[lane] = vehicle[lanes[lane]], key
    if split := len(ids) - len(last_pieces):
        origin.warn(
            f"{split:,} file(s) or track(s) run at the same time as another of the same name, and "
            "so count as other vehicles. If they are copies, remove them."
        )
    if joined := sum(count > 1 for count in Counter(vehicle.tolist()).values()):
        origin.warn(
            f"{joined:,} vehicle(s) were each put together from several files or tracks, by their "
            "names. If that is wrong, give the vehicle in a column."
        )
    return ids, vehicle
