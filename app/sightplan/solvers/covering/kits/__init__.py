"""Which cameras to put on which mounts, and how to aim them.

    maximise    the value of the targets that enough mounts serve, or minimise the cost of enough
    such that   each mount has one kit at most, within the budget and the number of cameras

A camera serves a window of what its mount sees, and only the windows that no other contains
matter (`windows`). A kit is a mount with some of its windows. With kits as sites, one group a
mount, this is a covering problem, in which a target counts once for a mount however many of its
cameras see it. There are too many kits to list, so they are generated as columns: the restricted
`master` over a column `pool` gives a dual solution, and `pricing` makes the kits that pay at it.
`search` hands those of least reduced cost to the covering search of `sites`.

For any dual solution, a plan is worth at most the targets' surplus over their prices, plus the
profit of each mount's best kit, plus the budget at its price. That holds for kits never made.
"""
