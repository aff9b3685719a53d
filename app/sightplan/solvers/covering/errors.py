"""How a search for the least cost fails."""

from sightplan.core.arrays import Ints


class OutOfReach(Exception):
    """No allowed plan was found that is worth enough; if `proven`, there is none.

    `most` is the value of the best one found, which is `closest` where plans are sets of sites.
    """

    def __init__(self, most: float, *, proven: bool, closest: Ints | None = None) -> None:
        super().__init__("No allowed plan has the value that was asked for.")
        self.most, self.proven, self.closest = most, proven, closest
