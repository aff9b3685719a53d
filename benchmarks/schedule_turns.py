"""A timetable played on cameras that take time to turn. The tests use it too."""

import math
from collections import Counter


def aim(site, poi):
    east, north = poi["x"] - site["x"], poi["y"] - site["y"]
    down = math.atan2(site.get("height", 4), math.hypot(east, north))
    return math.degrees(math.atan2(east, north)) % 360, -math.degrees(down)


def turn_seconds(old, new, turning):
    pan, tilt = abs(old[0] - new[0]), abs(old[1] - new[1])
    degrees = max(min(pan, 360 - pan), tilt)
    return degrees / turning["degrees_per_second"] + turning["settle_seconds"]


def blind_seconds(timetable, inputs, turning):
    """For each row, on a plain plane."""
    sites, pois = (
        {str(row.get("id", place)): row for place, row in enumerate(inputs[name])}
        for name in ("sites", "pois")
    )
    last = {}
    for row in timetable:
        site, new = sites[row["site"]], row["poi"]
        old, last[row["site"], row["camera"]] = last.get((row["site"], row["camera"]), new), new
        yield 0 if old == new else turn_seconds(aim(site, pois[old]), aim(site, pois[new]), turning)


def simulated_damage(results, inputs, turning, slot_seconds):
    """The worst damage, when each tower loses the part of its watch that it does in the timetable.

    A timetable meets the shares only roughly, which would drown the loss; so they are the plan's.
    """
    watches, lost, rows = Counter(), Counter(), results["timetable"]
    for row, blind in zip(rows, blind_seconds(rows, inputs, turning), strict=True):
        watches[row["site"], row["poi"]] += 1
        lost[row["site"], row["poi"]] += min(1, blind / slot_seconds)
    cover = Counter()
    for view in (line["properties"] for line in results["assignments"]["features"]):
        key = view["site"], view["poi"]
        kept = 1 - lost[key] / max(1, watches[key])
        cover[view["poi"]] += view["probability"] * view["share"] * kept
    pois = results["pois"]["features"]
    return max(poi["properties"]["value"] * (1 - cover[poi["id"]]) for poi in pois)
