"""From a solution to a circuit that gives the same channel."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks.circuits import hop, reference_impedance
from .._host.arrays import Array, adjoint, label_of
from . import wiring
from .solution import Solution
from .wiring import Sparse

CIRCUITS = "stem", "band", "full"
_EXACT, _TOLERATED = 1e-10, 5e-8  # errors in the reflected channel, relative to its hops
_LARGEST = 1e6  # of z0 B, for each element: a sound band's entries grow with M


def realize(
    solution: Solution, f: ArrayLike, g: ArrayLike, *, circuit: str = "stem", z0: float = 50.0
) -> Sparse:
    """Return the susceptances of a circuit that gives the same channel as a solution.

    The circuit's ``inv(I + 1j z0 B) @ (I - 1j z0 B)`` differs from theta only where
    ``f @ theta @ g^H`` cannot tell. That such sparse circuits lose nothing is due to Wu and
    Clerckx, and to Zhou, Fang and Mao for the stem.

    Parameters
    ----------
    solution
        The result for one link, or for one band of subcarriers.
    f, g
        The hops that it was solved for.
    circuit
        With q = 2 min(Nr, Nt) - 1, a "stem" has entries only on the diagonal and in the first q
        rows and columns, and a "band" only within q of the diagonal. Both take time and memory
        linear in M. "full" has them anywhere within the solution's groups, and alone serves a
        wideband solution.
    z0
        The reference impedance in ohms. A solution with a ``coupling`` has that model's, and B is
        then for `Coupling.channel`.

    Returns
    -------
    scipy.sparse.csr_array
        B in siemens: real, symmetric and M x M.

    Raises
    ------
    ValueError
        If no finite circuit of that kind gives the channel.

    Examples
    --------
    >>> import fastunisym as fus
    >>> hd, f, g, snr = fus.Scenario(elements=64).draw(rng=0)
    >>> b = realize(fus.maximize_rate(hd, f, g, snr), f, g, circuit="band")
    >>> b.shape, b.nnz
    ((64, 64), 904)
    """
    require_single(solution, circuit)
    solution, z0 = solution.cpu(), reference_impedance("z0", z0)
    surface, wideband = solution._surface, solution.shared_axis is not None
    if wideband and circuit != "full":
        raise ValueError(
            f"a {circuit} circuit serves one narrowband link, and this solution is wideband (it "
            "has a shared_axis); use circuit='full'"
        )
    coupling = label_of(f, "coupling") or label_of(g, "coupling") or solution.coupling
    f = hop("f", f, "Nr", surface.elements, wideband=wideband)
    g = hop("g", g, "Nt", surface.elements, wideband=wideband)
    if coupling is not None:
        return coupling._with_hops(f, g).realize(solution, circuit=circuit)
    ends = [_unit_rows(f), _unit_rows(g).conj()]
    side, mix = narrower(*ends)
    incident, far = ends[side].T @ mix, ends[1 - side]
    reflected = solution.apply(incident)
    voltages, currents = 1j * (incident + reflected), incident - reflected

    def error(b: Sparse) -> float:
        # The reflected waves are off by inv(I + jB) @ residual, which is at most the residual.
        residual = b @ voltages - currents
        bound = float(np.linalg.norm(residual))
        if circuit == "stem" or not _TOLERATED < bound < 1e3 * _TOLERATED:
            return bound
        from scipy.sparse import eye_array, linalg

        off = linalg.splu((eye_array(b.shape[0]) + 1j * b).tocsc()).solve(residual)
        return float(np.linalg.norm(far @ off) / (np.linalg.norm(far, 2) or 1.0))

    width = 2 * min(len(f), len(g)) - 1
    found = wiring.candidates(voltages, currents, circuit, width, surface.size)
    return first_sound(found, error, circuit, z0)


def require_single(solution: Any, circuit: Any) -> None:
    """Refuse all but one surface and a known kind of circuit."""
    if not isinstance(solution, Solution):
        raise TypeError(f"solution must be a solver's result; found {type(solution).__name__}")
    _checks.choice("circuit", circuit, CIRCUITS)
    if solution.circuit is not None:
        raise ValueError(
            "solution already has its circuit: the values of its parts are its settings, and "
            "solution.susceptance() is their matrix"
        )
    solution._require_susceptance()
    if solution.shape:
        raise ValueError(
            f"a circuit is for one surface, and solution is a batch of shape {solution.shape}; "
            "index it, as in solution[i]"
        )


def _unit_rows(a: Array) -> Array:
    """Each row over its largest entry, so that a weak antenna is served as well as a strong one."""
    size = abs(a).max(axis=1, keepdims=True)
    return a / np.where(size, size, 1.0)


def narrower(*ends: Array) -> tuple[int, Array]:
    """Return which of f and conj(g) has the lower rank, and the mix of its rows that spans it.

    H sees theta only through ``theta @ end.T @ mix``. Those incident waves have a norm of 1 or 0.
    """
    mixes = []
    for end in ends:
        _, weights, axes = np.linalg.svd(end.T, full_matrices=False)
        rank = int(np.count_nonzero(weights > wiring.NEGLIGIBLE * weights[0])) or 1
        mixes.append(adjoint(axes[:rank]) / (math.hypot(*weights) or 1.0))
    side = int(mixes[1].shape[1] <= mixes[0].shape[1])
    return side, mixes[side]


def first_sound(
    candidates: Iterable[Sparse], error: Callable[[Sparse], float], circuit: str, z0: float
) -> Sparse:
    """Return in siemens the first z0 B that is exact, or else the best, if it is good enough."""
    best, least = None, _TOLERATED
    for b in candidates:
        if abs(b.data).max(initial=0.0) <= _LARGEST * b.shape[0] and (off := error(b)) <= least:
            best, least = b, off
            if off <= _EXACT:
                break
    if best is not None:
        best.data /= z0
        return best
    short = (
        "theta has an eigenvalue at or near -1 that the link sees, a short circuit, as real "
        "channels give: solve again with hd turned by a small phase, or from a random start if the "
        "direct path is blocked"
    )
    alike = (
        f"{'the first' if circuit == 'stem' else 'neighbouring'} elements are dead or see nearly "
        "the same channel: leave dead elements out, shuffle the elements' order, or use "
        "circuit='full'"
    )
    cause = short if circuit == "full" else f"either {alike}. Or {short}"
    raise ValueError(f"no finite {circuit} circuit gives this channel; {cause}")
