"""Which cameras to put on which mounts, and how to aim them.

A camera serves a window of what its mount sees, and only the windows that no other contains
matter (`windows`). A kit is a mount with some of its windows. With kits as sites, one group a
mount, this is a covering problem, in which a target counts once for a mount however many of its
cameras see it. There are too many kits to list, so `pricing` makes those that pay at the present
prices of the targets, and `search` hands them to the covering engine.

For any prices, a plan is worth at most the targets' surplus over their prices, plus the profit of
each mount's best kit, plus the budget at its price. That bound holds for kits never made.
"""
