"""The three ways to lay a surface out and move it, one a module. The loops take any of them.

`blocks` serves every surface. `lanes` is quicker for many small groups, and `thin` where one end
has far more antennas than the other. Each defines these kernels:

===================  ===========================================================================
``cut``              cuts the `Link`
``read``             copies a hop in from NumPy; ``scramble`` fills one with scattered numbers
``column``           where a column of a block's factor lies
``reduce``           finds the reduced paths
``enter``            does that, and moves to a given start; returns whether that is exact
``aim``              moves to a point at which the rows ``near`` Theta are close to ``lifted``
``place``            forms a point's rows A and B
``times``            out = rows diag(blocks)
``cross``            out = weight (X + X^T), for X the diagonal blocks of a^T b
``move``             steps from the point to the trial
``diagonalize``      changes Q to Q V, for the real V that makes the tension diagonal
``push``             turns A R, in the run's ``weighted``, into the link's change
``pull``             turns the link's response M into -j M conj(B), in ``weighted``
``bend``             adds what the manifold's bending does to a direction: S R + R S
``finish, store``    turn the point into the answer, and copy that out to NumPy
===================  ===========================================================================

The kernels that have "tilt" in their names do nothing but in `thin`. `hops` is a part of it.
"""
