"""The stage `outputs`."""
