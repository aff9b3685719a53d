"""Coordinate systems, grids and road topology."""
