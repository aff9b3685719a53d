"""What columns mean: from a format's frame to checked rows."""
