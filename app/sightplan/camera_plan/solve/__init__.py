"""Stage 6: the cameras to buy and to turn, and the links to build.

`wiring`, `stations` and `problem` state the `question` for the solver, and `search` runs it, after
closing any `cordon`. `aiming` steadies the aims of its answer, and `cameras` makes a table of them.
"""
