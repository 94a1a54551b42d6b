"""The compiled engines. Time is counted in steps throughout.

numba's cache notices changes to a kernel's own file only: after editing one of these files,
delete this folder's ``__pycache__``.
"""
