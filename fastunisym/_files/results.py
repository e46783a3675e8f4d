"""Result files. docs/files.md describes the format, whose every version must stay readable."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._host import atomic, memory
from .._host.arrays import Array, Shape, frozen
from .._model.solution import Solution
from .._model.surface import Surface
from .._model.wiring import Sparse
from ..kernels._table import PROBLEMS, Output
from .formats import PathLike, opened
from .variables import FileError, Variables, damaged

FORMAT_VERSION = 2
_LARGEST_DENSE = 2**24  # entries of theta in one file: 256 MiB
_LARGEST_IN_MAT = 2**31  # bytes in one variable that MATLAB loads from a v7 file
_IN_VERSION_1 = "rate", "capacity", "mse", "gain", "custom"
_FIGURES = "value", "rate", "iterations", "converged", "gradient_norm", "history"
_COVARIANCE = Output("covariance", ("nt", "nt"), complex)


def _is_dense(count: int, elements: int, compact: bool | None) -> bool:
    return count * elements**2 <= _LARGEST_DENSE if compact is None else not compact


def _outputs(objective: str) -> tuple[Output, ...]:
    return PROBLEMS[objective].outputs if objective in PROBLEMS else ()


def check_target(
    path: Path, count: int, elements: int, rank: int, compact: bool | None, beside: int = 0
) -> None:
    """Refuse a path that could not take this many surfaces, with cores of this order.

    ``beside`` is the bytes of the largest other variable.
    """
    if path.suffix.lower() not in (".mat", ".npz"):
        raise ValueError(f"cannot write {path}: the name must end in .mat or .npz")
    order = min(elements, 3 * rank)
    dense = _is_dense(count, elements, compact)
    largest = 16 * count * (elements**2 if dense else max(elements * order // 2, order**2))
    largest = max(largest, beside)
    memory.require(2 * largest, f"writing {path}", "use the compact form, or split the links")
    if path.suffix.lower() == ".mat" and largest >= _LARGEST_IN_MAT:
        raise ValueError(
            f"cannot write {path}: a variable would take {largest / 1e9:.1f} GB, and a .mat file "
            f"holds 2 GB in each; write an .npz, or "
            + ("use the compact form" if dense else "split the links")
        )
    atomic.check_writable(path)


def _susceptances(
    circuits: Sequence[Sparse | None], shape: Shape, dense: bool, origin: int
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The variables for each surface, and those for the file. A missing circuit is all NaN."""
    if not (found := [b for b in circuits if b is not None]):
        return {}, {}
    if dense:
        blank = np.full(found[0].shape, np.nan)
        stack = np.array([blank if b is None else b.toarray() for b in circuits])
        return {"susceptance": stack.reshape(shape + blank.shape)}, {}
    rows, columns = sum(map(abs, found[1:]), abs(found[0])).nonzero()
    values = np.full((len(circuits), len(rows)), np.nan)
    for entries, b in zip(values, circuits, strict=True):
        if b is not None and len(rows):
            entries[:] = b[rows, columns]
    places = {"susceptance_rows": rows + origin, "susceptance_columns": columns + origin}
    return {"susceptance_values": values.reshape(*shape, len(rows))}, places


def write(
    path: Path,
    result: Solution,
    compact: bool | None,
    each: Mapping[str, Any] | None = None,
    common: Mapping[str, Any] | None = None,
    circuits: Sequence[Sparse | None] = (),
) -> None:
    """Write a result, with variables for ``each`` surface, ``common`` ones and circuits."""
    surface, count, matlab = result._surface, math.prod(result.shape), path.suffix.lower() == ".mat"
    beside = max((x.nbytes for x in result._outputs.values()), default=0)
    check_target(path, count, surface.elements, surface.cores.shape[-1], compact, beside)
    dense = _is_dense(count, surface.elements, compact)
    own, whole = _susceptances(circuits, result.shape, dense, origin=int(matlab))
    own |= {name: getattr(result, name) for name in _FIGURES} | {**result._outputs, **(each or {})}
    if dense:
        own["theta"] = surface.dense()
    else:
        own["basis"], own["core"] = result.compact()
    plain = result.objective in _IN_VERSION_1 and result.shared_axis is None
    header = {
        "format_version": 1 if plain else FORMAT_VERSION,
        "objective": result.objective,
        "batch_shape": np.array(result.shape, np.int64),
        "shared_axis": result.shared_axis,
        "elements": surface.elements,
        "group_size": surface.size,
    }
    if "covariance" not in own and result.precoder is None and result.powers is None:
        if result._covariance is not None and result._covariance.ndim == 2:
            whole["covariance"] = result._covariance
        elif result.covariance is not None:
            own["covariance"] = result.covariance
    own, whole = (
        {name: np.asarray(value) for name, value in variables.items() if value is not None}
        for variables in (own, header | whole | dict(common or {}))
    )
    with atomic.replacing(path) as file:
        if not matlab:
            np.savez(file, **whole, **own)  # type: ignore[arg-type]
            return
        from scipy.io import savemat  # slow to import

        inner = {output.name: len(output.axes) for output in _outputs(result.objective)}
        whole |= {k: _matlab_order(x, len(result.shape), inner.get(k, 2)) for k, x in own.items()}
        # MATLAB's integers round all they touch.
        content = {k: x.astype(float) if x.dtype.kind == "i" else x for k, x in whole.items()}
        savemat(file, content, oned_as="row")


def _matlab_order(array: Array, axes: int, inner: int) -> Array:
    """Move the inner axes first and the batch axes last. Blocks or shared links lie between."""
    own = list(range(axes, array.ndim))
    return array.transpose(own[-inner:] + own[:-inner] + list(range(axes)))


