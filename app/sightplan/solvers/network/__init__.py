"""The cheapest network that links some terminals to a root: a directed Steiner tree.

    minimise    the cost of the arcs
    such that   each terminal has a path from the root, no node passes more than its limit,
                and each mount has one of its nodes at most

`graph` has the problem. `tree` has the moves, with which `solve` anneals. `ascent` gives the bound,
which leaves out the limits and so holds with them. `cuts` finds the rows of a linear relaxation.
"""
