"""One module per process: its inputs, its outputs, and how it runs."""
