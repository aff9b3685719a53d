"""`camera-plan`."""
