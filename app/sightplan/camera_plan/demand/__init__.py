"""Stage 3: the `spots` that make up the `demand`, and the `coverage` that cameras give them."""
