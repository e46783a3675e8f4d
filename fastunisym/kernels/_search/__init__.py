"""The global search, which starts local solves and compares their results.

`solve` takes one problem from its start to its answer. `multistart` looks for higher local maxima,
and `users`, `streams` and `eigenmodes` choose which transmissions are switched on.
"""
