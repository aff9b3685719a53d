"""The registry, and a folder for each process but `camera-plan`.

In each, `process.py` has the inputs, the outputs and how it runs, `report.py` recomputes the
plan's figures with no solver code, and `findings.py` puts them in words. The loose modules are what
several processes share.
"""
