"""Road networks from OSM, GraphML, centre lines and edge lists."""
