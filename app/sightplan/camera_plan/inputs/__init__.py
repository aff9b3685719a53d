"""Stage 1: what was sent, read and checked. No kernel runs here, so the API can run it too.

`schema` and `network` have the fields, and `tables` the columns. `request` reads the small tables,
through `catalogue`, `cameras` and `kinds`; `city_map` reads the city, and `overlay` lays the
question over it. `optics` turns models and cameras into what the camera model takes.
"""
