"""Stage 8: the `results`, which `schema` describes.

`served`, `views`, `aim_points`, `tours`, `links`, `assumptions` and `summary` make their parts.
`findings` and `pages` read stored results, for the headline and the PDF.
"""
