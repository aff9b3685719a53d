"""The process `coverage-tradeoff`."""
