"""The surfaces. Each of `blocks`, `lanes`, `thin`, `unitary` and `circuit` is one.

The first three are the unitary symmetric matrices Theta = Q Q^T, laid out for other sizes. `blocks`
serves every surface. `lanes` is quicker for many small groups, and `thin` where one end of the link
has far more antennas than the other. `layout` holds what they share.
"""
