import json

import osmium
import pytest
import shapely

from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.detection.visibility.brief import read_brief
from sightplan.detection.visibility.options import Options
from sightplan.formats.osm import read_features
from sightplan.formats.source import Origin
from tests.models import survey
from tests.processes.roads import plan
from tests.reading import read, refusal, saved

STEP = 1e-4


def number(x, y):
    return 1 + 100 * x + y


def place(x, y):
    return {"lon": round(3 + x * STEP, 7), "lat": round(52 + y * STEP, 7)}


def square(west, south, size):
    east, north = west + size, south + size
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


class Town:
    """Ways are lists of (x, y) on a lattice; relations are lists of (way, role)."""

    def __init__(self, ways, relations=(), points=(), missing=()):
        self.ways, self.relations, self.points = ways, relations, dict(points)
        self.corners = sorted({c for way, _ in ways for c in way}.union(self.points) - set(missing))

    def elements(self, inline=False):
        """As Overpass's JSON has them; `inline` is its `out geom`."""

        def drawn(way):
            return (
                {"geometry": [place(*c) if c in self.corners else None for c in way]}
                if inline
                else {}
            )

        for corner in self.points if inline else self.corners:
            tags = self.points.get(corner, {})
            yield {"type": "node", "id": number(*corner), **place(*corner), "tags": tags}
        for id, (way, tags) in enumerate(self.ways, 1):
            if tags or not inline:
                yield {
                    "type": "way",
                    "id": id,
                    "nodes": [number(*c) for c in way],
                    "tags": tags,
                } | drawn(way)
        for id, (members, tags) in enumerate(self.relations, 1):
            members = [
                {"type": "way", "ref": w, "role": r} | drawn(self.ways[w - 1][0])
                for w, r in members
            ]
            yield {"type": "relation", "id": id, "members": members, "tags": tags}

    def xml(self, inline=False):
        def element(name, children="", **attributes):
            pairs = " ".join(f'{key}="{value}"' for key, value in attributes.items())
            return f"<{name} {pairs}>{children}</{name}>"

        def written(name, type, tags=(), nodes=(), geometry=(), members=(), **attributes):
            corners = [{"ref": n} for n in nodes] or [{}] * len(geometry)
            places = geometry or [None] * len(corners)
            inner = [element("nd", **c, **(p or {})) for c, p in zip(corners, places, strict=True)]
            inner += [written("member", **member) for member in members]
            inner += [element("tag", k=k, v=v) for k, v in dict(tags).items()]
            return element(
                name, "".join(inner), **attributes, **({"type": type} if name == "member" else {})
            )

        return element(
            "osm", "".join(written(e["type"], **e) for e in self.elements(inline)), version=0.6
        )

    def file(self, folder, form="xml"):
        inline = "inline" in form
        if "json" in form:
            return saved(folder, json.dumps({"version": 0.6, "elements": [*self.elements(inline)]}))
        table = saved(folder, self.xml(inline), "town.osm")
        if form == "pbf":
            with osmium.SimpleWriter(str(folder / "town.pbf")) as writer:
                for element in osmium.FileProcessor(table["file"]):
                    writer.add(element)
            return {"file": str(folder / "town.pbf")}
        return table


def features(table, *keys):
    """Each feature's shape, in lattice steps."""
    context = Context()
    source = read_features(context.workspace.file(table["file"], ""), Origin("/osm", context), keys)
    shapes = shapely.transform(source.shapes, lambda xy: ((xy - (3, 52)) / STEP).round(3))
    return dict(zip(source.cells("id"), shapes, strict=True))


@pytest.mark.parametrize("form", ["xml", "pbf", "json", "inline xml", "inline json"])
def test_every_encoding_gives_the_same_features(tmp_path, form):
    ring = square(10, 0, 10)
    town = Town(
        ways=[
            (square(0, 0, 2), {"building": "yes"}),
            (square(0, 5, 2), {"barrier": "fence"}),
            (square(0, 10, 2), {"highway": "pedestrian", "area": "yes"}),
            ([(x, 30) for x in range(6)], {"highway": "primary"}),
            (square(4, 0, 2), {"building": "yes"}),
            (ring[:3], {}),
            (ring[2:][::-1], {}),
            (square(12, 2, 6), {}),
            (square(14, 4, 2), {}),
            (square(0, 40, 2), {"landuse": "grass"}),
        ],
        relations=[
            (
                [(6, "outer"), (7, "outer"), (8, "inner"), (9, "outer")],
                {"type": "multipolygon", "building": "yes"},
            ),
            ([(8, "inner")], {"type": "multipolygon", "building": "yes"}),
        ],
        points={(9, 9): {"highway": "street_lamp"}},
        missing=[(2, 30), (6, 2)],
    )
    found = features(town.file(tmp_path, form), "building", "barrier", "highway")
    assert {id: (shape.geom_type, shape.area or shape.length) for id, shape in found.items()} == {
        "node/910": ("Point", 0),
        "way/1": ("Polygon", 4),
        "way/2": ("LineString", 8),
        "way/3": ("Polygon", 4),
        "way/4": ("MultiLineString", 3),
        "way/5": ("Polygon", 2),
        "relation/1": ("MultiPolygon", 100 - 36 + 4),
    }


