"""The second derivative's weights, as the objective gives them at a point."""

import math

from .._runtime import Arena, Real, Record, kernel, new_real
from .link import Link
from .objective import Modes, Objective


class Curvature(Record):
    """Along Q exp(jR) Q^T, with D = A R B^T, the second derivative is 2 Re<D, M> - 2 tr(S R^2):

    M_ab = alpha_ab D_ab + kappa_ab conj(D_ba), and M_aa gains j sum_b sharing_ab Im D_bb.
    """

    alpha: Real
    kappa: Real
    sharing: Real


@kernel
def new_curvature(arena: Arena, link: Link) -> Curvature:
    """Cut the weights of this link."""
    n, t = link.direct.shape
    return Curvature(arena, new_real(arena, n, t), new_real(arena, n, n), new_real(arena, n, n))


@kernel
def find_curvature(objective: Objective, modes: Modes, weights: Curvature) -> None:
    """Ask the objective for its weights."""
    for a in range(modes.count):
        for b in range(modes.gains.size):
            weights.alpha[a, b], kappa, sharing = objective.curvature(modes, a, b)
            if b < modes.count:
                weights.kappa[a, b] = kappa
                weights.sharing[a, b] = 2.0 * sharing * math.sqrt(modes.gains[a] * modes.gains[b])
