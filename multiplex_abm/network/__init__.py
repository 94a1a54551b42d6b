"""Layered contact networks: the kinds of layer, and their generators."""
