"""The links that a formula gives in a file's variables."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from .._host.arrays import Array, Shape
from . import affine, functions
from . import operators as matrices
from .affine import FORM, Affine, Term
from .formula import Formula, Node, error_at
from .operators import Value, elementwise, pages, reversed_batch, scalar
from .symbols import ALIASES, CONSTANTS, Symbols
from .variables import BadValuesError, FileError, Variable, Variables, describe, stacked

_ELEMENTWISE: dict[str, Any] = {
    "+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.emath.power,
}  # fmt: skip


class Reading(NamedTuple):
    """What a formula came to. ``path`` has the batch axes in the result's order."""

    formula: Formula
    path: Affine
    shape: Shape
    axis: str  # where the arrays without an index have their links; empty if there are none
    arrays: dict[str, Array]  # the variables that were read

    @property
    def sizes(self) -> tuple[int, int, int]:
        """Nr, Nt and M."""
        return self.path.left.shape[0], self.path.right.shape[1], self.path.left.shape[1]

    def __str__(self) -> str:
        (nr, nt, elements), count = self.sizes, math.prod(self.shape)
        return f"{count:,} link{'s' * (count > 1)} of {nr} x {nt} antennas and M = {elements}"


class Evaluator:
    """Evaluates a formula in one way.

    Arrays of more than two axes that have no index have their links on ``axis``. The vectors
    named in ``loose`` lie whichever way fits. ``arrays`` keeps what was read, for other readings.
    """

    def __init__(
        self,
        formula: Formula,
        variables: Variables,
        arrays: dict[str, Array],
        axis: str,
        loose: Collection[str] = (),
    ) -> None:
        self._formula, self._variables, self._arrays = formula, variables, arrays
        self._axis, self._loose = axis, loose
        self._symbols = Symbols(formula, variables)
        self._lengths: dict[str, int] = {}  # how far each letter runs
        self._ends: list[int] = []  # what "end" means in each subscript that is open
        self._surfaces: list[Node] = []
        self._cell_axes: set[int] = set()
        self.page_axes: set[int] = set()  # how many batch axes each array without an index has

    def links(self) -> Reading:
        """Evaluate the formula, or raise an error that points at the place."""
        with np.errstate(all="ignore"):
            path = self._value(self._formula.tree)
        try:
            return self._finish(path)
        except FileError as error:
            raise self._error(self._formula.tree, str(error)) from None

    def _error(self, node: Node, cause: str) -> ValueError:
        return error_at(self._formula.text, node.start, node.end, cause)

    def _finish(self, path: Any) -> Reading:
        affine.check_link(path, self._symbols.surface)
        for node in self._surfaces:
            named = {x.word for x in node.walk()} & self._lengths.keys()
            if named and (lacking := self._lengths.keys() - named):
                cause = f"for one surface along {min(lacking)}, use no index, and --shared-axis"
                raise self._error(node, cause)
        counts, letters = self.page_axes | self._cell_axes, len(self._lengths)
        uneven = len((counts | {letters}) - {0}) > 1 and (letters or self._cell_axes)
        if uneven or (counts and letters > 1):
            raise FileError("it is not clear how the links pair up; give every array its letters")
        shape = matrices.common_batch(*filter(None, path[:3]))
        spare = [i for i, x in enumerate(self._symbols.letters) if x not in self._lengths]
        if self._axis == "Sionna's":
            spare = [i for i, n in enumerate(shape) if n == 1]
        elif not letters:
            spare = []

        def ordered(x: Any) -> Any:
            if x is None or not x.batch_axes:
                return x
            if self._axis == "first" and not letters:
                return reversed_batch(x)
            data = x.padded(len(shape)).data.squeeze(tuple(i for i in spare if i < len(shape)))
            return x._replace(data=data, batch_axes=data.ndim - 2)

        path = Affine(ordered(path.direct), ordered(path.left), ordered(path.right), path.marks)
        shape = np.broadcast_shapes(*(x.batch for x in path[:3] if x))
        return Reading(self._formula, path, shape, self._axis * bool(self.page_axes), self._arrays)

    def _matrix(self, value: Any) -> Any:
        """A term as a matrix for each link. Unlike MATLAB, F(k,:,:) needs no squeeze for that."""
        if isinstance(value, Affine) or len(value.shape) == 2:
            return value
        if value.picked:
            kept = [n for axis, n in enumerate(value.shape) if axis not in value.picked]
            loose = value.loose or len(kept) < 2 or kept[-1] == 1
            value = value.reshape(*kept).padded(0, 2)._replace(loose=loose)
            if len(kept) <= 2:
                return value
        if value.batch_axes:
            raise FileError(f"{value} is more than a matrix for each link; use two colons")
        self.page_axes.add((value := pages(value, self._axis)).batch_axes)
        return reversed_batch(value) if self._axis == "first" else value

    def _value(self, node: Node) -> Term:
        try:
            if node.kind == "number":
                is_real = node.word[-1] not in "ij"
                return scalar(float(node.word) if is_real else 1j * float(node.word[:-1]))
            if node.kind == "name":
                return self._call(node) if self._symbols.is_call(node) else self._named(node)
            return self._operate(node.kind, *map(self._value, node.operands))
        except BadValuesError:
            raise
        except FileError as error:
            raise self._error(node, str(error)) from None

    def _array(self, node: Node) -> Value:
        if isinstance(value := self._value(node), Affine):
            raise self._error(node, f"the surface cannot stand here; {FORM}")
        return value

    def _operate(self, operator: str, *terms: Any) -> Term:
        a, b, arrays = terms[0], terms[-1], all(isinstance(x, Value) for x in terms)
        match operator:
            case "same":
                return a
            case "conj":
                return a.conj()
            case "'" | ".'":
                return self._matrix(a.conj() if operator == "'" else a).transpose()
            case "negate":
                return affine.product(scalar(-1), a)
            case "rows":
                return affine.stack_rows([self._matrix(x) for x in terms]) if terms[1:] else a
            case "row":
                columns = (self._operate(".'", x) for x in terms)
                return self._operate("rows", *columns).transpose() if terms[1:] else a
            case "*":
                scaled = arrays and (a.data.size == 1 or b.data.size == 1 or a.picked or b.picked)
                if scaled and (a.is_scalar or b.is_scalar):
                    return matrices.product(a, b)
                return affine.product(self._matrix(a), self._matrix(b))
            case "/" if isinstance(b, Value) and b.is_scalar:
                return self._operate("*", a, elementwise(np.divide, scalar(1), b))
            case "/":
                raise FileError("/ divides by a scalar; ./ divides each entry")
            case "colon" if arrays:
                return matrices.colon(*terms)
            case "^" if arrays:
                return functions.power(self._matrix(a), b)
            case _ if arrays:
                is_stack = any(len(x.shape) > 2 and not x.picked for x in terms)
                uneven = len(a.shape) != len(b.shape) and min(a.data.size, b.data.size) > 1
                if is_stack and uneven and self._axis == "first":
                    a, b = self._matrix(a), self._matrix(b)  # MATLAB would pair the wrong axes
                return elementwise(_ELEMENTWISE[operator], a, b)
            case "-":
                return self._operate("+", a, self._operate("negate", b))
            case "+":
                a, b = (a, b) if isinstance(a, Affine) else (b, a)
                return affine.total(a, self._matrix(b))
            case ".*" | "./" if any(isinstance(x, Value) and x.is_scalar for x in terms):
                return self._operate(operator[1], a, b)
        raise FileError(f"{operator} does not apply to the surface; {FORM}")

    def _call(self, node: Node) -> Term:
        name, operands = node.word, node.operands
        if name == "norm":
            x, order = self._array(operands[0]), [each.word for each in operands[1:]]
            if order not in ([], ["2"], ["fro"]) or len(x.shape) - len(x.picked) > 2:
                raise FileError("a norm is norm(X) or norm(X, 'fro'), of one matrix")
            return functions.norm(self._matrix(x), "fro" if "fro" in order else 2)
        terms = [self._value(x) for x in operands]
        if name in ALIASES:
            if len(terms) != 1 + (ALIASES[name] == "*"):
                raise FileError(f"{name} does not take {len(terms)} arguments here")
            return self._operate(ALIASES[name], *terms)
        if name == "size" and self._cell_axes:
            raise FileError("size does not count cells; give the cells a letter")
        if all(isinstance(x, Value) for x in terms):
            try:
                return functions.FUNCTIONS[name](*terms)
            except BadValuesError:
                raise
            except (TypeError, ValueError, IndexError):  # the arguments' number, or their sizes
                sizes = " and ".join(map(str, terms))
                raise FileError(f"{name} is not defined here for {sizes}") from None
        if len(terms) == 1 and isinstance(surface := terms[0], Affine):
            if name in ("diag", "squeeze"):
                return affine.diagonal(surface) if name == "diag" else surface
            if name == "exp":
                return affine.phases(surface)
        raise FileError(f"{name} does not apply to the surface; {FORM}")

    def _named(self, node: Node) -> Term:
        word, symbols = node.word, self._symbols
        if word == symbols.surface:
            picks = [x for x in node.operands if x.kind != "all"]
            if picks and (picks == [*node.operands] or not all(map(symbols.is_single, picks))):
                raise FileError(f"{word} is taken as the surface, whose index can only pick a link")
            self._surfaces.append(node)
            return Affine()
        if (letter := symbols.letter(node)) is not None:
            return matrices.counter(letter, self._length(node))
        if word == "end" and self._ends:
            return scalar(self._ends[-1])
        if word in CONSTANTS and word not in self._variables and not node.operands:
            return scalar(CONSTANTS[word])
        if (name := symbols.variable(word)) is None:
            raise FileError(symbols.missing(word))
        value = self._cells(name, node.cell) if node.cell else self._whole(name)
        if (
            value.batch_axes
            and not node.cell
            and any(x.word in symbols.letters for x in node.operands)
        ):
            raise FileError(f"{name} has cells; give them the letter, as in {name}{{k}}")
        value = value._replace(loose=True) if name in self._loose else value
        return self._index(value, node.operands) if node.operands and value.data.size else value

    def _length(self, letter: Node) -> int:
        """How far a letter runs. In (k-1)*N, it does so as far as where it stands alone."""
        for node in self._symbols.counted_by[letter.word]:
            if letter.word not in self._lengths and node.word != self._symbols.surface:
                self._value(node)
        if letter.word not in self._lengths:
            raise FileError(f"{letter.word} must also be a subscript alone, to say how far it runs")
        return self._lengths[letter.word]

    def _read(self, name: str, variable: Variable) -> Array:
        if variable.kind != "numbers":
            raise FileError(f"{describe({name: variable})} is not a numeric array")
        if name not in self._arrays:
            self._arrays[name] = variable.read()
        return self._arrays[name]

    def _whole(self, name: str) -> Value:
        variable = self._variables[name]
        value = matrices.stored(self._read(name, variable), variable.cell_axes)
        if not value.batch_axes:
            return value
        self._cell_axes.add(value.batch_axes)
        return reversed_batch(self._matrix(value)) if self._axis == "first" else value

    def _cells(self, name: str, subscripts: tuple[Node, ...]) -> Value:
        """The cells that these subscripts pick. A lone cell or struct is listed as its content."""
        variable = self._variables[name]
        cells, shape = variable.cells or [variable], variable.cell_shape or (1, 1)
        if not variable.cells and len(variable.shape) > 2 and subscripts[0].word != "1":
            raise FileError(f"{describe(self._variables, [name])} is not in a cell or struct array")
        places = self._index(Value(np.arange(len(cells)).reshape(shape, order="F")), subscripts)
        if not places.is_scalar:
            raise FileError("pick one cell for each link, with a letter or a number")
        used, order = np.unique(places.data, return_inverse=True)
        if variable.cells and len(used) < len(cells):  # the others may be of any kind and size
            name += f"{{{', '.join(str(i + 1) for i in used)}}}"
            variable = stacked(name, used.shape, [cells[i] for i in used])
        members = self._read(name, variable).reshape(len(used), *cells[used[0]].shape, order="F")
        return matrices.stored(members[order.reshape(places.batch)], places.batch_axes)

    def _index(self, value: Value, nodes: tuple[Node, ...]) -> Value:
        lengths, letters = (
            matrices.folded(value.shape, len(nodes)),
            [*map(self._symbols.letter, nodes)],
        )
        for node, length, letter in zip(nodes, lengths, letters, strict=True):
            if letter is not None:
                self._count(node, length)
        subscripts: list[Value | int | None] = [*letters]
        for axis, node in enumerate(nodes):
            if letters[axis] is None and node.kind != "all":
                self._ends.append(lengths[axis])
                subscripts[axis] = self._array(node)
                self._ends.pop()
        return matrices.index(value, subscripts)

    def _count(self, letter: Node, length: int) -> None:
        """Let a letter run so far. If the file holds it, that must be where its loop ended."""
        word, saved = letter.word, self._symbols.variable(letter.word)
        if self._lengths.setdefault(word, length) != length:
            cause = f"{word} runs to {length} here, and to {self._lengths[word]} before"
            raise self._error(letter, cause)
        if (
            saved is not None
            and (number := self._read(saved, self._variables[saved]).item()) != length
        ):
            raise self._error(
                letter,
                f"the file holds {word} = {number:g}; write that number for one link, or a letter "
                f"that it does not hold for all {length}",
            )
