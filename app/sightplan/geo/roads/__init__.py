"""Road topology: from drawn lines to junctions, roads and places for poles."""
