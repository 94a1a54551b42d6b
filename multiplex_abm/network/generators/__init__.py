"""Recipes for random layers, drawn straight into arrays."""
