"""The syntax of a line of MATLAB. The text becomes a tree, and is never run as code."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .variables import AdvisedError

_LONGEST = 1000
_NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9]+(?:\.(?![*/\\^'])[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?[ij]?"
_TOKEN = re.compile(rf"""{_NUMBER}|{_NAME}|"[^"]+"|'fro'|\.['*/^]|\S""")
_ASSIGNMENT = re.compile(r"\s*[\w.]+\s*(?:[({][^=]*)?=(?!=)")
_IGNORED = re.compile(r'("[^"]+")|\.\.\..*\n?|%.*')  # a continuation or a comment, outside quotes
_HINTS = {"@": "; write * for a matrix product", "[": "; write an index as in G(:,:,k)"}


class Node(NamedTuple):
    """A part of a formula, from ``start`` to ``end`` of its text."""

    kind: str  # "number", "name", "all" for a lone colon, "negate", "row", "rows", or an operator
    start: int
    end: int
    operands: tuple["Node", ...] = ()  # those of a name are its subscripts or arguments
    word: str = ""  # the number, or the name with its fields
    cell: tuple["Node", ...] = ()  # the subscripts into a cell or struct array

    def walk(self) -> Iterator["Node"]:
        """This node and all below it."""
        yield self
        for node in self.cell + self.operands:
            yield from node.walk()


class Formula(NamedTuple):
    """A line, and the tree of its right-hand side."""

    text: str
    tree: Node

    def quote(self, node: Node) -> str:
        """A part as it was typed."""
        return " ".join(self.text[node.start : node.end].split())


def error_at(text: str, start: int, end: int, cause: str) -> AdvisedError:
    """An error that shows the formula, and under it the place."""
    line, pointer = re.sub(r"\s", " ", text), " " * start + "^" * max(end - start, 1)
    return AdvisedError(f"--model, at column {start + 1}: {cause}", f"  {line}", f"  {pointer}")


def written_name(name: str) -> str:
    """A variable's name as a formula needs it."""
    return name if re.fullmatch(rf"{_NAME}(\.{_NAME})*", name) else f'"{name}"'


def _tokens(text: str, end: int) -> Iterator[tuple[str, int, int]]:
    """Each word and its place. In square brackets, a space may be a comma, and a new line a row."""
    brackets, after_value = [""], False
    for token in _TOKEN.finditer(text, end):
        word, gap = token[0], text[end : token.start()]
        if brackets[-1] == "[" and after_value and gap and word != "]":
            if "\n" in gap:
                yield ";", end, end
            elif re.match(r"""[\w"'(\[{]|[+-]\S|\.\d""", text[token.start() :]):
                yield ",", end, end
        if word in ("(", "[", "{"):
            brackets.append(word)
        elif word in (")", "]", "}") and brackets[-1]:
            brackets.pop()
        end, after_value = token.end(), bool(re.search(r"""[\w"')\]}.]$""", word))
        yield word, *token.span()
    yield "", end, end


class _Parser:
    """Recursive descent, with a method for each of MATLAB's levels of precedence."""

    def __init__(self, text: str, start: int) -> None:
        self._text, self._end = text, start
        self._tokens = list(_tokens(text, start))[::-1]

    def _peek(self, ahead: int = 0) -> str:
        return self._tokens[max(len(self._tokens) - 1 - ahead, 0)][0]

    def _take(self, *words: str) -> str:
        """The next token, if it is one of these."""
        if self._peek() not in words:
            return ""
        word, _, self._end = self._tokens.pop()
        return word

    def _unexpected(self, wanted: str) -> AdvisedError:
        word, start, end = self._tokens[-1]
        cause = f"expected {wanted}, found {word or 'the end'}{_HINTS.get(word, '')}"
        return error_at(self._text, start, end, cause)

    def _close(self, bracket: str) -> None:
        if not self._take(bracket):
            raise self._unexpected(f"an operator or {bracket}")

    def _list(self, member: Callable[[], Node], separator: str) -> tuple[Node, ...]:
        members = [member()]
        while self._take(separator) and self._peek() != "]":
            members.append(member())
        return tuple(members)

    def _chain(self, operand: Callable[[], Node], *operators: str) -> Node:
        node = operand()
        while operator := self._take(*operators):
            operands = node, operand()
            node = Node(operator, node.start, self._end, operands)
        return node

    def line(self) -> Node:
        tree = self._range()
        self._take(";", ",")
        if self._peek():
            raise self._unexpected("an operator or the end")
        return tree

    def _range(self) -> Node:
        parts = self._list(lambda: self._chain(self._product, "+", "-"), ":")
        return Node(":", parts[0].start, self._end, parts) if parts[1:] else parts[0]

    def _product(self) -> Node:
        return self._chain(lambda: self._signed(self._power), "*", "/", "\\", ".*", "./")

    def _signed(self, operand: Callable[[], Node]) -> Node:
        start = self._tokens[-1][1]
        if not (sign := self._take("+", "-")):
            return operand()
        node = self._signed(operand)
        return Node("negate", start, node.end, (node,)) if sign == "-" else node

    def _power(self) -> Node:
        node = self._primary()
        while operator := self._take("'", ".'", "^", ".^"):
            operands = (node, self._signed(self._primary)) if "^" in operator else (node,)
            node = Node(operator, node.start, self._end, operands)
        return node

    def _primary(self) -> Node:
        word, start, end = self._tokens[-1]
        if self._take("("):
            node = self._range()
            self._close(")")
            return node._replace(start=start, end=self._end)
        if self._take("["):
            rows = self._list(self._row, ";")
            self._close("]")
            return Node("rows", start, self._end, rows)
        if re.fullmatch(_NUMBER, word):
            return Node("number", start, end, word=self._take(word))
        return self._variable()

    def _row(self) -> Node:
        members = self._list(self._range, ",")
        return Node("row", members[0].start, self._end, members)

    def _name(self) -> str:
        if not re.fullmatch(f"""{_NAME}|".+"|'fro'""", self._peek()):
            raise self._unexpected("a variable")
        return self._take(self._peek()).strip("\"'")

    def _variable(self) -> Node:
        start, name = self._tokens[-1][1], self._name()
        cell: tuple[Node, ...] = ()
        index: tuple[Node, ...] = ()
        while not index and (opening := self._take(".", "(", "{")):
            if opening == ".":
                name += f".{self._name()}"
                continue
            subscripts = self._list(self._subscript, ",")
            self._close(")" if opening == "(" else "}")
            if opening == "(" and self._peek() != ".":
                index = subscripts
            elif cell:
                cause = "only one level of cells or structs may have an index; save that level"
                raise error_at(self._text, start, self._end, cause)
            else:
                cell = subscripts
        return Node("name", start, self._end, index, name, cell)

    def _subscript(self) -> Node:
        if self._peek(1) in (",", ")", "}") and self._take(":"):
            return Node("all", self._end - 1, self._end)
        return self._range()


def parse(text: str) -> Formula:
    """Read a formula, or raise an error that points at the place."""
    if len(text) > _LONGEST:
        raise ValueError(f"--model has {len(text):,} characters, above the limit of {_LONGEST:,}")
    text = _IGNORED.sub(lambda found: found[1] or " " * len(found[0]), text)
    text = re.sub("[\u2018\u2019\u2032]", "'", text).replace("\u2212", "-").rstrip()
    start = assignment.end() if (assignment := _ASSIGNMENT.match(text)) else 0
    return Formula(text, _Parser(text, start).line())
