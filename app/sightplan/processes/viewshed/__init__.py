"""The process `viewshed`."""
