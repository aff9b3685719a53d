"""Which cameras to put on which mounts, how to aim them, and how to link them, all at once.

    maximise    the value of the targets that enough mounts serve, or minimise the cost of enough
    such that   each mount has one kit at most, a network links those that have one and carries
                their bitrate, and kits and network together keep to the budget

`anneal` rebuilds a few neighbouring kits and their links at a time, from the column `pool`; and
`search` drives it. `bound` prices the targets and money, which leaves a prize-collecting Steiner
tree, and charges its terminals. `prices` takes the prices and the first charges from the linear
`relaxation`. A small problem is then settled by the MIP in `exact`.
"""
