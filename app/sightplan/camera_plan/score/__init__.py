"""Stage 7: the `phases` of the cameras, what the `network` carries, and what the `plan` serves."""