def save_result(path: PathLike, result: Solution, *, compact: bool | None = None) -> None:
    """Write a result, atomically, to a .mat file (batch axes last) or an .npz file (first).

    The file holds the dense theta if that has at most 2^24 entries in all, and otherwise the
    ``basis`` and ``core`` of `Solution.compact`. ``compact`` overrides that choice.
    """
    if not isinstance(result, Solution):
        raise TypeError(f"result must be a Solution; found {type(result).__name__}")
    write(Path(path), result, None if compact is None else _checks.flag("compact", compact))


class _Fields:
    """A result file's arrays, with the batch axes first."""

    def __init__(self, variables: Variables, batch_last: bool) -> None:
        self._variables, self._batch_last = variables, batch_last
        self.shape: Shape = tuple(int(n) for n in self.whole("batch_shape").flat)

    def whole(self, name: str) -> Array:
        if name not in self._variables:
            raise damaged(f"{name} is missing")
        return self._variables[name].read()

    def each(self, name: str, inner: int = 0, between: bool = False) -> Array:
        """One array for each surface, or for each of its blocks or links that lie ``between``."""
        array, axes, own_axes = self.whole(name), len(self.shape), inner + between
        if self._batch_last:  # MATLAB adds and drops axes of length one
            own = (-1,) if own_axes == 1 and not axes else (*array.shape, 1, 1, 1)[:own_axes]
            if array.size != math.prod(own + self.shape) and own != (-1,):
                raise damaged(f"{name} has the wrong shape")
            array = array.reshape(own + self.shape, order="F")
            own_order = [*range(inner, own_axes), *range(inner)]
            array = array.transpose([*range(own_axes, own_axes + axes), *own_order])
        if array.shape[:axes] != self.shape or array.ndim != axes + own_axes:
            raise damaged(f"{name} has the wrong shape")
        return _checks.finite(name, np.array(array, order="C"))

    def surface(self) -> Surface:
        size = int(self.whole("group_size").item())
        if "theta" in self._variables:
            theta = _checks.square("theta", self.each("theta", 2))
            return Surface.of_matrices("theta", theta, _checks.group_size(size, theta.shape[-1]))
        grouped = size != self.whole("elements").item()
        basis, core = (self.each(name, 2, grouped) for name in ("basis", "core"))
        core = _checks.square("core", core)
        if not grouped:
            basis, core = basis[..., None, :, :], core[..., None, :, :]
        if basis.shape != (*core.shape[:-2], size, core.shape[-1]) or np.iscomplexobj(basis):
            raise damaged("basis does not fit core")
        _checks.unitary("basis", basis.mT)
        return Surface.of_real_form(basis.astype(float), _checks.on_manifold("core", core))

    def outputs(self, outputs: Sequence[Output], shared: bool) -> dict[str, Array]:
        """Each link that shares a surface has its own. Only the users' rates are means."""
        found: dict[str, Array] = {}
        sizes: dict[str, int] = {}
        for name, axes, kind in outputs:
            array = self.each(name, len(axes), shared and name != "user_rates")
            lengths = zip(
                (*axes[::-1], "links"), array.shape[len(self.shape) :][::-1], strict=False
            )
            if any(sizes.setdefault(axis, length) != length for axis, length in lengths):
                raise damaged(f"{name} has the wrong shape")
            found[name] = frozen(_checks.numbers(name, array, np.dtype(kind)))
        return found


def load_result(path: PathLike) -> Solution:
    """Read back what `save_result` or ``fastunisym solve --out`` wrote."""
    with opened(path) as (form, variables):
        if "format_version" not in variables:
            raise FileError("it is not a result file; load_channels reads channels")
        if (version := variables["format_version"].read().item()) not in (1, FORMAT_VERSION):
            raise FileError(
                f"its format version is {version}, not 1 or {FORMAT_VERSION}; upgrade fastunisym"
            )
        fields = _Fields(variables, form.batch_axis == "last")
        known = [*PROBLEMS, "custom"]
        objective = _checks.choice("objective", fields.whole("objective").item(), known)
        iterations, history = fields.each("iterations").astype(np.int64), fields.each("history", 1)
        if ((iterations < 0) | (iterations >= history.shape[-1])).any():
            raise damaged("history does not fit iterations")
        axis = fields.whole("shared_axis").item() if "shared_axis" in variables else None
        if axis not in (None, *range(len(fields.shape) + 1)):
            raise damaged("shared_axis does not fit batch_shape")
        outputs, covariance = _outputs(objective), None
        if "covariance" in variables and _COVARIANCE not in outputs:  # the solver was given it
            if len(variables["covariance"].shape) == 2:
                covariance = _checks.square("covariance", fields.whole("covariance"))
            elif axis is None:
                covariance = _checks.square("covariance", fields.each("covariance", 2))
            else:
                outputs += (_COVARIANCE,)

        def output(array: Array) -> Any:
            return frozen(array) if fields.shape else array.item()

        return Solution(
            objective,
            output(fields.each("value")),
            output(fields.each("rate")) if "rate" in variables else None,
            output(iterations),
            output(fields.each("converged").astype(bool)),
            output(fields.each("gradient_norm")),
            fields.surface(),
            covariance,
            history.ravel(),
            output(history.shape[-1] * np.arange(iterations.size).reshape(fields.shape)),
        )._with(
            shared_axis=None if axis is None else int(axis),
            _outputs=fields.outputs(outputs, axis is not None),
        )
