"""A circuit of real parts, and the theta that its settings give."""

import dataclasses
import math
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import circuits as checks
from .._checks.circuits import reference_impedance
from .._host import memory
from .._host.arrays import Array, Shape, frozen, labelled
from .._host.compiled import call
from ..kernels._entries.effects import nearest_settings
from .coupling import Coupling
from .packing import Netlist
from .parts import Part, Reactance, Switch, Varactor

_IDEAL = Reactance()
_NETLISTS = weakref.WeakKeyDictionary["Circuit", Netlist]()  # apart, since no pickle may hold one
_BYTES_PER_PART = 1000  # while it is listed, checked and tuned
_NEARLY_SHORT, _SHORT = 1e4, 1e8  # z0 |y|, which costs a sum with it that many of its digits
_UNCERTAIN = 1e8 * math.ulp(1.0)  # an error of theta above which it is refused


def _pairs(
    elements: object, n: object, least: int, partners: Callable[[Array, int], Array]
) -> Array:
    """The ends of parts from each port to ground and to the next ports, as many as ``partners``."""
    m, n = _checks.count("elements", elements), _checks.count("n", n, least)
    what = f"a circuit of {m:,} elements", "join fewer ports"
    memory.require(_BYTES_PER_PART * m, *what)
    ports = np.arange(m)
    counts = 1 + np.minimum(partners(ports, min(n, m)), m - 1 - ports)
    memory.require(_BYTES_PER_PART * int(counts.sum()), *what)
    first = np.repeat(ports, counts)
    return np.column_stack(
        [first, first + np.arange(len(first)) - (counts.cumsum() - counts)[first]]
    )


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Circuit:
    """A surface's circuit: tunable parts between its ports, and one from each port to ground.

    Pass it to any solver as ``circuit=``, and the result has the ``settings`` of its parts.

    Parameters
    ----------
    elements
        The number of ports, M.
    ends : (P, 2) array_like
        The ports that each part joins, counted from zero. A part to ground is written ``i, i``, and
        any that is missing is added at the end. `stem`, `band` and `groups` make the usual wirings.
    part
        What all the parts are.
    frequency
        In hertz. For a solve with ``shared_axis``, it may have one entry for each subcarrier.
    coupling
        The mutual coupling of the elements. A solver's ``coupling=`` takes its place.
    z0
        The reference impedance in ohms. The default is 50, or that of the coupling.

    Examples
    --------
    >>> import fastunisym as fus
    >>> circuit = Circuit.groups(16, 1, part=Reactance(levels=[-0.02, 0.02]))  # of one bit
    >>> best = fus.maximize_rate(*fus.Scenario(16).draw(rng=0), circuit=circuit)
    >>> set(best.settings.tolist()) == {-0.02, 0.02}
    True
    """

    elements: int
    ends: Array
    part: Part | Switch
    frequency: float | Array | None
    coupling: Coupling | None
    z0: float

    def __init__(
        self,
        elements: int,
        ends: ArrayLike,
        *,
        part: Part | Switch = _IDEAL,
        frequency: ArrayLike | None = None,
        coupling: Coupling | None = None,
        z0: float | None = None,
    ) -> None:
        m = _checks.count("elements", elements)
        memory.require(_BYTES_PER_PART * m, f"a circuit of {m:,} elements", "use fewer")
        if not isinstance(part, Reactance | Varactor | Switch):
            raise TypeError(f"part must be a Reactance(...) or a Varactor(...); found {part!r:.80}")
        hertz: Any = None
        if frequency is not None or isinstance(part, Varactor):
            hertz = checks.frequencies(frequency)
            if hertz.size != max(hertz.shape, default=1) or not hertz.size:
                raise ValueError(
                    "frequency must be one number, or one for each subcarrier; "
                    f"found shape {hertz.shape}"
                )
            hertz = frozen(hertz.flatten()) if hertz.size > 1 else hertz.item()
        ohms = reference_impedance("z0", 50.0 if z0 is None else z0)
        if coupling is not None:
            if not isinstance(coupling, Coupling):
                raise TypeError(f"coupling must be a Coupling; found {type(coupling).__name__}")
            wideband = len(part.states) > 1 if isinstance(part, Switch) else np.ndim(hertz) > 0
            ohms = coupling._serve_circuit(m, None if z0 is None else ohms, wideband)
        ends = frozen(checks.ends(ends, m))
        if isinstance(part, Switch) and (ends != np.arange(len(ends))[:, None]).any():
            raise ValueError("elements with states make a diagonal surface, and cannot be joined")
        own = {"part": part, "frequency": hertz, "coupling": coupling, "z0": ohms}
        self.__dict__.update(own, elements=m, ends=ends)

    @classmethod
    def stem(cls, elements: int, n: int, **options: Any) -> Self:
        """Join each of the first n ports to every other. The options are those of `Circuit`."""
        return cls(elements, _pairs(elements, n, 0, lambda i, n: (i < n) * len(i)), **options)

    @classmethod
    def band(cls, elements: int, n: int, **options: Any) -> Self:
        """Join the ports that are at most n apart. With 1 that is the tree."""
        return cls(elements, _pairs(elements, n, 0, lambda i, n: n + 0 * i), **options)

    @classmethod
    def groups(cls, elements: int, n: int, **options: Any) -> Self:
        """Join all ports within each group of n. With 1 that is the diagonal surface."""
        if _checks.count("elements", elements) % _checks.count("n", n):
            raise ValueError(
                f"n, the size of a group, must divide the {elements} elements; found {n}"
            )
        return cls(elements, _pairs(elements, n, 1, lambda i, n: n - 1 - i % n), **options)

    def theta(self, settings: ArrayLike) -> Array:
        """Return the theta of any settings, whether or not they are among the levels or in range.

        ``settings`` has an entry for each row of ``ends``, after any batch axes. With a frequency
        for each subcarrier, the result has their axis before its last two.
        """
        theta = Tuned.of(self, self._checked("settings", settings)).dense()
        return theta if self.coupling is None else labelled(theta, coupling=self.coupling)

    def settings_for(self, b: object) -> Array:
        """Return the settings that come nearest to a susceptance matrix, such as `realize`'s.

        They keep to the part's levels and range. A band is matched at its mean frequency.
        """
        if isinstance(self.part, Switch):
            raise ValueError("elements with states have no susceptances to be set")
        rows, columns, values = checks.susceptance_entries(b, self.elements)
        keys = np.sort(self.ends, axis=1) @ [self.elements, 1]
        order = np.argsort(keys)
        wanted = np.minimum(rows, columns) * self.elements + np.maximum(rows, columns)
        found = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
        if len(stray := np.flatnonzero(keys[found] != wanted)):
            raise ValueError(
                f"b joins the ports {rows[stray[0]]} and {columns[stray[0]]}, and the circuit has "
                "no part between them"
            )
        joining = np.bincount(found, -0.5 * values, len(keys))
        grounded = np.bincount(rows, values, self.elements)[self.ends[:, 0]]
        own = np.where(self.ends[:, 0] == self.ends[:, 1], grounded, joining)
        return self._settings_at(np.arctan(self.z0 * own))

    def _in(self, coupling: Coupling) -> "Circuit":
        """The same parts, behind these elements."""
        if coupling is self.coupling:
            return self
        own: dict[str, Any] = {"part": self.part, "frequency": self.frequency}
        return Circuit(self.elements, self.ends, coupling=coupling, **own)

    def _netlist(self) -> int:
        """The address of its `Netlist`."""
        if (found := _NETLISTS.get(self)) is None:
            made = Netlist(self.ends, self.part, self.z0, self.frequency, self.coupling)
            found = _NETLISTS.setdefault(self, made)
        return found.address

    def _checked(self, name: str, value: ArrayLike) -> Array:
        if isinstance(self.part, Switch):
            settings = checks.state_numbers(name, value, self.part.states.shape[1])
        elif isinstance(self.part, Varactor):
            settings = checks.capacitances(name, value)
        else:
            settings = checks.susceptances(name, value)
        if settings.shape[-1:] != (len(self.ends),):
            raise ValueError(
                f"{name} must have one setting for each of the circuit's {len(self.ends)} parts, "
                f"along its last axis; found shape {settings.shape}"
            )
        return settings

    @property
    def _frequency(self) -> Any:
        """What the part needs besides its setting: one number, or one for each subcarrier."""
        if isinstance(self.part, Switch):
            return np.arange(len(self.part.states)).squeeze()
        return 1e9 if self.frequency is None else self.frequency

    @property
    def _band(self) -> Shape:
        """The axis of the frequencies, if theta has one."""
        return getattr(self._frequency, "shape", ())

    def _settings_at(self, angles: Array) -> Array:
        """The nearest settings that the part can take to these of the kernels' angles."""
        settings = np.empty(len(angles))
        call(nearest_settings, (np.array([self._netlist()]), angles), (settings,))
        return settings

    def __repr__(self) -> str:
        return f"Circuit(M={self.elements}, {len(self.ends)} parts, each {self.part})"


