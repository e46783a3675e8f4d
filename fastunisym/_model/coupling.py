"""A surface whose elements are coupled, as an ordinary link."""

import functools
import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks.circuits import impedances, reference_impedance, rounding_bound, susceptance
from .._host import memory
from .._host.arrays import Array, adjoint, frozen
from .._host.warning import warn
from . import wiring
from .circuit import first_sound, narrower, require_single
from .solution import Solution
from .wiring import Sparse

_SILENT = 1e-8  # a mode with less of the largest resistance needs currents that rounding spoils


_HOPS = weakref.WeakValueDictionary[int, Array]()  # each coupling's f, by its identity


def is_coupled(f: Array) -> bool:
    """Whether this very array is the f of a coupling's channels."""
    return id(f) in _HOPS


class Network(NamedTuple):
    """A circuit's theta is constant + 2 transfer inv(admittance + z0 Y) transfer^T."""

    constant: Array
    transfer: Array
    admittance: Array


class Coupling:
    """A link through a surface with mutual coupling, from its impedance matrices.

    With matched ends and no feedback, a circuit of susceptance B gives the channel
    ``(z_rt - z_ri @ inv(I + 1j B @ z_ii) @ (1j B) @ z_it) / (2 z0)``. The change of variables that
    makes this ``hd + f @ theta @ g^H`` is due to Nerini, Li and Clerckx.

    Parameters
    ----------
    z_rt, z_ri, z_it, z_ii
        Impedances in ohms among the receiver (r), the surface (i) and the transmitter (t):
        Nr x Nt (or None for a blocked direct path), Nr x M, M x Nt and M x M. ``z_ii`` must be
        symmetric, with a real part that is positive semidefinite to within its rounding.
    z0
        The reference impedance in ohms.

    Attributes
    ----------
    channels : tuple of arrays
        ``(hd, f, g)``, for a fully connected solve, or for one with ``circuit=`` a `Circuit` that
        has this ``coupling``. The change of variables mixes all the elements, so ``group_size``
        describes no circuit: use ``Circuit.groups(M, n, coupling=...)`` for a diagonal or
        group-connected surface. The theta found is not the circuit's scattering matrix.

    Warns
    -----
    RuntimeWarning
        If the real part of ``z_ii`` is nearly singular. The modes that hardly radiate go unused.

    Examples
    --------
    >>> import fastunisym as fus
    >>> z_ii = [[73 + 42j, -13 - 30j], [-13 - 30j, 73 + 42j]]
    >>> model = Coupling(None, [[1, 2j]], [[1j], [3]], z_ii)
    >>> best = fus.maximize_gain(*model.channels)
    >>> h = model.channel(model.realize(best))
    >>> bool(np.isclose(abs(h[0, 0]) ** 2, best.value, atol=0))
    True
    """

    channels: tuple[Array, Array, Array]

    def __init__(
        self,
        z_rt: ArrayLike | None,
        z_ri: ArrayLike,
        z_it: ArrayLike,
        z_ii: ArrayLike,
        z0: float = 50.0,
    ) -> None:
        self._z0 = reference_impedance("z0", z0)
        given, precision = impedances(z_rt, z_ri, z_it, z_ii)
        m = len(given[-1])
        memory.require(96 * m * m, f"the coupling of {m:,} elements", "use fewer")
        self._rt, self._ri, self._it, self._ii = (z / self._z0 for z in given)
        resistances, modes = np.linalg.eigh(self._ii.real)
        rounding = max(  # it may have been exported in ohms, or in units of z0
            rounding_bound(self._ii.real * unit, single=precision > _SILENT) / unit
            for unit in (self._z0, 1.0)
        )
        least = -max(rounding, precision * abs(self._ii).max())
        if resistances[0] < least or resistances[-1] <= rounding:
            raise ValueError(
                "z_ii must be passive and radiate, with a positive definite real part; found the "
                f"eigenvalue {resistances[0] * self._z0:.3g} ohm, where rounding explains no less "
                f"than {least * self._z0:.3g}"
            )
        used = resistances > max(rounding, max(_SILENT, precision) * resistances[-1])
        if not used.all():
            warn(
                f"the real part of z_ii is nearly singular: {m - used.sum()} of its {m} modes "
                "hardly radiate and go unused, and the circuit may be very sensitive. Add the "
                "elements' ohmic loss to its diagonal",
                RuntimeWarning,
            )
        self._inverse_root = modes[:, used] / np.sqrt(resistances[used]) @ modes[:, used].T
        f, gh = self._ri @ self._inverse_root / 2, self._inverse_root @ self._it / 2
        self.channels = frozen(self._rt / 2 - f @ gh), frozen(f), frozen(adjoint(gh).copy())
        _HOPS[id(self.channels[1])] = self.channels[1]

    @functools.cached_property
    def _network(self) -> Network:
        root, admittance = self._ii.real @ self._inverse_root, np.linalg.inv(self._ii)
        constant = np.eye(len(root)) - 2 * root @ admittance @ root
        return Network(constant, root @ admittance, (admittance + admittance.T) / 2)

    def _serve_circuit(self, elements: int, z0: float | None, wideband: bool) -> float:
        """Refuse a circuit that does not fit. Return the reference impedance."""
        m = len(self._ii)
        if elements != m:
            raise ValueError(f"coupling is for {m} elements, and the circuit has {elements}")
        if z0 not in (None, self._z0):
            raise ValueError(f"z0 must be that of the coupling, {self._z0:g}; found {z0:g}")
        if wideband:
            raise ValueError("the impedances of a coupling hold at one frequency; found several")
        if np.trace(self._inverse_root @ self._ii.real @ self._inverse_root) < m - 0.5:
            raise ValueError(
                "coupling has modes that hardly radiate, which its channels leave out, but which a "
                "given circuit would excite; add the elements' ohmic loss to the diagonal of z_ii"
            )
        return self._z0

    def channel(self, b: object) -> Array:
        """Return H for a susceptance matrix in siemens, dense or sparse."""
        return self._rt / 2 + self._scattered(self._z0 * susceptance(b, len(self._ii)))

    def _scattered(self, b: Array) -> Array:
        """What the surface adds to H, for z0 B."""
        loaded = np.eye(len(b)) + 1j * (b @ self._ii)
        return self._ri @ np.linalg.solve(loaded, b @ self._it) / 2j

    def realize(self, solution: Solution, *, circuit: str = "stem") -> Sparse:
        """Return the susceptances that give the channel of a solution for `channels`.

        The circuits, the result and the errors are those of `fastunisym.realize`.
        """
        require_single(solution, circuit)
        _, f, g = self.channels
        m, surface = len(self._ii), solution._surface
        if solution.shared_axis is not None:
            raise ValueError(
                "impedances hold at one frequency, and this solution is wideband (it has a "
                "shared_axis); solve for this model's channels alone"
            )
        if surface.elements != m:
            raise ValueError(
                f"solution must have the {m} elements of z_ii; found {surface.elements}"
            )
        if surface.size != m:
            raise ValueError(
                "solution must be fully connected, as coupling mixes the groups; found "
                f"group_size={surface.size}. For such a surface, solve with "
                f"circuit=Circuit.groups({m}, {surface.size}, coupling=...)"
            )
        side, mix = narrower(f, g.conj())
        sources = (self._ri.T, self._it)[side] @ mix  # the open-circuit voltages
        incident = self._inverse_root @ sources / 2
        currents = self._inverse_root @ (incident - solution.apply(incident))
        voltages = 1j * (sources - self._ii @ currents)
        wanted = f @ (solution.apply(adjoint(g)) - adjoint(g))
        size = np.linalg.norm(f, 2) * np.linalg.norm(g, 2) or 1.0

        def error(b: Sparse) -> float:
            return float(np.linalg.norm(self._scattered(b.toarray()) - wanted) / size)

        found = wiring.candidates(voltages, currents, circuit, 2 * min(len(f), len(g)) - 1, m)
        return first_sound(found, error, circuit, self._z0)
