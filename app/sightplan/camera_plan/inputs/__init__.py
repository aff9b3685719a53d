"""The stage `inputs`."""
