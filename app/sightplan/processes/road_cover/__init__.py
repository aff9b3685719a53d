"""The process `road-cover`."""
