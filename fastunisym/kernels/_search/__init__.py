"""The search for the highest maximum, which runs local solves and compares their results.

`search` has its rounds and its stopping rule, and `climb` one local solve from a start. `users`,
`streams` and `eigenmodes` offer a problem's starts, as the `selection` protocol says.
"""
