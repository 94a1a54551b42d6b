"""Layered contact networks: their arrays, generators and files."""
