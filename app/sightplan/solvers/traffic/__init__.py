"""Choosing the blocks of a grid from which cameras see a fleet best."""
