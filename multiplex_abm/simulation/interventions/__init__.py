"""Measures against an outbreak, as objects that combine."""
