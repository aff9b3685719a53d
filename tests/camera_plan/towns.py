"""Small OSM extracts, drawn in metres."""

import numpy as np
import shapely

from sightplan.core.crs import LON_LAT, transformer
from sightplan.geo.positions import reproject
from tests.detection.visibility.towns import NORTH, UTM, WEST


def lon_lat(x, y):
    return dict(
        zip(("lon", "lat"), transformer(UTM, LON_LAT).transform(WEST + x, NORTH + y), strict=True)
    )


def local(shape):
    return shapely.transform(
        reproject(np.array([shape]), LON_LAT, UTM)[0], lambda xy: xy - (WEST, NORTH)
    )


def box(west, south, east, north):
    return list(shapely.box(west, south, east, north).exterior.coords)


def extract(folder, *things):
    """Each thing is its points, in metres, and its tags."""
    nodes, ways, numbers = [], [], {}
    for points, tags in things:
        tagged = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        for point in points:
            if point not in numbers:
                numbers[point] = len(numbers) + 1
                at = 'lon="{lon:.7f}" lat="{lat:.7f}"'.format_map(lon_lat(*point))
                own = tagged if len(points) == 1 else ""
                nodes.append(f'<node id="{len(numbers)}" {at}>{own}</node>')
        if len(points) > 1:
            listed = "".join(f'<nd ref="{numbers[point]}"/>' for point in points)
            ways.append(f'<way id="{len(ways) + 1}">{listed}{tagged}</way>')
    path = folder / "town.osm"
    path.write_text(f'<?xml version="1.0"?><osm version="0.6">{"".join(nodes + ways)}</osm>')
    return {"file": str(path)}


HIGH_STREET = [(-100, 0), (0, 0), (100, 0)], {"highway": "residential", "name": "High Street"}
TOWN = [
    HIGH_STREET,
    ([(0, 0), (0, -80)], {"highway": "primary", "lanes": 4, "name": "Mill Lane", "lit": "yes"}),
    ([(-100, 60), (100, 60)], {"highway": "primary", "tunnel": "yes", "name": "Underpass"}),
    ([(-100, 5), (100, 5)], {"highway": "footway"}),
    ([(50, 0), (50, -40)], {"highway": "service"}),
    ([(-100, -4.5), (-40, -4.5)], {"railway": "tram"}),
    (box(-60, 8, 0, 40), {"building": "yes", "height": "12 m", "name": "Town Hall"}),
    (box(10, 8, 30, 30), {"building": "church", "religion": "christian", "height": 20}),
    (box(40, 8, 50, 14), {"building": "shed", "height": 2.5}),
    (box(60, -30, 100, -3.6), {"natural": "water"}),
    ([(20, -5)], {"highway": "street_lamp"}),
    ([(-20, 0)], {"highway": "street_lamp"}),
    ([(80, -10)], {"highway": "street_lamp"}),
    ([(-30, -9)], {"highway": "street_lamp", "support": "wire"}),
]
