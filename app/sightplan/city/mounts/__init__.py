"""Where cameras could go: the one `generator`, and the placements that it is given."""
