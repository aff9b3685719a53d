"""Starts the service, plans cameras for the example town, solves each other example, stops."""

import subprocess
import sys
import tempfile

import httpx

import sightplan

# An empty `network` plans the links too, at example prices.
WHOLE_COST = {"network": {}, "budget": 250_000, "currency": "EUR", "time_limit": 15}


def show_plan(results):
    summary = results["summary"]
    whole, build, yearly = (
        f"{summary[name]:,.0f} {summary['currency']}"
        for name in ("cost", "build_cost", "yearly_cost")
    )
    print(
        f"\nCamera plan (camera-plan) for the example town, at example prices\n"
        f"  The whole cost is {whole} over {summary['years']:g} years:"
        f" {build} to build and {yearly} a year.\n"
        f"  {summary['new_cameras']} cameras on {summary['mounts']} mounts see"
        f" {summary['street_length_seen'] / 1000:.1f} of {summary['street_length'] / 1000:.1f} km"
        f" of street and {summary['targets_served']} of {summary['targets']} doors,"
        f" with {summary['cable_length']:,.0f} m of cable.\n"
        f"  It is within {summary['gap']:.1%} of its bound, and took {summary['seconds']:.1f} s."
    )
    show_bill(results["bill"], summary)
    print()
    for camera in rows_of(results["cameras"]):
        print(
            "  {id:4}{model:15}{mount_type:7}{link:9} aim {azimuth:3.0f}, tilt {tilt:3.0f},"
            " {field_of_view:3.0f} wide  {place}".format(**camera)
        )


def show_bill(bill, summary):
    currency, years = summary["currency"], f", {summary['years']:g} years"
    once = [line for line in bill if line["yearly"] is None]
    running = [line for line in bill if line["yearly"] is not None]
    for title, lines, column, total in (
        ("To build", once, "total", summary["build_cost"]),
        ("Each year", running, "yearly", summary["yearly_cost"]),
    ):
        print(f"\n  {title:40}{total:9,.0f} {currency}")
        for line in lines:
            unit = "" if line["unit"] == "each" else line["unit"]
            count, item = round(line["quantity"], 2), line["item"].removesuffix(years)
            print(f"  {count:8,g} {unit:2} {item:28}{line[column]:9,.0f} {currency}")


def rows_of(layer):
    return [feature["properties"] for feature in layer["features"]]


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
                    show_plan(client.solve("camera-plan", town | WHOLE_COST))
                    for listed in httpx.get(f"{url}/processes").json()["processes"][1:]:
                        process = httpx.get(f"{url}/processes/{listed['id']}").json()
                        show(process, client.solve(process["id"], process["example"]["inputs"]))
            finally:
                service.terminate()
    print("\nTo keep the service running, with its map page: .venv/bin/sightplan serve")


if __name__ == "__main__":
    main()
