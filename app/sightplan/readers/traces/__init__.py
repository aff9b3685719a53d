"""GPS traces: files to fixes, fixes to the table of which vehicle crossed which block."""
