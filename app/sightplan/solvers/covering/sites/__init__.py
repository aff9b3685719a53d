"""Which sites to choose so that POIs are seen, with every pair of the two listed.

    maximise   (1 - b) * value seen once or more + b * value seen twice or more   (MCLP, BCLP)
    minimise   the cost of seeing a share of the value that can be seen           (LSCP)

A `Problem` is reduced to an `Instance` in whole numbers. The incumbent comes from `greedy`, then
from `explore` for the most value and from `whole_cover` for the least cost. A large plan is cut
into `districts`. Bounds come from `relaxation`, where any dual solution gives a valid one, and from
the exact searches in `tree` and `cp_sat`. `curves` and `front` trace the trade-offs.
"""
