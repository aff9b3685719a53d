import zipfile

import psycopg
import pytest

from sightplan import InvalidInput
from tests.traffic import random_fleet, sites_of, solve


def cached(service):
    with psycopg.connect(service.urls["database_url"]) as connection:
        return set(connection.execute("SELECT id FROM blobs WHERE kind = 'cache'"))


def test_traces_become_sites_and_then_a_game_and_leave_nothing_behind(service, tmp_path):
    rows, client, before = random_fleet(0), service.client, cached(service)
    with zipfile.ZipFile(tmp_path / "fleet.zip", "w") as archive:
        for name in {row["vehicle"] for row in rows}:
            fixes = ("{time},{x},{y}\n".format(**row) for row in rows if row["vehicle"] == name)
            archive.writestr(f"{name}.csv", "time,x,y\n" + "".join(fixes))
    dataset = client.upload(tmp_path / "fleet.zip")["id"]
    traces = {"trajectories": {"dataset": dataset}}

    first = client.solve("traffic-placement", traces)
    job = client.submit("traffic-placement", traces | {"strategy": "traffic", "max_sites": 3})
    client.wait(job)
    sites = sites_of(client.results(job))
    assert sites == sites_of(solve(rows, strategy="traffic", max_sites=3))
    assert len(cached(service) - before) == 1

    cameras = {"job": job["jobID"], "output": "sites"}
    game = client.solve("resolution-game", {"cameras": cameras, "high_resolution": 1})
    assert [row["camera"] for row in game["marginals"]] == [site["id"] for site in sites]

    with pytest.raises(InvalidInput) as caught:
        wrong = {"dataset": dataset, "columns": {"time": "when"}}
        client.solve("traffic-placement", {"trajectories": wrong})
    assert "plate-" not in f"{first} {caught.value.problem} {service.log}"
    assert service.http.delete(f"/datasets/{dataset}").status_code == 204
    assert cached(service) == before
