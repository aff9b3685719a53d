"""The stage `demand`."""
