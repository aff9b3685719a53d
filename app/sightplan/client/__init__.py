"""The HTTP client, sync and async. Both run the same `calls`."""
