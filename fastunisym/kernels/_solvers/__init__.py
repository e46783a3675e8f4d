"""The local solvers: Newton's method, the paper's Algorithm 1, and its baselines.

`lbfgs` and `levels` tune circuits. `local` has their protocol and their common state.
"""
