"""Bytes to a frame or a grid: one module a format, told apart in `registry`."""
