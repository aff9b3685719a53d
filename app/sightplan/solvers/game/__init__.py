"""The security game of which cameras run at high resolution."""
