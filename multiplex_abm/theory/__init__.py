"""Predictions of an outbreak that need no simulation."""