class Tuned(NamedTuple):
    """How a solution stores a circuit's theta: by its settings."""

    circuit: Circuit
    settings: Array  # (..., P)
    frequency: Array  # (..., 1), which broadcasts against them

    @classmethod
    def of(cls, circuit: Circuit, settings: Array) -> "Tuned":
        """Give the settings the axis of any frequencies as their last batch axis."""
        shape = settings.shape[:-1] + circuit._band
        settings = settings.astype(int) if isinstance(circuit.part, Switch) else settings
        settings = settings[..., None, :] if circuit._band else settings
        settings = np.broadcast_to(settings, (*shape, len(circuit.ends)))
        hertz = np.expand_dims(circuit._frequency, -1)
        return cls(circuit, settings, np.broadcast_to(hertz, (*shape, 1)))

    @property
    def shape(self) -> Shape:
        """The batch axes."""
        return self.settings.shape[:-1]

    @property
    def elements(self) -> int:
        """The order of theta."""
        return self.circuit.elements

    @property
    def size(self) -> int:
        """The same, as it counts as one block."""
        return self.circuit.elements

    def rearranged(self, change: Callable[[Array, int], Array]) -> "Tuned":
        """Change the batch axes, by a function of each array and of the number of its own axes."""
        return Tuned(self.circuit, change(self.settings, 1), change(self.frequency, 1))

    def _branches(self, index: Shape) -> tuple[Any, Array]:
        """One circuit's sparse incidence matrix, a column for each part, and z0 times their y."""
        from scipy.sparse import csc_array

        circuit, (i, j) = self.circuit, self.circuit.ends.T
        signs, parts = np.concatenate([np.ones(len(i)), -1.0 * (i != j)]), np.arange(len(i))
        places = np.concatenate([i, j]), np.tile(parts, 2)
        if isinstance(circuit.part, Switch):
            reflection = circuit.part.reflection(self.settings[index], self.frequency[index])
            y = (1 - reflection) / np.where(1 + reflection, 1 + reflection, math.ulp(1.0) * 1j)
        else:
            y = circuit.z0 * circuit.part.admittance(self.settings[index], self.frequency[index])
        return csc_array((signs, places), (circuit.elements, len(i))), y

    def _solve(self, index: Shape, currents: Array) -> Array:
        """Modified nodal analysis (Ho, Ruehli and Brennan), for one circuit.

        A part that is nearly a short circuit enters by its impedance, with its current as one more
        unknown. Its admittance would swamp those of the others at its ports. It gets a resistance
        the size of its rounding, which settles a loop's current. By Tellegen's theorem, the power
        that this takes bounds what rounding does to theta.
        """
        from scipy.sparse import block_array, csc_array, diags_array, eye_array, linalg

        (incidence, y), m, coupling = self._branches(index), self.elements, self.circuit.coupling
        short = abs(y) > _NEARLY_SHORT
        nodal = incidence * np.where(short, 0.0, y) @ incidence.T
        nodal += eye_array(m) if coupling is None else csc_array(coupling._network.admittance)
        resistances = math.ulp(1.0) / np.where(abs(y[short]) > _SHORT, 1.0, abs(y[short]))
        if short.any():
            impedances = 1 / y[short] + resistances
            shorts = incidence[:, short]
            nodal = block_array([[nodal, shorts], [shorts.T, diags_array(-impedances)]])
            currents = np.pad(currents, [(0, len(impedances)), (0, 0)])
        if coupling is not None and nodal.shape[0] <= 2 * m:  # it is mostly full
            found = np.linalg.solve(nodal.toarray(), currents)
        else:
            found = linalg.splu(nodal.tocsc()).solve(currents)
        if (resistances @ abs(found[m:]) ** 2 > _UNCERTAIN * (abs(currents) ** 2).sum(0)).any():
            raise ValueError(
                "a loop of lossless parts that are nearly short circuits resonates, so theta "
                "hangs on the last digits of their settings; give the parts some loss"
            )
        return found[:m]

    def voltages(self, currents: Array) -> Array:
        """Solve the nodal equations, for columns with any batch axes."""
        shape = _checks.batch_shape(theta=self.shape, x=currents.shape[:-2])
        out = np.array(np.broadcast_to(currents, shape + currents.shape[-2:]), complex)
        padded = (1,) * (len(shape) - len(self.shape)) + self.shape
        for index in np.ndindex(padded):
            served = (i if n > 1 else slice(None) for i, n in zip(index, padded, strict=True))
            x = np.moveaxis(out[*served], -2, 0)
            own = index[len(shape) - len(self.shape) :]
            x[...] = self._solve(own, x.reshape(len(x), -1)).reshape(x.shape)
        return out

    def apply(self, value: object) -> Array:
        """theta @ x, with the shapes of ``numpy.matmul``."""
        (x, is_vector), coupling = _checks.columns(value, self.elements), self.circuit.coupling
        if coupling is None and isinstance(part := self.circuit.part, Switch):
            _checks.batch_shape(theta=self.shape, x=x.shape[:-2])
            product = part.reflection(self.settings, self.frequency)[..., None] * x
        elif coupling is None:
            product = 2 * self.voltages(x) - x
        else:
            constant, transfer, _ = coupling._network
            product = constant @ x + 2 * transfer @ self.voltages(transfer.T @ x)
        return product[..., 0] if is_vector else product

    def dense(self) -> Array:
        """The whole matrices."""
        m = self.elements
        what = f"a dense theta of {m:,} x {m:,}"
        memory.require(48 * (math.prod(self.shape) + 1) * m * m, what, "apply(x) works without it")
        theta = self.apply(np.eye(m))
        return (theta + theta.mT) / 2

    def real_form(self, symmetric: bool) -> NoReturn:
        """There is none."""
        raise ValueError("a circuit's theta has no compact form but its settings; use apply(x)")

    def susceptance(self, z0: float) -> Array:
        """The lossless circuit's own B, which no other reference impedance changes."""
        m = self.elements
        memory.require(
            24 * math.prod(self.shape) * m * m, "a susceptance matrix", "use the settings"
        )
        b, joins = np.empty((*self.shape, m, m)), np.not_equal(*self.circuit.ends.T)
        for index in np.ndindex(self.shape):
            incidence, y = self._branches(index)
            if (shorts := joins & (abs(y) > _SHORT)).any():
                raise ValueError(
                    f"the part between the ports {self.circuit.ends[shorts][0].tolist()} is a "
                    "short circuit, beside which a matrix loses the others; use the settings"
                )
            b[index] = (incidence * y.imag @ incidence.T).toarray() / self.circuit.z0
        return b
