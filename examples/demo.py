"""Starts the service, plans cameras for the example town, solves each other example, stops."""

import subprocess
import sys
import tempfile

import httpx

import sightplan


def show_plan(results):
    summary = results["summary"]
    print(
        f"\nCamera plan (camera-plan) for the example town\n"
        f"  {summary['new_cameras']} cameras on {summary['mounts']} mounts see"
        f" {summary['street_length_seen'] / 1000:.1f} of {summary['street_length'] / 1000:.1f} km"
        f" of street and {summary['targets_served']} of {summary['targets']} doors,"
        f" for {summary['cost']:,.0f}.\n"
        f"  No plan is more than {summary['gap']:.1%} better. It took {summary['seconds']:.1f} s.\n"
    )
    for feature in results["cameras"]["features"]:
        print(
            "  {id:4}{model:11}{mount_type:7} aim {azimuth:3.0f}, tilt {tilt:3.0f},"
            " {field_of_view:3.0f} wide  {place}".format_map(feature["properties"])
        )
    print()
    for line in results["bill"]:
        print("  {quantity:3} {item:16} at {unit_price:6,.0f} {total:8,.0f}".format_map(line))
    print(f"  {'total':30} {summary['cost']:8,.0f}")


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
                    town = httpx.get(f"{url}/examples/camera-plan", timeout=60).json()["inputs"]
                    show_plan(client.solve("camera-plan", town))
                    for listed in httpx.get(f"{url}/processes").json()["processes"][1:]:
                        process = httpx.get(f"{url}/processes/{listed['id']}").json()
                        show(process, client.solve(process["id"], process["example"]["inputs"]))
            finally:
                service.terminate()
    print("\nTo keep the service running, with its map page: .venv/bin/sightplan serve")


if __name__ == "__main__":
    main()
