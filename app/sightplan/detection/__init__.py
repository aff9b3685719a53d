"""From sites and POIs to a sparse matrix of detection probabilities."""
