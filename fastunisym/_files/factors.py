"""The arrays that a formula's factors stand for, and the links that they make."""

import contextlib
import itertools
import math

import numpy as np

from .._host.arrays import Array, Shape
from . import names
from .formula import Formula, Index, Operand, error_at, is_letter
from .layout import Arranged, Parts, Stored, arrange, regrouped, squeezed
from .variables import BadValuesError, FileError, Variable, Variables, check_values, stacked


def _size(shape: Shape) -> str:
    return " x ".join(map(str, shape))


def _select(array: Array, index: Index, what: str) -> tuple[Array, bool]:
    """Index as MATLAB does, and say whether a letter gave the links, which then come first."""
    if len(index) == 1 and (index == (":",) or len(squeezed(array.shape)) < 2):
        array = array.reshape(-1, 1, order="F")
        index += (":",)
    if len(index) < array.ndim:
        raise FileError(f"{what} is {_size(array.shape)}, so it needs {array.ndim} subscripts")
    shape, lengths = array.shape + (1,) * (len(index) - array.ndim), set()
    places: list[slice] = []
    for subscript, length in zip(index, shape, strict=True):
        number = length if subscript == "end" else int(subscript) if subscript.isdecimal() else 0
        if number > length:
            raise FileError(f"{what} is {_size(array.shape)}, so {number} is out of range")
        places.append(slice(number - 1, number) if number else slice(None))
        lengths |= set() if number or subscript == ":" else {length}
    if len(lengths) > 1:
        raise FileError(f"{what} is {_size(array.shape)}, so the letter has two lengths")
    kept = [axis for axis in range(array.ndim) if index[axis] == ":"]
    running = [axis for axis, x in enumerate(index) if is_letter(x)]
    chosen = array.reshape(shape)[tuple(places)]
    if running:  # a letter that comes twice takes the diagonal
        labels = [running[0] if axis in running else axis for axis in range(len(shape))]
        chosen = np.einsum(chosen, labels, [running[0], *sorted(set(labels) - {running[0]})])
    own = [shape[axis] for axis in kept]
    if len(own) < 2:  # a column, or else a row
        own = [math.prod(own), 1] if kept == [0] else [1, math.prod(own)]
    return chosen.reshape([*lengths, *own]), bool(running)


def _variable(variables: Variables, factor: Operand) -> tuple[str, Variable]:
    """A factor's variable, with the cells that it picks. A field may go without its struct."""
    inside = [name for name in variables if name.endswith(f".{factor.name}")]
    name, *others = [factor.name] if factor.name in variables or not inside else inside
    if others or name not in variables:
        listing = names.describe(variables, inside or list(variables))
        raise FileError(f"there is no variable {factor.name}; the file holds {listing}")
    variable = variables[name]
    if factor.cell and variable.cells:
        places = np.arange(len(variable.cells)).reshape(variable.cell_shape, order="F")
        places = places.ravel("F") if len(factor.cell) == 1 else places
        places = _select(places, factor.cell, f"the array that holds {name}")[0]
        cells = [variable.cells[int(place)] for place in places.ravel("F")]
        variable = stacked(name, places.shape, cells) if len(cells) > 1 else cells[0]
    elif any(len(variable.shape) > 2 if is_letter(x) else x != "1" for x in factor.cell):
        # A lone cell or struct is listed as its content, so its index may be 1.
        raise FileError(f"{names.describe(variables, [name])} is not in a cell or struct array")
    if variable.kind != "numbers":
        raise FileError(f"{name} ({variable.kind}) is not a numeric array; save it as one")
    return name, variable


def _stored(variables: Variables, factor: Operand, written: str, origin: int) -> tuple[str, Stored]:
    name, variable = _variable(variables, factor)
    array, axes = variable.read(), variable.cell_axes
    if factor.subscripts and array.size:
        if axes and any(map(is_letter, factor.subscripts)):
            raise FileError(
                f"{name} has cells; give them the letter, as in {name}{{k}}, or a number"
            )
        picked = [
            _select(array[i], factor.subscripts, name) for i in np.ndindex(array.shape[:axes])
        ]
        own, running = picked[0]
        if (axes or running) and own.ndim > 2 + running:
            raise FileError(f"{written} leaves more than a matrix for each link; use two colons")
        array = np.reshape([x for x, _ in picked], array.shape[:axes] + own.shape)
        axes += running
    if array.size and not np.isfinite(array).all():  # an entry that is left out does no harm
        check_values(name, variable.read(), origin)
    array = array.conj() if factor.conjugated and np.iscomplexobj(array) else array
    return name, Stored(written, array, axes, factor.transposed)


def _misfit(hd: Stored | None, f: Stored, g: Stored, axis: str) -> tuple[int, str]:
    """Which of the three does not fit, and why."""
    shapes: list[Shape] = [part.matrices(axis).shape if part else () for part in (hd, f, g)]
    near, far = shapes[1][-2:], shapes[2][-2:] if g.array.ndim > 1 else (g.array.size, 1)
    if near[1] != far[0]:
        return 1 if near[0] == far[0] else 2, (
            f"{f.name} is {_size(near)} and {g.name} is {_size(far)}, but the columns of the first "
            "and the rows of the second must both be the elements" + "; is a ' missing or spare?"
            * bool(set(near) & set(far))
        )  # fmt: skip
    if hd and shapes[0][-2:] != (antennas := (near[0], far[1])):
        return 0, f"{hd.name} is {_size(shapes[0][-2:])}, but the product is {_size(antennas)}"
    parts = [(i, part, shapes[i][:-2]) for i, part in enumerate((hd, f, g)) if part]
    for (_, a, first), (i, b, second) in itertools.combinations(parts, 2):
        if first and second and first != second:
            return i, f"{b.name} has {_size(second)} links, but {a.name} has {_size(first)}"
    return 1, f"{f.name} is {_size(near)}, so the surface would have one element"


def bind(
    formula: Formula, variables: Variables, habit: str, axis: str | None, notes: list[str]
) -> tuple[Parts, Arranged, list[str]]:
    """The formula's arrays, their links, and the variables used. Nothing is turned to fit."""
    factors, origin = (formula.hd, formula.f, formula.g), int(habit == "last")
    used, found = [], []
    for factor in filter(None, factors):
        written = formula.text[factor.start : factor.end]
        written = written if written.count("(") == written.count(")") else factor.name
        try:
            name, stored = _stored(variables, factor, written, origin)
        except BadValuesError:
            raise
        except FileError as error:
            raise error_at(formula.text, factor.start, factor.end, str(error)) from None
        if factor is not formula.hd or factor.subscripts:
            check_values(name, stored.array, origin)
        used.append(name)
        found.append(stored)
    hd = found[0] if formula.hd and found[0].array.size else None  # MATLAB's [] is blocked
    parts: Parts = hd, found[-2], found[-1]
    if parts[1].array.ndim > 2:  # the axes may be Sionna's
        parts = regrouped(*parts, True, notes)
    running = [x for x, y in zip(found, filter(None, factors), strict=True) if y.letters]
    with contextlib.suppress(FileError):
        links = arrange(*parts, habit, axis, True, notes)
        counts = {math.prod(x.array.shape[: x.cell_axes]) for x in running}
        all_used = len(counts) < 2 and math.prod(links.shape) >= max(counts, default=1)
        if all_used and not links.turned:
            return parts, links, used
    place, cause = _misfit(*parts, axis or habit)
    culprit = factors[place] or formula.f
    raise error_at(formula.text, culprit.start, culprit.end, cause)
