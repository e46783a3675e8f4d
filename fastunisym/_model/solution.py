"""The result of every solver and baseline."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks.circuits import reference_impedance
from .._host.arrays import Array, Shape, adjoint, frozen, labelled
from .surface import Theta

FIGURES = "value", "rate", "iterations", "converged", "gradient_norm"  # a number for each surface


class ConvergenceWarning(RuntimeWarning):
    """A solver stopped before it converged. Its result is the best point that it reached."""


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Solution:
    """A surface, and how it was found. Only solvers and `load_result` make one.

    For a batch the attributes are read-only arrays, and ``result[i]`` is one link's result.

    Attributes
    ----------
    objective : str
        The problem's name, such as "rate" or "downlink", or "custom" for a function of your own.
    value : float
        The objective reached.
    rate : float or None
        The link's rate at the solution, or the sum of its users', in bit/s/Hz. None without an SNR.
    iterations : int
    converged : bool
    gradient_norm : float
        The norm of the objective's gradient on the manifold.
    shared_axis : int or None
        The batch axis of the links that share each theta, which this result lacks.
    reciprocal : bool
        Whether theta is symmetric by design.
    lossless : bool
        Whether it is unitary by design. Only a held surface or a circuit's may not be.
    """

    objective: str
    value: Any
    rate: Any
    iterations: Any
    converged: Any
    gradient_norm: Any
    _surface: Any  # a `Theta`, or a circuit's `Tuned`
    _covariance: Array | None  # it broadcasts against the batch axes
    _histories: Array  # all the links' histories, end to end
    _history_start: Any
    shared_axis: int | None = None
    _outputs: Mapping[str, Array] = dataclasses.field(init=False)
    reciprocal: bool = True
    lossless: bool = True
    _coupling: Any = None
    _users: tuple[int, ...] | None = None  # a downlink's antennas, where some user has several
    _snr: float | None = None  # that for which the outputs were found, if the links had just one

    def __init__(self, *fields: object) -> None:
        own = self.__dict__  # a frozen dataclass's own way takes a twentieth of a small link's time
        (
            own["objective"], own["value"], own["rate"], own["iterations"], own["converged"],
            own["gradient_norm"], own["_surface"], own["_covariance"], own["_histories"],
            own["_history_start"],
        ) = fields  # fmt: skip
        own["_outputs"] = {}

    def _with(self, **changes: object) -> "Solution":
        other = Solution.__new__(Solution)
        other.__dict__.update(self.__dict__ | changes)
        other.__dict__.pop("_theta", None)
        return other

    @property
    def shape(self) -> Shape:
        """The batch axes: ``()`` for one link."""
        return np.shape(self.value)

    @property
    def theta(self) -> Array:
        """The M x M matrix. It is built when first read, and is read-only.

        If it differs along a shared axis, that axis comes before its last two.
        """
        if "_theta" not in self.__dict__:
            theta = self._surface.dense()
            axis = self.shared_axis if self._surface.shape != self.shape else None
            if self.coupling is not None or axis is not None:
                theta = labelled(theta, coupling=self.coupling, shared_axis=axis)
            self.__dict__["_theta"] = frozen(theta)
        return self.__dict__["_theta"]

    @property
    def covariance(self) -> Array | None:
        """The transmit covariance over the power of one antenna. None without an SNR.

        If it differs along a shared axis, that axis comes before its last two.
        """
        if self.precoder is not None:
            return self.precoder @ adjoint(self.precoder)
        if self.powers is not None:
            return self.powers[..., None] * np.eye(self.powers.shape[-1], dtype=complex)
        if "covariance" in self._outputs:
            return self._outputs["covariance"]
        if self._covariance is None:
            return None
        return np.broadcast_to(self._covariance, self.shape + self._covariance.shape[-2:])

    @property
    def user_rates(self) -> Array | None:
        """The rate of each user or pair, along the last axis. None for a single link."""
        return self._outputs.get("user_rates")

    @property
    def precoder(self) -> Array | None:
        """The precoder, with a row for each transmit antenna. None if the problem has none."""
        return self._outputs.get("precoder")

    @property
    def _shares_precoder(self) -> bool:
        """Whether the links of the shared axis have one, which then lacks that axis."""
        is_shared = self.shared_axis is not None and self.precoder is not None
        return is_shared and self._outputs["precoder"].ndim == len(self.shape) + 2

    @property
    def powers(self) -> Array | None:
        """The uplink's powers, each as a fraction of a user's most."""
        return self._outputs.get("powers")

    @property
    def feasible(self) -> Any:
        """Whether the design meets all its constraints. If not, its ``value`` is infinite."""
        return abs(self.value) < np.inf

    @property
    def slacks(self) -> Array | None:
        """How far each constraint is from binding, along the last axis. None without a design.

        Those of a downlink are fractions of their bounds, in the order ``min_rates``,
        ``antenna_power``, each ``at_least`` and each ``at_most``.
        """
        return self._outputs.get("slacks")

    @property
    def multipliers(self) -> Array | None:
        """What each constraint costs: the value that is lost for each unit more of its slack."""
        return self._outputs.get("multipliers")

    @property
    def circuit(self) -> Any:
        """The `Circuit` that was tuned, or None."""
        return None if isinstance(self._surface, Theta) else self._surface.circuit

    @property
    def coupling(self) -> Any:
        """The `Coupling` of the elements, or None. With one, theta is that of its ``channels``."""
        return self._coupling if self.circuit is None else self.circuit.coupling

    @property
    def settings(self) -> Array | None:
        """The setting of each of that circuit's parts, in the order of its ``ends``.

        With ``bits`` or ``states`` it is each element's state, counted from 0. If held settings
        differ along a shared axis, that axis comes before the last.
        """
        if self.circuit is None:
            return None
        settings: Array = self._surface.settings
        once = settings.ndim > len(self.shape) + 1 and (settings == settings[..., :1, :]).all()
        return frozen(settings[..., 0, :] if once else settings[...])

    @property
    def history(self) -> Array:
        """The objective at the start and after each iteration.

        In a batch, a link that stopped earlier than others repeats its last value.
        """
        steps = np.minimum.outer(self.iterations, np.arange(np.max(self.iterations, initial=0) + 1))
        return frozen(self._histories[np.expand_dims(self._history_start, -1) + steps])

    def cpu(self) -> "Solution":
        """Return the solution with NumPy's arrays. For channels on a GPU, its own are tensors."""
        return self

    def apply(self, x: ArrayLike) -> Array:
        """Return ``theta @ x``, in time and memory linear in M."""
        return self._surface.apply(x)

    def compact(self) -> tuple[Array, Array]:
        """Return ``(basis, core)``, with ``theta = I + basis @ (core - I) @ basis.T``.

        ``basis`` is real with orthonormal columns, and ``core`` is a small theta. For a
        group-connected surface, an axis before the last two runs over the blocks of theta.
        """
        basis, core = self._surface.real_form(self.reciprocal)
        if self._surface.size < self._surface.elements:
            return basis, core
        return basis[..., 0, :, :], core[..., 0, :, :]

    def susceptance(self, z0: float = 50.0) -> Array:
        """Return the real symmetric B with ``theta = inv(I + 1j z0 B) @ (I - 1j z0 B)``.

        B is in siemens for a reference impedance ``z0`` in ohms. A tuned circuit gives the B
        of its own parts, whatever ``z0`` is. So does a solution with a `coupling`, whose theta is
        not the circuit's scattering matrix.

        Raises
        ------
        ValueError
            If theta is not reciprocal and lossless, or has an eigenvalue within 1e-6 of -1, where
            B is not finite.
        """
        self._require_susceptance()
        surface, z0 = self._surface, reference_impedance("z0", z0)
        if self.circuit is None and self.coupling is not None:
            surface = Theta.of_blocks(self.coupling._scattering(self.theta, z0)[..., None, :, :])
        return surface.susceptance(z0)

    def _require_susceptance(self) -> None:
        if not self.reciprocal and self._surface.size > 1:
            raise ValueError(
                "this solution is not reciprocal, and susceptances give only a symmetric theta: it "
                "needs circulators or gyrators too. Solve with reciprocal=True for a circuit"
            )
        if not self.lossless:
            raise ValueError("this solution is not lossless, and susceptances give a unitary theta")

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("this is the result for one link: it has no length and no entries")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator["Solution"]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: object) -> "Solution":
        len(self)
        figures = {name: x[index] for name in FIGURES if (x := getattr(self, name)) is not None}
        axes = index if isinstance(index, tuple) else (index,)

        def pick(x: Array, own: int = 0) -> Array:
            return x[*axes, *[slice(None)] * (x.ndim - len(self.shape))]

        surface = self._surface.rearranged(pick)
        covariance = self._covariance
        if covariance is not None and covariance.ndim > 2:
            shape = self.shape + covariance.shape[-2:]
            covariance = None if self._outputs else np.broadcast_to(covariance, shape)[*axes, :, :]
        outputs = {name: frozen(pick(x)) for name, x in self._outputs.items()}
        histories, start = self._histories, self._history_start[index]
        if np.ndim(start):
            figures = {name: frozen(x) for name, x in figures.items()}
        else:
            figures = {name: x.item() for name, x in figures.items()}
            histories, start = histories[start : start + self.iterations[index] + 1], 0
        return self._with(
            **figures, _surface=surface, _covariance=covariance, _histories=histories,
            _history_start=start, _outputs=outputs, shared_axis=self._shared_axis_after(axes),
        )  # fmt: skip

    def _shared_axis_after(self, index: tuple[object, ...]) -> int | None:
        """Where the shared axis lies among those that an index leaves: after all before it."""
        if self.shared_axis is None:
            return None
        skipped = len(self.shape) - sum(i is not None and i is not ... for i in index)
        spelled = [k for i in index for k in ([slice(None)] * skipped if i is ... else [i])]
        axis, position = self.shared_axis, 0
        for item in spelled:
            if position < self.shared_axis:
                axis += (item is None) - isinstance(item, int | np.integer)
            position += item is not None
        return min(axis, np.ndim(self._history_start[index]))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    def __repr__(self) -> str:
        head = f"Solution({self.objective}, M={self._surface.elements}"
        if not self.shape:
            tail = f"value={self.value:.6g}, iterations={self.iterations}"
            return f"{head}, {tail}, converged={self.converged})"
        converged = f"{np.count_nonzero(self.converged)} of {self.value.size}"
        return f"{head}, shape={self.shape}, converged={converged})"


def _rebuild(*fields: Any) -> Solution:
    """A copied or unpickled solution, whose arrays would otherwise be writable.

    The pickles of earlier releases lack the last fields.
    """
    solution = Solution(*(frozen(x) if isinstance(x, np.ndarray) else x for x in fields[:10]))
    names = (field.name for field in dataclasses.fields(Solution)[10:])
    later = dict(zip(names, fields[10:], strict=False))
    later["_outputs"] = {name: frozen(x) for name, x in later.get("_outputs", {}).items()}
    return solution._with(**later)
