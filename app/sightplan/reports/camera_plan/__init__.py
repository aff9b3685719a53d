"""A camera plan's figures and layers, from its cameras alone and with no solver code."""
