"""The manifold of unitary symmetric matrices. A point is held as a factor: Theta = Q Q^T."""
