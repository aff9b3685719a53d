"""Tower placement: the towers that leave the least expected, or the least worst-case, damage."""