CROSSING = Town(
    [
        ([(0, 9), (9, 9), (18, 9)], {"highway": "primary"}),
        ([(9, 0), (9, 9)], {"highway": "primary"}),
    ]
)


@pytest.mark.parametrize("form", ["json", "inline xml", "inline json"])
def test_roads_come_from_overpass_too(tmp_path, form):
    summary = plan(CROSSING.file(tmp_path, form))["summary"]
    assert (summary["roads"], summary["selected"]) == (3, ["910"])


@pytest.mark.parametrize("mark", ['action="delete"', 'visible="false"'])
def test_a_way_that_an_editor_deleted_is_gone(tmp_path, mark):
    text = CROSSING.xml().replace('<way id="2"', f'<way {mark} id="2"')
    assert plan(saved(tmp_path, text))["summary"]["roads"] == 1


@pytest.mark.parametrize(
    "text",
    [
        CROSSING.xml().replace("</osm>", "<remark> runtime error: Query timed out </remark></osm>"),
        json.dumps({"elements": [*CROSSING.elements()], "remark": "runtime error: out of memory"}),
    ],
)
def test_a_download_that_overpass_cut_short_is_refused(tmp_path, text):
    with pytest.raises(InvalidInput, match="cut short: 'runtime error"):
        plan(saved(tmp_path, text))


def test_any_table_may_be_the_elements_with_a_tag(tmp_path):
    points = {(5, 5): {"amenity": "school"}, (6, 6): {"amenity": "bench"}}
    table = Town([(square(0, 0, 2), {"amenity": "school"})], points=points).file(tmp_path)
    assert read(table | {"layer": "amenity=school"}).frame["id"].to_list() == ["node/506", "way/1"]
    assert "`layer`" in refusal(table).detail


def test_parts_replace_the_outline_that_they_fill_and_carve_one_that_they_do_not(tmp_path):
    def half(south):
        return [(0, south), (4, south), (4, south + 2), (0, south + 2), (0, south)]

    town = Town(
        [
            (square(0, 0, 4), {"building": "church", "height": "50", "name": "St Olaf"}),
            (half(0), {"building:part": "yes", "height": "10"}),
            (half(2), {"building:part": "yes"}),
            (
                square(10, 0, 4),
                {"building": "yes", "height": "20", "addr:street": "Quay", "addr:housenumber": "3"},
            ),
            (square(10, 0, 2), {"building:part": "yes", "height": "5"}),
            (square(12, 2, 2), {"building:part": "yes", "height": "30", "building:min_level": "7"}),
        ]
    )
    city, _ = survey(buildings=town.file(tmp_path))
    areas = (shapely.area(city.footprints) / city.footprints[0].area * 8).round().tolist()
    assert list(zip(areas, city.bases, city.heights, city.labels, strict=True)) == [
        (8, 0, 10, "St Olaf"),
        (8, 0, 50, "St Olaf"),
        (12, 0, 20, "Quay 3"),
        (4, 0, 5, "Quay 3"),
        (4, 21, 30, "Quay 3"),
    ]


def test_an_extract_with_no_heights_gets_stated_defaults(tmp_path):
    kinds = ["house", "garage", "roof", "no"]
    town = Town([(square(3 * n, 0, 2), {"building": kind}) for n, kind in enumerate(kinds)])
    city, said = survey(buildings=town.file(tmp_path))
    assert (city.heights.tolist(), city.bases.tolist()) == ([9, 3, 4.5], [0, 0, 4])
    assert city.assumed.all() and city.usual_height == 9 and "3 floors, 9.0 m" in said


def test_poles_stand_along_an_extract_s_streets_and_not_its_footways(tmp_path):
    ways = [
        (square(0, 5, 2), {"building": "yes"}),
        ([(0, 0), (9, 0)], {"highway": "residential"}),
        ([(0, 12), (9, 12)], {"highway": "footway"}),
        ([(0, 14), (9, 14)], {"highway": "primary", "tunnel": "yes"}),
    ]
    table = Town(ways).file(tmp_path)
    brief = read_brief(
        Options(model="visibility", buildings=table, candidates={"roads": table}),
        None,
        None,
        Context(),
    )
    assert shapely.length(brief.roads).round().tolist() == [62]


def test_helsinki_has_its_counted_features(shared):
    context, path = Context(), str(shared / "data/roads/Helsinki.osm.pbf")
    source = read_features(
        context.workspace.file(path, ""), Origin("/osm", context), ["highway", "natural"]
    )
    assert (source.cells("highway") == "street_lamp").sum() == 586
    assert (source.cells("natural") == "tree").sum() == 649
