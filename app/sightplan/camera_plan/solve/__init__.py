"""Stage 6: the cameras to buy and to turn.

`privacy` and `problem` state the question for the solver, `aiming` turns its answer into cameras,
and `search` runs it.
"""
