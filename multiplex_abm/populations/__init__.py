"""Populations from rosters, age pyramids, mixing matrices and households, and the town."""
