"""How a search fails whose plan must meet a condition."""

from typing import Any

from sightplan.core.arrays import Ints


class OutOfReach(Exception):
    """No allowed plan was found that is worth enough; if `proven`, there is none.

    `most` is the value of the best one found, which is `closest`.
    """

    def __init__(self, most: float, *, proven: bool, closest: Any = None) -> None:
        super().__init__("No allowed plan has the value that was asked for.")
        self.most, self.proven, self.closest = most, proven, closest


class Unclosed(Exception):
    """No plan was found that closes a cordon. These `sections` stay open.

    The `cause` is `limits` (the mounts' room, or the number of cameras), `links` or `budget`. For
    the last, the cheapest that was found has a `cost`, and none is below the `least`.
    """

    def __init__(self, sections: Ints, cause: str) -> None:
        super().__init__("No allowed plan closes the cordon.")
        self.sections, self.cause, self.cost, self.least = sections, cause, 0.0, 0.0
