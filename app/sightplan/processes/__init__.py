"""The registry, and a folder for each process but `camera-plan`.

In each, `process.py` has the inputs, the outputs and how it runs, and `report.py` recomputes the
plan's figures with no solver code. The loose modules are what several processes share.
"""
