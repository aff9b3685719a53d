"""From a `camera-plan` request to the problem that the kit solver takes, and back to cameras."""
