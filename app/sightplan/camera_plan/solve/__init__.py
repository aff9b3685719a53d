"""Stage 6: the cameras to buy and to turn, and the links to build.

`wiring`, `privacy` and `problem` state the question for the solver, `aiming` turns its answer into
cameras, and `search` runs it.
"""
