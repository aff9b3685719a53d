"""The incidents of a request, each where the manual says that it counts."""

import shapely

from tests.camera_plan import oracle
from tests.camera_plan.network_checker import point

BY_A_STREET = 50


class Incidents:
    def __init__(self, question):
        request, self.question = question.request, question
        self.given, self.used = request.get("incidents", []), []
        lines = shapely.MultiLineString([line["shape"] for line in question.lines])
        for number, row in enumerate(self.given):
            if lines.dwithin(point(row), BY_A_STREET):
                x, y = shapely.shortest_line(lines, point(row)).coords[0]
                spot = {"id": number, "x": round(x, 3), "y": round(y, 3), "time": row.get("time")}
                spot["detail"] = request.get("incident_detail", "observe")
                spot["weight"] = row.get("value", 1) * request.get("harm", {}).get(row["type"], 1)
                self.used.append(question.placed(spot))
        self.weight = sum(spot["weight"] for spot in self.used)

    def seen_by(self, cameras):
        request = self.question.plain | {"targets": [s for s in self.used if not s["void"]]}
        return {number for camera in cameras for number in oracle.served_by(request, camera)}

    def share(self, numbers):
        return sum(spot["weight"] for spot in self.used if spot["id"] in numbers) / self.weight
