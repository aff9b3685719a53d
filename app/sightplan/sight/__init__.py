"""What a camera sees of a city: sight lines and optics."""
