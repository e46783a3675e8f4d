"""What each name in a formula stands for: a variable, a letter, a function, or the surface."""

import math
import re
from collections.abc import Iterator

from .formula import Formula, Node, error_at
from .functions import FUNCTIONS
from .variables import Variables, describe

CONSTANTS = {"pi": math.pi, "i": 1j, "j": 1j}
ALIASES = {  # the functions that are operators, and so apply to the surface too
    "ctranspose": "'", "transpose": ".'", "pagectranspose": "'", "pagetranspose": ".'",
    "pagemtimes": "*", "conj": "conj", "double": "same", "full": "same",
}  # fmt: skip
_FUNCTIONS = {*ALIASES, *FUNCTIONS, "norm"}


def is_surface_name(name: str) -> bool:
    """Whether papers call a surface so."""
    return bool(re.search("(?i)theta|phi|psi|θ|φ|ψ", name.rpartition(".")[2]))


class Symbols:
    """A formula's names, in a file's variables.

    Attributes
    ----------
    letters : list of str
        The subscripts that run over the links, in the order in which the line first has them.
    counted_by : dict
        For each letter, the arrays that have it alone as a subscript.
    surface : str
    """

    def __init__(self, formula: Formula, variables: Variables) -> None:
        self._formula, self._variables = formula, variables
        self._names = [node for node in formula.tree.walk() if node.kind == "name"]
        self.counted_by: dict[str, list[Node]] = {}
        for node in self._names:
            for subscript in filter(self._may_count, node.cell + node.operands):
                if not self.is_call(node):
                    self.counted_by.setdefault(subscript.word, []).append(node)
        words = dict.fromkeys(re.findall(r'"[^"]+"|\.?\w+', formula.text))
        self.letters = [word for word in words if word in self.counted_by]
        self.surface = self._find_surface()

    def variable(self, word: str) -> str | None:
        """The variable of this name. A field may go without its struct."""
        inside = [name for name in self._variables if name.endswith(f".{word}")]
        return word if word in self._variables else inside[0] if len(inside) == 1 else None

    def is_call(self, node: Node) -> bool:
        """Whether a name is a function's. As in MATLAB, a variable hides one."""
        is_function = node.word in _FUNCTIONS and node.word not in self._variables
        return is_function and bool(node.operands) and not node.cell

    def letter(self, node: Node) -> int | None:
        """The batch axis of a subscript that is one letter."""
        is_letter = node.word in self.letters and not (node.operands or node.cell)
        return self.letters.index(node.word) if is_letter else None

    def is_single(self, node: Node) -> bool:
        """Whether a subscript is plainly one number for each link."""
        is_word = node.word in (*self.letters, "end") or self._is_number(node.word)
        return node.kind == "number" or (is_word and not node.operands)

    def missing(self, word: str) -> str:
        """Why a name cannot be used."""
        if word in ("H", "T"):
            word += " (a transpose is X' or X.')"
        elif word == "blkdiag":
            word += " (for groups, write Theta and pass --group-size)"
        return f"there is no variable or function {word}; it holds {describe(self._variables)}"

    def _is_number(self, word: str) -> bool:
        name = self.variable(word)
        return name is not None and math.prod(self._variables[name].shape) == 1

    def _may_count(self, node: Node) -> bool:
        """A saved workspace holds its loops' counters, which unlike sizes are in lower case."""
        if node.kind != "name" or node.operands or node.cell or node.word == "end":
            return False
        if self.variable(node.word) is None:
            return True
        return node.word[0].islower() and "." not in node.word and self._is_number(node.word)

    def _operands(self, node: Node) -> Iterator[Node]:
        """The names outside of subscripts that may be arrays."""
        if node.kind != "name" or self.is_call(node):
            for operand in node.operands:
                yield from self._operands(operand)
        elif node.word not in (*self.letters, *CONSTANTS, "fro") and not self._is_number(node.word):
            yield node

    def _factors(self, node: Node) -> list[set[str]]:
        """The names in each factor of a product, but for scalars."""
        if node.kind == "*":
            return [names for operand in node.operands for names in self._factors(operand)]
        names = {operand.word for operand in self._operands(node)}
        return [names] if names else []

    def _find_surface(self) -> str:
        """The name that the file lacks. A saved one is known by its name, or as a middle factor."""
        text, tree = self._formula
        nodes = list(self._operands(tree))
        unknown = {node.word for node in nodes if self.variable(node.word) is None}
        usual = {node.word for node in nodes if is_surface_name(node.word)}
        products = [self._factors(node) for node in tree.walk() if node.kind == "*"]
        middle = {word for x in products if len(x) > 2 for names in x[1:-1] for word in names}
        # A saved scalar such as Theta = 0 is no factor, but may be the surface all the same.
        scalars = {node.word for node in self._names if is_surface_name(node.word)}
        for words in unknown & usual, usual, unknown, middle, scalars - usual:
            if len(words) == 1:
                return words.pop()
        if stray := [node for node in nodes if node.word in unknown - middle] or [
            node for node in nodes if node.word in unknown
        ]:
            cause = f"{self.missing(stray[0].word)}. Only one name can be the surface"
            raise error_at(text, stray[0].start, stray[0].end, cause)
        cause = "it is not clear which name is the surface; call it Theta, or by a new name"
        raise error_at(text, tree.start, tree.end, cause)
