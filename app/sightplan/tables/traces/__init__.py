"""GPS traces: from files and rows to fixes."""
