"""Starts the whole service, solves each process's example over HTTP, prints the plans, stops."""

import subprocess
import sys
import tempfile

import httpx

import sightplan


def show(process, results):
    summary = results["summary"]
    print(f"\n{process['title']} ({process['id']})")
    print(
        f"  {summary['status']}: objective {summary['objective']:.6g},"
        f" bound {summary['bound']:.6g}, in {summary['seconds']:.2f} s"
    )
    print(f"  sites: {', '.join(summary['selected']) or 'none'}")
    for row in results.get("timetable", [])[:4]:
        print("  timetable: " + ", ".join(f"{name} {value}" for name, value in row.items()))


def main():
    with tempfile.TemporaryDirectory() as folder:
        serve = [sys.executable, "-m", "sightplan", "serve", "--port", "0", "--data-dir", folder]
        with subprocess.Popen([*serve, "--workers", "1"], stdout=subprocess.PIPE) as service:
            try:
                announcement = service.stdout.readline().decode()
                if not announcement:
                    sys.exit("The service did not start.")
                print(announcement, end="")
                url = announcement.split()[-1]
                with sightplan.Client(url) as client:
                    for listed in httpx.get(f"{url}/processes").json()["processes"]:
                        process = httpx.get(f"{url}/processes/{listed['id']}").json()
                        show(process, client.solve(process["id"], process["example"]["inputs"]))
            finally:
                service.terminate()
    print("\nTo keep the service running, with its map page: .venv/bin/sightplan serve")


if __name__ == "__main__":
    main()
