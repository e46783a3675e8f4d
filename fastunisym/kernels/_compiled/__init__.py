"""Every problem for C and ``@njit`` callers: what `_engine` does for Python, in one workspace.

They share the table, the rules of `_choice` and the entry points with it.
"""
