"""The search for the highest maximum, which runs local solves and compares their results.

`search` has its rounds, `starts` their kinds, `stopping` its rule and `climb` one local solve.
`users`, `streams` and `eigenmodes` offer a problem's starts, as the `selection` protocol says.
"""
