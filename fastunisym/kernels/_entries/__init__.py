"""The kernels that take NumPy arrays: those that the package's Python code calls.

Each allocates its workspace in an argument ``memory``. If that is too small it does nothing, and
returns minus the size that it needs.
"""
