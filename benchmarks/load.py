"""The service itself: latency, throughput, recovery, and what a worker costs."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import numpy as np
import psutil
import psycopg

import sightplan
from benchmarks.harness import Report, arguments, timed
from benchmarks.service import peak_memory, served
from sightplan.embedded.children import is_running
from tests.jobs import EXECUTION, PROCESS, SMALL, searching
from tests.running import until


def median_ms(function, *args, times=40):
    return 1000 * statistics.median(timed(function, *args)[1] for _ in range(times))


def cpu_seconds(processes):
    total = 0.0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:2])
    return total


def latency(report):
    def python(code):
        return median_ms(subprocess.check_call, [sys.executable, "-c", code], times=7)

    ours, bare = python("import sightplan; sightplan.Client"), python("pass")
    case = "`import sightplan` and its client"
    report.row(case, f"{ours:.0f} ms", f"empty Python {bare:.0f} ms", "300 ms", ours < 300)
    sightplan.solve(PROCESS, SMALL)
    with served() as service:
        service.client.solve(PROCESS, SMALL)
        ours = median_ms(service.client.solve, PROCESS, SMALL)
        direct = median_ms(sightplan.solve, PROCESS, SMALL)
        baseline = f"`sightplan.solve` {direct:.0f} ms"
        report.row(
            "A trivial job, POST to results", f"{ours:.0f} ms", baseline, "150 ms", ours < 150
        )
        job = searching(service.client)
        _, seconds = timed(lambda: service.client.wait(service.client.stop(job)))
        report.row("Stop to a stored plan", f"{seconds:.2f} s")
        job, (solver,) = searching(service.client), service.solvers()
        service.client.dismiss(job)
        _, seconds = timed(until, lambda: not is_running(solver))
        report.row("Dismiss to a free CPU", f"{seconds:.2f} s", "", "1 s", seconds < 1)


def recovery(report):
    with served() as service:
        searching(service.client)
        service.find("sightplan worker")[0].kill()
        _, seconds = timed(until, lambda: service.log.count("Job started") == 2)
        case = "kill -9 of a worker, to its job running again"
        report.row(case, f"{seconds:.1f} s", "the lease, 15 s", "30 s", seconds < 30)


def throughput(report, jobs=1000, clients=50):
    def client(_):
        seen = Counter()
        with httpx.Client(base_url=service.url, timeout=120) as http:
            for _ in range(jobs // clients):
                posted = http.post(EXECUTION, json={"inputs": SMALL})
                status = http.get(posted.headers["location"], params={"wait": 100})
                results = http.get(f"{status.url.path}/results")
                seen["5xx"] += sum(reply.is_server_error for reply in (posted, status, results))
                seen["done"] += 1 if results.is_success and "summary" in results.json() else 0
        return seen

    with served(workers=2) as service, ThreadPoolExecutor(clients) as pool:
        list(pool.map(lambda _: service.client.solve(PROCESS, SMALL), range(8)))
        _, alone = timed(lambda: [service.client.solve(PROCESS, SMALL) for _ in range(20)])
        workers = service.find("sightplan worker")
        parts = {
            "API": lambda: [service.process],
            "worker": lambda: [p for w in workers for p in (w, *w.children(recursive=True))],
            "Postgres": lambda: service.find("postgres"),
            "Redis": lambda: service.find("redis-server"),
        }
        before = {name: cpu_seconds(find()) for name, find in parts.items()}
        seen, seconds = timed(lambda: sum(pool.map(client, range(clients)), Counter()))
        report.row(
            f"{jobs:,} small jobs from {clients} clients, 2 workers",
            f"{jobs - seen['done']} lost, {seen['5xx']} 5xx, {jobs / seconds:.0f} jobs/s",
            f"one client {20 / alone:.0f} jobs/s",
            "none lost, no 5xx",
            seen["done"] == jobs and not seen["5xx"],
        )
        spent = {name: cpu_seconds(find()) - before[name] for name, find in parts.items()}
        shares = [f"{name} {1000 * cpu / jobs:.1f} ms" for name, cpu in spent.items()]
        report.row("CPU for one small job", ", ".join(shares))
        memory = sum(process.memory_full_info().pss for process in parts["worker"]()) / 2
        with psycopg.connect(service.urls["database_url"]) as database:
            sizes = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"
            stored = database.execute(sizes).fetchone()[0] / jobs
        report.row(
            "An idle worker's memory; a small job's storage",
            f"{memory / 2**20:.0f} MB; {stored / 1024:.0f} kB",
        )
        searching(service.client)
        time.sleep(1)
        before = cpu_seconds(parts["Postgres"]())
        time.sleep(10)
        share = (cpu_seconds(parts["Postgres"]()) - before) / 10 / 2
        report.row(
            "Postgres's CPU for each worker, one busy and one idle", f"{share:.2%} of a core"
        )


def big_solve():
    places = np.random.default_rng(1).uniform(0, 100, (5500, 2)).round(3).tolist()
    rows = [{"x": x, "y": y} for x, y in places]
    detection = {"model": "inverse_square", "radius": 4, "max_range": 20}
    return {"sites": rows[:500], "pois": rows[500:], "detection": detection, "towers": 50, "gap": 0}


def responsiveness(report):
    def polls(job, busy):
        times = []
        while busy() or len(times) < 300:
            reply, seconds = timed(service.http.get, f"/jobs/{job['jobID']}")
            reply.raise_for_status()
            times.append(1000 * seconds)
            time.sleep(0.01)
        return np.percentile(times, 99), len(times)

    with served() as service, tempfile.NamedTemporaryFile() as file:
        for _ in range(500):
            file.write(os.urandom(2**20))
        file.flush()
        quiet, _ = polls(service.client.wait(service.client.submit(PROCESS, SMALL)), lambda: False)
        job = service.client.submit("tower-placement", big_solve())
        until(lambda: "best" in service.client.status(job))
        upload = "import sightplan, sys; sightplan.Client(sys.argv[1]).upload(sys.argv[2])"
        with peak_memory(lambda: [service.process], "rss") as peak:
            uploader = subprocess.Popen([sys.executable, "-c", upload, service.url, file.name])
            loaded, count = polls(job, lambda: uploader.poll() is None)
        assert uploader.returncode == 0
        assert service.client.status(job)["status"] == "running"
    case = f"Status polls at p99 during a big solve and a 500 MB upload ({count} polls)"
    report.row(case, f"{loaded:.1f} ms", f"idle service {quiet:.1f} ms", "50 ms", loaded < 50)
    megabytes = 1024 * peak.gigabytes
    report.row(
        "The API's peak memory meanwhile", f"{megabytes:.0f} MB", "", "400 MB", megabytes < 400
    )


PARTS = {part.__name__: part for part in (latency, recovery, throughput, responsiveness)}

if __name__ == "__main__":
    chosen, report = arguments(__doc__, PARTS).parse_args().parts, Report()
    for name in chosen:
        PARTS[name](report)
    report.exit()
