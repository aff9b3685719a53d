"""The tables of candidate sites and of points of interest."""

from sightplan.tables.spec import Column, TableSpec

# Far above any real amount, and far enough below infinity that sums and products stay finite.
_LARGEST = 1e100

SITES = TableSpec(
    "sites",
    (
        Column(
            "cost", "number", "What the site costs (1).", default=1.0, minimum=0, maximum=_LARGEST
        ),
        Column("fixed", "flag", "The site must be chosen (false).", default=False),
        Column("forbidden", "flag", "The site must not be chosen (false).", default=False),
        Column("group", "text", "At most one site of a group is chosen."),
    ),
)
POIS = TableSpec(
    "pois",
    (
        Column(
            "value",
            "number",
            "The damage of an undetected event, or the importance (1).",
            default=1.0,
            aliases=("weight",),
            minimum=0,
            maximum=_LARGEST,
        ),
        Column(
            "rate",
            "number",
            "Relative frequency of events (1).",
            default=1.0,
            minimum=0,
            maximum=_LARGEST,
        ),
    ),
    is_patchy=True,
)
