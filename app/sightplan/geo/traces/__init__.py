"""From fixes, cleaned, to the table of which vehicle crossed which block."""
