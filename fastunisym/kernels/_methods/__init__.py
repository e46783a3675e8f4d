"""The local solvers: Newton's method, the paper's Algorithm 1, and its baselines.

`local` has their protocol and their common state.
"""
