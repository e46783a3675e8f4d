"""Result files. docs/files.md describes the format, whose every version must stay readable."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._host import atomic, memory
from .._host.arrays import Array, Shape, frozen
from .._model.solution import Solution
from .._model.surface import Surface
from .formats import PathLike, opened
from .variables import FileError, Variables, damaged

FORMAT_VERSION = 1
_LARGEST_DENSE = 2**24  # entries of theta in one file: 256 MiB
_LARGEST_IN_MAT = 2**31  # bytes in one variable that MATLAB loads from a v7 file
_OBJECTIVES = "rate", "capacity", "mse", "gain", "custom"


def _is_dense(count: int, elements: int, compact: bool | None) -> bool:
    return count * elements**2 <= _LARGEST_DENSE if compact is None else not compact


def check_target(path: Path, count: int, elements: int, rank: int, compact: bool | None) -> None:
    """Refuse a path that could not take the results of these links, with cores of this order."""
    if path.suffix.lower() not in (".mat", ".npz"):
        raise ValueError(f"cannot write {path}: the name must end in .mat or .npz")
    order = min(elements, 3 * rank)
    dense = _is_dense(count, elements, compact)
    largest = 16 * count * (elements**2 if dense else max(elements * order // 2, order**2))
    memory.require(2 * largest, f"writing {path}", "use the compact form, or split the links")
    if path.suffix.lower() == ".mat" and largest >= _LARGEST_IN_MAT:
        raise ValueError(
            f"cannot write {path}: a variable would take {largest / 1e9:.1f} GB, and a .mat file "
            f"holds 2 GB in each; write an .npz, or "
            + ("use the compact form" if dense else "split the links")
        )
    atomic.check_writable(path)


def write(path: Path, result: Solution, compact: bool | None, more: dict[str, Any]) -> None:
    """Write a result, and ``more`` beside it: text, or one number for each link."""
    surface, count, axes = result._surface, math.prod(result.shape), len(result.shape)
    check_target(path, count, surface.elements, surface.cores.shape[-1], compact)
    figures = {
        name: getattr(result, name)
        for name in ("value", "rate", "iterations", "converged", "gradient_norm", "history")
    }
    if _is_dense(count, surface.elements, compact):
        figures["theta"] = surface.dense()
    else:
        figures["basis"], figures["core"] = result.compact()
    shared = {
        "format_version": FORMAT_VERSION,
        "objective": result.objective,
        "batch_shape": np.array(result.shape, np.int64),
        "elements": surface.elements,
        "group_size": surface.size,
    }
    if result._covariance is not None and result._covariance.ndim == 2:
        shared["covariance"] = result._covariance
    else:
        figures["covariance"] = result.covariance
    for name, value in more.items():
        (shared if isinstance(value, str) else figures)[name] = value
    arrays = {name: np.asarray(value) for name, value in figures.items() if value is not None}
    with atomic.replacing(path) as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, **shared, **arrays)  # type: ignore[arg-type]
            return
        from scipy.io import savemat  # slow to import

        content = shared | {name: _matlab_order(array, axes) for name, array in arrays.items()}
        for name in "format_version", "batch_shape", "elements", "group_size", "iterations":
            content[name] = np.asarray(
                content[name], float
            )  # MATLAB's integers round all they touch
        savemat(file, content, oned_as="row")


def _matlab_order(array: Array, axes: int) -> Array:
    """Move the batch axes last, and before them the axis over blocks."""
    own = list(range(axes, array.ndim))
    return array.transpose(own[-2:] + own[:-2] + list(range(axes)))


def save_result(path: PathLike, result: Solution, *, compact: bool | None = None) -> None:
    """Write a result, atomically, to a .mat file (batch axes last) or an .npz file (first).

    The file holds the dense theta if that has at most 2^24 entries in all, and otherwise the
    ``basis`` and ``core`` of `Solution.compact`. ``compact`` overrides that choice.
    """
    if not isinstance(result, Solution):
        raise TypeError(f"result must be a Solution; found {type(result).__name__}")
    write(Path(path), result, None if compact is None else _checks.flag("compact", compact), {})


class _Fields:
    """A result file's arrays, with the batch axes first."""

    def __init__(self, variables: Variables, batch_last: bool) -> None:
        self._variables, self._batch_last = variables, batch_last
        self.shape: Shape = tuple(int(n) for n in self.whole("batch_shape").flat)

    def whole(self, name: str) -> Array:
        if name not in self._variables:
            raise damaged(f"{name} is missing")
        return self._variables[name].read()

    def each(self, name: str, own_axes: int = 0) -> Array:
        array, axes = self.whole(name), len(self.shape)
        if self._batch_last:  # MATLAB adds and drops axes of length one
            own = (*array.shape, 1, 1, 1)[:own_axes] if own_axes != 1 else (-1,)
            array = array.reshape(own + self.shape, order="F")
            own_order = [*range(2, own_axes), *range(min(own_axes, 2))]
            array = array.transpose([*range(own_axes, own_axes + axes), *own_order])
        if array.shape[:axes] != self.shape or array.ndim != axes + own_axes:
            raise damaged(f"{name} has the wrong shape")
        return _checks.finite(name, np.array(array, order="C"))

    def surface(self) -> Surface:
        size = int(self.whole("group_size").item())
        if "theta" in self._variables:
            theta = _checks.square("theta", self.each("theta", 2))
            return Surface.of_matrices("theta", theta, _checks.group_size(size, theta.shape[-1]))
        axes = 2 if size == self.whole("elements").item() else 3
        basis, core = self.each("basis", axes), _checks.square("core", self.each("core", axes))
        if axes == 2:
            basis, core = basis[..., None, :, :], core[..., None, :, :]
        if basis.shape != (*core.shape[:-2], size, core.shape[-1]) or np.iscomplexobj(basis):
            raise damaged("basis does not fit core")
        _checks.unitary("basis", basis.mT)
        return Surface.of_real_form(basis.astype(float), _checks.on_manifold("core", core))


def load_result(path: PathLike) -> Solution:
    """Read back what `save_result` or ``fastunisym solve --out`` wrote."""
    with opened(path) as (form, variables):
        if "format_version" not in variables:
            raise FileError("it is not a result file; load_channels reads channels")
        if (version := variables["format_version"].read().item()) != FORMAT_VERSION:
            raise FileError(
                f"its format version is {version}, not {FORMAT_VERSION}; upgrade fastunisym"
            )
        fields = _Fields(variables, form.batch_axis == "last")
        objective = _checks.choice("objective", fields.whole("objective").item(), _OBJECTIVES)
        iterations, history = fields.each("iterations").astype(np.int64), fields.each("history", 1)
        if not 0 <= iterations.min() <= iterations.max() < history.shape[-1]:
            raise damaged("history does not fit iterations")
        covariance = None
        if "covariance" in variables:
            shared = len(variables["covariance"].shape) == 2
            covariance = fields.whole("covariance") if shared else fields.each("covariance", 2)
            covariance = _checks.square("covariance", covariance)

        def member(array: Array) -> Any:
            return frozen(array) if fields.shape else array.item()

        return Solution(
            objective,
            member(fields.each("value")),
            member(fields.each("rate")) if "rate" in variables else None,
            member(iterations),
            member(fields.each("converged").astype(bool)),
            member(fields.each("gradient_norm")),
            fields.surface(),
            covariance,
            history.ravel(),
            member(history.shape[-1] * np.arange(iterations.size).reshape(fields.shape)),
        )
