"""Figures recomputed from a plan, by code that shares nothing with the solvers."""
