"""Who sees what, by sight lines over a city's terrain, surface model and footprints."""
