"""An API that is stuck says so, and can still be stopped."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import psycopg

from sightplan.embedded.children import await_end, is_running
from tests.jobs import PROCESS, SMALL, http_as, problem, table_locked, upload
from tests.running import until


def test_a_stuck_api_is_not_ready_and_obeys_sigterm(start_service):
    served = start_service(workers=0)
    callers = [http_as(served, served.create_key(name)) for name in "abc"]
    draft = {"name": "Stuck", "process": PROCESS, "inputs": SMALL}
    dataset = upload(callers[0], "sites.csv", "id,x,y\na,1,2\n")

    def save(http):
        with suppress(httpx.TransportError):
            return http.post("/scenarios", json=draft).status_code

    with ThreadPoolExecutor(8) as pool:
        with table_locked(served, "scenarios") as hanging:
            statuses = pool.map(save, callers * 2)
            until(lambda: hanging() == 6)
            until(lambda: "stuck" in problem(served.http.get("/readyz"), 503)["detail"])
        assert set(statuses) == {201}
        until(lambda: served.http.get("/readyz").status_code == 200)

        # One task hangs in the API's own process, and one in a helper.
        with (
            suppress(psycopg.OperationalError),
            table_locked(served, "scenarios, chunks") as hanging,
        ):
            pool.submit(save, callers[0])
            pool.submit(callers[0].get, f"/datasets/{dataset}")
            until(lambda: hanging() == 2)
            left = served.stop()
    assert (served.process.poll(), left) == (0, [])


def test_a_busy_helper_does_not_outlive_an_api_that_is_killed(start_service, urls):
    served = start_service(workers=0, **urls)
    until(lambda: served.http.post("/processes/none/execution") and served.helpers())
    for helper in (helpers := served.helpers()):
        # As one that is deep in native code, it cannot see its pipe close.
        helper.send_signal(signal.SIGSTOP)
    served.process.kill()
    await_end(helpers, 180)
    assert not any(map(is_running, helpers))
