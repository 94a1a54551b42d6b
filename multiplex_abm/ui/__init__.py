"""Solara components."""
