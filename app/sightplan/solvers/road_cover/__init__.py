"""Poles at junctions that watch roads: vertex cover, whole or within limits."""
