"""The process `tower-placement`."""
