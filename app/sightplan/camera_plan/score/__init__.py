"""Stage 7: in which of the `phases` each camera is bought, and what the `plan` serves."""
