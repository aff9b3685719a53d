"""The process `resolution-game`."""
