"""Clips every sight line against box-shaped buildings on flat ground."""

import base64

import numpy as np
import rasterio
import shapely
from shapely.geometry import shape

from tests.claims.fields import by_id, check_proof, check_warnings, features, near, pick, same

PROCESS = "viewshed"
WIDTH, DEPTH, TARGET_HEIGHT = 30, 20, 1.5


def request(random):
    def spot():
        """Clear of every wall, and of every cell's centre."""
        x, y = random.integers([WIDTH, DEPTH]) + random.uniform(0.15, 0.4, 2)
        return {"x": x, "y": y}

    buildings = []
    for west in 3, 12, 21:
        south, (width, depth) = random.integers(1, 11), random.integers(2, 8, 2)
        box = shapely.box(west, south, west + width, south + depth)
        buildings.append({"geometry": box.wkt, "height": random.uniform(2, 9)})
    sites = [
        {"id": f"s{n}", **spot(), "height": random.uniform(2, 8), "range": random.uniform(8, 25)}
        | pick(random, {}, {"azimuth": random.uniform(0, 360), "field_of_view": 110})
        for n in range(3)
    ]
    pois = [{"id": f"p{n}", **spot(), "value": n} for n in range(12)]
    detection = {"model": "visibility", "buildings": buildings, "cell_size": 1}
    detection["camera"] = {"full_detail_range": 9}
    regions = {"area": [0, 0, WIDTH, DEPTH], "private_zones": [0, 19, 8, 20]}
    inside = [row for row in sites + pois if row["y"] > 19 and row["x"] < 8]
    for row in inside:
        row["y"] -= 1
    return {"sites": sites, "pois": pois, "detection": detection, **regions}


def roof_at(boxes, x, y):
    return sum(
        np.where((w < x) & (x < e) & (s < y) & (y < n), top, 0) for (w, s, e, n), top in boxes
    )


def sees(boxes, site, x, y):
    eye = np.array([site["x"], site["y"], roof_at(boxes, site["x"], site["y"]) + site["height"]])
    line = np.stack([x, y, roof_at(boxes, x, y) + TARGET_HEIGHT], axis=-1) - eye
    turn = (np.degrees(np.arctan2(line[..., 0], line[..., 1])) - site.get("azimuth", 0) + 180) % 360
    seen = np.hypot(line[..., 0], line[..., 1]) <= site["range"]
    seen &= np.abs(turn - 180) <= site.get("field_of_view", 360) / 2
    for (west, south, east, north), top in boxes:
        crossings = np.sort(
            [(corner - eye) / line for corner in ([west, south, 0], [east, north, top])], axis=0
        )
        seen &= crossings[0].max(axis=-1).clip(0) >= crossings[1].min(axis=-1).clip(None, 1)
    return seen


def check(inputs, results):
    summary, given = results["summary"], inputs["detection"]["buildings"]
    boxes = [(shapely.from_wkt(row["geometry"]).bounds, row["height"]) for row in given]
    for row, feature in zip(given, results["buildings"]["features"], strict=True):
        assert shape(feature["geometry"]).equals(shapely.from_wkt(row["geometry"]))
        same(feature["properties"], height=row["height"])
    with (
        rasterio.MemoryFile(base64.b64decode(results["count"]["value"])) as file,
        file.open() as tiff,
    ):
        count, (west, south, east, north) = tiff.read(1, masked=True), tiff.bounds
    assert results["count"]["corners"] == [
        [west, north],
        [east, north],
        [east, south],
        [west, south],
    ]
    same(results["count"], mediaType="image/tiff; application=geotiff", encoding="base64")
    for name in "buildings", "viewsheds", "blind_spots":
        features(results[name])
    x, y = np.meshgrid(np.arange(west, east) + 0.5, np.arange(north, south, -1) - 0.5)
    private, area = (
        shapely.contains_xy(shapely.box(*inputs[k]), x, y) for k in ("private_zones", "area")
    )
    area &= ~private
    views = {site["id"]: sees(boxes, site, x, y) for site in inputs["sites"]}
    seen = area & (sum(views.values()) > 0)
    assert (count.astype(int).filled(-1) == np.where(area, sum(views.values()), -1)).all()
    same(
        summary,
        cells=WIDTH * DEPTH - 8,
        seen_cells=seen.sum(),
        seen_area=seen.sum(),
        selected=[*views],
    )
    on_roofs = [poi for poi in inputs["pois"] if roof_at(boxes, poi["x"], poi["y"])]
    check_warnings(summary, inside_a_footprint=on_roofs)

    def cells_of(feature):
        outline = shape(feature["geometry"]) if feature["geometry"] else shapely.Polygon()
        cells = shapely.contains_xy(outline, x, y)
        assert feature["properties"]["area"] == cells.sum() == near(outline.area)
        return cells

    drawn = {f["properties"]["site"]: cells_of(f) for f in results["viewsheds"]["features"]}
    for site, (id, row) in zip(inputs["sites"], by_id(results["sites"]).items(), strict=True):
        same(row, id=site["id"], mount=site["id"], at=[site["x"], site["y"]], full_detail_range=9)
        same(row, height=site["height"], range=site["range"], azimuth=site.get("azimuth"))
        same(row, field_of_view=site.get("field_of_view", 360))
        same(row, seen_area=(views[id] & area).sum(), private_area=(views[id] & private).sum())
        assert (drawn[id] == views[id] & area).all()
    blind = sum(map(cells_of, results["blind_spots"]["features"]))
    assert (blind == area & ~seen & (roof_at(boxes, x, y) == 0)).all()

    pairs = {
        (site["id"], poi["id"]): min(
            1, 81 / ((site["x"] - poi["x"]) ** 2 + (site["y"] - poi["y"]) ** 2)
        )
        for site in inputs["sites"]
        for poi in inputs["pois"]
        if sees(boxes, site, np.array(poi["x"]), np.array(poi["y"]))
    }
    assert {(row["site"], row["poi"]): row["probability"] for row in results["pairs"]} == near(
        pairs, 1e-6
    )
    for poi, row in zip(inputs["pois"], features(results["pois"]), strict=True):
        same(row, id=poi["id"], at=[poi["x"], poi["y"]], value=poi["value"])
        same(row, seen_by=sum(id == poi["id"] for _, id in pairs))
    hidden = [poi["id"] for poi in inputs["pois"] if all(id != poi["id"] for _, id in pairs)]
    same(summary, unreachable=hidden, unreachable_count=len(hidden))
    check_proof(summary, *[len(inputs["pois"]) - len(hidden)] * 2)
