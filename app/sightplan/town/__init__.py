"""A generated town, and one example on it for each process.

The town is laid out in metres around its market square, and put on the globe as it is written out.
"""
