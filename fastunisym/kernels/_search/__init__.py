"""The global search, which starts local solves and compares their results.

`solve` takes one problem from its start to its answer. `multistart` looks for higher local maxima,
as the `policy` says, and `users`, `streams` and `eigenmodes` choose what is switched on.
"""
