"""A surface whose elements are coupled, as an ordinary link."""

import copy
import functools
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks.circuits import impedances, reference_impedance, rounding_bound, susceptance
from .._host import memory
from .._host.arrays import Array, adjoint, diagonal_blocks, frozen, labelled
from .._host.warning import warn
from . import wiring
from .circuit import first_sound, narrower, require_single
from .hops import hop
from .network import impedances_of
from .solution import Solution
from .wiring import Sparse

_SILENT = 1e-8  # a mode with less of the largest resistance needs currents that rounding spoils
_SAME = 1e-6  # of the largest entry: what single precision or a file leaves of two equal matrices


def same(a: Array, b: Array) -> bool:
    """Whether the matrices of ``a`` are all ``b``, but for rounding."""
    fits = a.shape[-b.ndim :] == b.shape
    return fits and bool((abs(a - b) <= _SAME * abs(b).max(initial=0.0)).all())


class Network(NamedTuple):
    """A circuit's theta is constant + 2 transfer inv(admittance + z0 Y) transfer^T."""

    constant: Array
    transfer: Array
    admittance: Array


class Coupling:
    """A link through a surface with mutual coupling, from its impedance matrices.

    With matched ends and no feedback, a circuit of susceptance B gives the channel
    ``(z_rt - z_ri @ inv(I + 1j B @ z_ii) @ (1j B) @ z_it) / (2 z0)``. The change of variables that
    makes this ``hd + f @ theta @ g^H`` is due to Nerini, Li and Clerckx. Give any solver
    the `channels`, and the model as ``coupling=``.

    Parameters
    ----------
    z_rt, z_ri, z_it, z_ii
        Impedances in ohms among the receiver (r), the surface (i) and the transmitter (t):
        Nr x Nt (or None for a blocked direct path), Nr x M, M x Nt and M x M. ``z_ii`` must be
        symmetric, with a real part that is positive semidefinite to within its rounding.
    z0
        The reference impedance in ohms.

    Warns
    -----
    RuntimeWarning
        If the real part of ``z_ii`` is nearly singular. The modes that hardly radiate go unused.

    Examples
    --------
    >>> import fastunisym as fus
    >>> z_ii = [[73 + 42j, -13 - 30j], [-13 - 30j, 73 + 42j]]
    >>> model = Coupling(None, [[1, 2j]], [[1j], [3]], z_ii)
    >>> best = fus.maximize_gain(*model.channels, coupling=model)
    >>> h = model.channel(model.realize(best))
    >>> bool(np.isclose(abs(h[0, 0]) ** 2, best.value, atol=0))
    True
    """

    _single = False  # whether z_ii came in single precision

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
        m, self._single = len(given[-1]), precision > _SILENT
        memory.require(96 * m * m, f"the coupling of {m:,} elements", "use fewer")
        self._rt, self._ri, self._it, self._ii = (z / self._z0 for z in given)
        resistances, modes = np.linalg.eigh(self._ii.real)
        rounding = max(  # it may have been exported in ohms, or in units of z0
            rounding_bound(self._ii.real * unit, single=self._single) / unit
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
        self._change_variables()

    @classmethod
    def from_network(
        cls,
        network: Any,
        *,
        receivers: ArrayLike,
        surface: ArrayLike,
        transmitters: ArrayLike,
        frequency: float | None = None,
        z0: float = 50.0,
    ) -> Self:
        """Return the model of a field solver's or a network analyser's data.

        H is then the scattering matrix from the transmitters to the receivers, with their mismatch
        and any feedback. The data's own reference impedances may be any, and change nothing. It
        needs scikit-rf, which is the extra ``rf``.

        Parameters
        ----------
        network : skrf.Network or path
            The S, Y or Z parameters of all the ports, or their Touchstone file.
        receivers, surface, transmitters : sequence of int
            The ports, counted from 0. Each is named once.
        frequency
            In hertz. A network of several frequencies needs one of them.
        z0
            The impedance of the sources and of the receivers' loads, in ohms.

        Warns
        -----
        RuntimeWarning
            If the surface has modes that lose less than the errors of its data. It gets that loss.
        """
        z0 = reference_impedance("z0", z0)
        roles = {"receivers": receivers, "surface": surface, "transmitters": transmitters}
        z_rt, z_ri, z_it, z_ii = impedances_of(network, frequency, z0, **roles)
        return cls(z_rt, z_ri, z_it, z_ii, z0)

    def _change_variables(self) -> None:
        f, gh = self._ri @ self._inverse_root / 2, self._inverse_root @ self._it / 2
        vars(self)["channels"] = self._rt / 2 - f @ gh, f, adjoint(gh)

    @property
    def channels(self) -> tuple[Array, Array, Array]:
        """``(hd, f, g)``. Their theta is not the circuit's scattering matrix: see `theta`.

        ``f`` and ``g`` stand for ``coupling=`` by themselves, and so do their copies, multiples and
        stacks. Arrays that are made of them in other ways need the keyword.
        """
        hd, f, g = (frozen(labelled(x, coupling=self)) for x in vars(self)["channels"])
        return hd, hop(f, self), hop(g, self)

    @property
    def _impedances(self) -> tuple[Array, ...]:
        """The four matrices in ohms. The type of z_ii says how much of it is rounding."""
        *paths, ii = (self._z0 * z for z in (self._rt, self._ri, self._it, self._ii))
        return *paths, ii.astype(np.complex64) if self._single else ii

    @functools.cached_property
    def _root(self) -> Array:
        """That of the real part of z_ii / z0, in the modes that are used."""
        return self._ii.real @ self._inverse_root

    @functools.cached_property
    def _network(self) -> Network:
        root, admittance = self._root, np.linalg.inv(self._ii)
        constant = np.eye(len(root)) - 2 * root @ admittance @ root
        return Network(constant, root @ admittance, (admittance + admittance.T) / 2)

    def _is_like(self, other: "Coupling") -> bool:
        """Whether the two have one z_ii. A theta then means the same circuit in both."""
        return other is self or same(self._z0 * self._ii, other._z0 * other._ii)

    def _keeps_groups(self, size: int) -> bool:
        """Whether no two groups of this size are coupled. Theta then has the circuit's blocks."""
        return np.count_nonzero(diagonal_blocks(self._ii, size)) == np.count_nonzero(self._ii)

    def _require_all_modes(self, what: str) -> None:
        """``what`` reads like "a given circuit would excite"."""
        if np.trace(self._inverse_root @ self._root) < len(self._ii) - 0.5:
            raise ValueError(
                "coupling has modes that hardly radiate, which its channels leave out, but which "
                f"{what}; add the elements' ohmic loss to the diagonal of z_ii"
            )

    def _serve_circuit(self, elements: int, z0: float | None, wideband: bool) -> float:
        """Refuse a circuit that does not fit. Return the reference impedance."""
        m = len(self._ii)
        if elements != m:
            raise ValueError(f"coupling is for {m} elements, and the circuit has {elements}")
        if z0 not in (None, self._z0):
            raise ValueError(f"z0 must be that of the coupling, {self._z0:g}; found {z0:g}")
        if wideband:
            raise ValueError("the impedances of a coupling hold at one frequency; found several")
        self._require_all_modes("a given circuit would excite")
        return self._z0

    def theta(self, scattering: ArrayLike) -> Array:
        """Return the theta of `channels` for a circuit's scattering matrix at z0, or for a stack.

        That matrix is the theta of a design that ignores the coupling.
        """
        m = len(self._ii)
        s = _checks.square("scattering", scattering, m, "like z_ii")
        self._require_all_modes("a given circuit would excite")
        memory.require(80 * s.size, f"the theta of {s.size // m**2:,} circuits", "pass fewer")
        voltages, currents = np.eye(m) + s, np.eye(m) - s
        driven = currents @ np.linalg.solve(voltages + self._ii @ currents, self._root)
        return labelled(np.eye(m) - 2 * self._root @ driven, coupling=self)

    def _scattering(self, theta: Array, z0: float) -> Array:
        """The inverse of `theta`, for any reference impedance."""
        self._require_all_modes("only realize keeps out of a circuit")
        currents = self._inverse_root @ (np.eye(len(self._ii)) - theta)
        voltages = (2 * self._root - self._ii @ currents) * (self._z0 / z0)
        return np.linalg.solve((voltages + currents).mT, (voltages - currents).mT).mT

    def _with_hops(self, f: Array, g: Array) -> "Coupling":
        """The model of the same surface whose channels have these hops."""
        if all(map(same, (f, g), self.channels[1:])):
            return self
        self._require_all_modes("other hops than its own may reach")
        other = copy.copy(self)
        other._ri, other._it = 2 * f @ self._root, 2 * self._root @ adjoint(g)
        other._rt = np.zeros((len(f), len(g)))
        other._change_variables()
        return other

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
        solution, (_, f, g) = solution.cpu(), self.channels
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
        if not self._is_like(solution.coupling or self):
            raise ValueError(
                "solution is for a Coupling with another z_ii; take its circuit from "
                "solution.coupling.realize(solution), and pass that to this model's channel"
            )
        if not self._keeps_groups(surface.size):
            raise ValueError(
                f"solution has groups of {surface.size}, and was found without the coupling that "
                "mixes them; solve again with coupling=, and the result has its circuit's settings"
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

        width = 2 * min(len(f), len(g)) - 1
        found = wiring.candidates(voltages, currents, circuit, width, surface.size)
        return first_sound(found, error, circuit, self._z0)
