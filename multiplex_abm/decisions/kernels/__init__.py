"""Outbreaks without time: who is reached along the contacts that would transmit."""
