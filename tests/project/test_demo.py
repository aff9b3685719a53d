"""What `make demo` prints of a plan."""

import runpy
from pathlib import Path

import sightplan
from sightplan.camera_plan.process import EXAMPLE


def test_the_demo_lists_each_camera_with_its_link(capsys):
    demo = runpy.run_path(Path(__file__).parents[2] / "examples" / "demo.py")
    quick = {"time_limit": 600, "max_iterations": 5, "gap": 0.5}
    results = sightplan.solve("camera-plan", EXAMPLE | demo["WHOLE_COST"] | quick)
    demo["show_plan"](results)
    listed = [line.split() for line in capsys.readouterr().out.splitlines() if " aim " in line]
    cameras = demo["rows_of"](results["cameras"])
    assert [line[0] for line in listed] == [camera["id"] for camera in cameras] != []
    assert all(
        camera["link"] in " ".join(line) for camera, line in zip(cameras, listed, strict=True)
    )
