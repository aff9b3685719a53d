"""Covering where the pairs of a site and a POI are too many to list.

What each site sees stays in runs. `columns` makes a greedy plan on those, a dual bound for the
whole city, and a shortlist of the sites of least reduced cost, which `searches` hands to the
covering search of `sites`. `curves` repeats that for a few counts or weights. A whole cover needs
no shortlist, only the `hardest` POIs.
"""
