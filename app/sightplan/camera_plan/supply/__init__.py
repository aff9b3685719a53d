"""The stage `supply`."""
