"""The place itself: its ground, obstacles, streets and mounts, in one coordinate system."""
