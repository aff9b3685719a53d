"""Stage 4: what could serve the demand.

`outlook` traces mounts, `candidates` finds the mounts on offer, `given` puts the request's own
cameras on mounts and in `housings`, and `supply` joins them. With a network, `cables`, `hubs` and
`radio` make up the `links` that could be built.
"""
