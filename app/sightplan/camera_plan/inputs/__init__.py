"""Stage 1: what was sent, read and checked. No kernel runs here, so the API can run it too.

`schema` and `network` have the fields, and `tables` and `catalogue` the columns. `request` reads
the small tables, `city_map` the city, and `overlay` lays the question over it.
"""
