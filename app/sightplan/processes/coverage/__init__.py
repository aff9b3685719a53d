"""The process `coverage`."""
