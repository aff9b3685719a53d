"""The table of buildings."""

from sightplan.tables.spec import Column, TableSpec

TALLEST = 10_000

BUILDINGS = TableSpec(
    "buildings",
    (
        Column(
            "height",
            "number",
            "From the ground to the roof.",
            aliases=("building_height", "height_m", "heightroof", "hauteur", "measuredHeight"),
            minimum=0,
            maximum=TALLEST,
        ),
        Column(
            "floors",
            "number",
            "Used where there is no height.",
            aliases=("building:levels", "levels", "num_floors", "storeys", "stories"),
            minimum=0,
            maximum=1000,
        ),
    ),
    has_ids=False,
    geometry="shape",
    may_be_empty=True,
)
