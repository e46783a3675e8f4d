"""Result files. docs/results.md describes the format, whose every version must stay readable."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._host import atomic, memory
from .._host.arrays import Array, frozen
from .._model.solution import FIGURES, Solution
from .._model.surface import Theta
from .._model.wiring import Sparse
from ..kernels._table import DESIGNS, PROBLEMS, USER_DEFINED, Output, Problem
from .formats import PathLike, opened
from .result_variables import (
    Fields,
    core_order,
    matlab_order,
    of_surface,
    of_susceptances,
    read_coupling,
    read_surface,
)
from .variables import FileError, damaged

FORMAT_VERSION = 4
_LARGEST_DENSE = 2**24  # entries of theta in one file: 256 MiB
_LARGEST_IN_MAT = 2**31  # bytes in one variable that MATLAB loads from a v7 file
_FIGURES = *FIGURES, "history"
_COVARIANCE = Output("covariance", ("nt", "nt"), complex)
_AXES = {m.name: len(m.axes) for row in PROBLEMS.values() for m in row.outputs} | {"settings": 1}


def _is_dense(count: int, elements: int, compact: bool | None) -> bool:
    return count * elements**2 <= _LARGEST_DENSE if compact is None else not compact


def _problem(fields: Fields, version: int) -> Problem:
    """The form of the file's problem that has the file's outputs."""
    variables, known = fields.variables, DESIGNS | PROBLEMS | {USER_DEFINED.name: USER_DEFINED}
    problem = known[_checks.choice("objective", fields.one("objective"), list(known))]
    design = DESIGNS.get(problem.name)
    if design and "shared_precoder" in variables and fields.flag("shared_precoder"):
        return design.with_shared_precoder
    if design and {"slacks", "multipliers"} & variables.keys():
        return design
    return (version >= 3 and "precoder" in variables and problem.precoded) or problem


def _users(fields: Fields, outputs: Mapping[str, Array]) -> tuple[int, ...] | None:
    """A downlink's antennas for each user, if some user has several and the file lists them."""
    if "users" not in fields.variables or not {"precoder", "user_rates"} <= outputs.keys():
        return None
    count, streams = (outputs[name].shape[-1] for name in ("user_rates", "precoder"))
    if count == streams or fields.whole("users").size != count:
        return None
    return tuple(_checks.antennas(fields.whole("users"), streams).tolist())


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


def write(
    path: Path,
    result: Solution,
    compact: bool | None,
    each: Mapping[str, object] | None = None,
    common: Mapping[str, object] | None = None,
    circuits: Sequence[Sparse | None] = (),
) -> None:
    """Write a result, with variables for ``each`` surface, ``common`` ones and circuits."""
    surface, matlab = result._surface, path.suffix.lower() == ".mat"
    count, arrays = math.prod(surface.shape), [*result._outputs.values(), result.settings]
    beside = max((x.nbytes for x in arrays if x is not None), default=0)
    check_target(path, count, surface.elements, core_order(surface), compact, beside)
    dense = _is_dense(count, surface.elements, compact)
    own, whole = of_susceptances(circuits, result.shape, dense, origin=int(matlab))
    outputs = {name: x for name, x in result._outputs.items() if x.shape[-1]}
    own |= {name: getattr(result, name) for name in _FIGURES} | {**outputs, **(each or {})}
    thetas, kind = of_surface(result, dense, origin=int(matlab))
    own, whole = own | thetas, whole | kind
    header = {
        "format_version": FORMAT_VERSION,
        "objective": result.objective,
        "batch_shape": np.array(result.shape, np.int64),
        "shared_axis": result.shared_axis,
        "elements": surface.elements,
        "group_size": surface.size,
        "reciprocal": result.reciprocal,
        "lossless": result.lossless,
        "users": result._users,
        "shared_precoder": result._shares_precoder or None,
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

        whole |= {k: matlab_order(x, len(result.shape), _AXES.get(k, 2)) for k, x in own.items()}
        # MATLAB's integers round all they touch.
        content = {k: x.astype(float) if x.dtype.kind == "i" else x for k, x in whole.items()}
        savemat(file, content, oned_as="row")


def save_result(path: PathLike, result: Solution, *, compact: bool | None = None) -> None:
    """Write a result, atomically, to a .mat file (batch axes last) or an .npz file (first).

    The file holds the dense theta if that has at most 2^24 entries in all, and otherwise the
    ``basis`` and ``core`` of `Solution.compact`, or only a tuned circuit's settings. ``compact``
    overrides that choice.
    """
    if not isinstance(result, Solution):
        raise TypeError(f"result must be a Solution; found {type(result).__name__}")
    write(Path(path), result.cpu(), None if compact is None else _checks.flag("compact", compact))


def load_result(path: PathLike) -> Solution:
    """Read back what `save_result` or ``fastunisym solve --out`` wrote."""
    with opened(path) as (form, variables):
        if "format_version" not in variables:
            raise FileError("it is not a result file; load_channels reads channels")
        version = variables["format_version"].read().item()
        if version not in range(1, FORMAT_VERSION + 1):
            raise FileError(
                f"its format version is {version}, not 1 to {FORMAT_VERSION}; upgrade fastunisym"
            )
        fields = Fields(variables, form.batch_axis == "last")
        problem = _problem(fields, version)
        objective = problem.name
        # The value of a link whose constraints are not met, or whose rates are out of reach.
        beyond = -np.inf if problem.terms else np.inf if objective == "power" else 0.0
        iterations = fields.each("iterations").astype(np.int64)
        history = fields.each("history", 1, beyond=beyond)
        if ((iterations < 0) | (iterations >= history.shape[-1])).any():
            raise damaged("history does not fit iterations")
        axis = fields.one("shared_axis") if "shared_axis" in variables else None
        if axis not in (None, *range(len(fields.shape) + 1)):
            raise damaged("shared_axis does not fit batch_shape")
        outputs, covariance = tuple(x for x in problem.outputs if x.name != "fault"), None
        if "covariance" in variables and _COVARIANCE not in outputs:  # the solver was given it
            if len(variables["covariance"].shape) == 2:
                covariance = _checks.square("covariance", fields.whole("covariance"))
            elif axis is None:
                covariance = _checks.square("covariance", fields.each("covariance", 2))
            else:
                outputs += (_COVARIANCE,)

        found = fields.outputs(problem, outputs, axis is not None)
        if {"precoder", "user_rates"} <= found.keys():
            spare = found["precoder"].shape[-1] - found["user_rates"].shape[-1]
            if spare < 0 or (spare and version < 3):
                raise damaged("precoder does not fit user_rates")
        surface, reciprocal, lossless = read_surface(fields, version, axis is not None)

        def output(array: Array) -> Any:
            return frozen(array) if fields.shape else array.item()

        return Solution(
            objective,
            output(fields.each("value", beyond=beyond)),
            output(fields.each("rate", beyond=min(beyond, 0.0))) if "rate" in variables else None,
            output(iterations),
            output(fields.each("converged").astype(bool)),
            output(fields.each("gradient_norm")),
            surface,
            covariance,
            history.ravel(),
            output(history.shape[-1] * np.arange(iterations.size).reshape(fields.shape)),
        )._with(
            shared_axis=None if axis is None else int(axis),
            _outputs=found,
            reciprocal=reciprocal,
            lossless=lossless,
            _coupling=read_coupling(fields) if isinstance(surface, Theta) else None,
            _users=_users(fields, found) if "users" in problem.options else None,
        )
