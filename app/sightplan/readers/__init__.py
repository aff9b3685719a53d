"""From the files and rows that users send to checked tables."""
