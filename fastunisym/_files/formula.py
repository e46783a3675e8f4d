"""The syntax of a line of MATLAB. The text becomes a tree, and is never run as code."""

import functools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from .variables import AdvisedError

# The levels of precedence are MATLAB's, from the lowest.
_GRAMMAR = r"""
    ?start: range (";" | ",")?
    ?range: sum | sum (":" sum)+ -> colon
    !?sum: product | sum ("+" | "-") product -> operator
    !?product: signed | product ("*" | "/" | ".*" | "./") signed -> operator
    ?signed: power | "+" signed | "-" signed -> negate
    !?power: primary | power ("'" | ".'") -> operator | power ("^" | ".^") exponent -> operator
    ?exponent: primary | "+" exponent | "-" exponent -> negate
    ?primary: NUMBER -> number | name | "(" range ")" -> same | "[" row (";" row)* "]" -> rows
    row: range ("," range)*
    name: NAME fields (cell fields)? index?
    fields: ("." NAME)*
    cell: "{" subscript ("," subscript)* "}" | index "." NAME
    index: "(" subscript ("," subscript)* ")"
    ?subscript: range | ":" -> all
    NAME: /[^\W\d]\w*|"[^"]+"|'fro'/
    NUMBER: /([0-9]+(\.(?![*\/^'])[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?[ij]?/
    %ignore /\s/
"""
_LONGEST = 1000
_ASSIGNMENT = re.compile(r"\s*[\w.]+\s*(?:[({][^=]*)?=(?!=)")
_IGNORED = re.compile(r'("[^"]+")|\.\.\..*\n?|%.*')  # a continuation or a comment, outside quotes


class Node(NamedTuple):
    """A part of a formula, from ``start`` to ``end`` of its text."""

    kind: str  # an operator, or a name that the grammar gives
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


def _separated(text: str) -> str:
    """In square brackets, the space in [a b] or [a -b] is a comma, and a new line begins a row."""
    brackets, signs = [""], list(text)
    for found in re.finditer(r"""[(\[{)\]}]|"[^"]+"|(?<=[\w"')\]}])\s+(?=[\w"(\[]|[-+]\S)""", text):
        if found[0] in "([{":
            brackets.append(found[0])
        elif found[0] in ")]}" and brackets[-1]:
            brackets.pop()
        elif found[0].isspace() and brackets[-1] == "[":
            signs[found.start()] = ";" if "\n" in found[0] else ","
    return "".join(signs)


@functools.cache
def _parser() -> Any:
    from lark import Lark  # slow to import

    return Lark(_GRAMMAR, parser="lalr", propagate_positions=True)


def _node(tree: Any) -> Node:
    kind, place = str(tree.data), (tree.meta.start_pos, tree.meta.end_pos)
    if kind != "name":
        word = "".join(x for x in tree.children if isinstance(x, str))
        operands = tuple(_node(x) for x in tree.children if not isinstance(x, str))
        return (
            Node(word, *place, operands)
            if kind == "operator"
            else Node(kind, *place, operands, word)
        )
    words, lists = [tree.children[0]], {"cell": (), "index": ()}
    for part in tree.children[1:]:
        words += [x for x in part.children if isinstance(x, str)]
        if part.data in lists:
            subscripts = part.children[0] if isinstance(part.children[-1], str) else part
            lists[part.data] = _node(subscripts).operands  # type: ignore[assignment]
    name = ".".join(word.strip("\"'") for word in words)
    return Node(kind, *place, lists["index"], name, lists["cell"])


def parse(text: str) -> Formula:
    """Read a formula, or raise an error that points at the place."""
    from lark import UnexpectedInput

    if len(text) > _LONGEST:
        raise ValueError(f"--model has {len(text):,} characters, above the limit of {_LONGEST:,}")
    text = _IGNORED.sub(lambda found: found[1] or " " * len(found[0]), text)
    text = re.sub("[\u2018\u2019\u2032]", "'", text).replace("\u2212", "-").rstrip()
    start = assignment.end() if (assignment := _ASSIGNMENT.match(text)) else 0
    try:
        return Formula(text, _node(_parser().parse(" " * start + _separated(text[start:]))))
    except UnexpectedInput as error:
        token = getattr(error, "token", None)  # None if no token begins with that character
        at = len(text) if token is not None and token.type == "$END" else error.pos_in_stream or 0
        found = text[at : at + len(token or " ")]
        cause = f"{found or 'the end'} is not expected here, in a line of MATLAB such as A*Theta*B'"
        raise error_at(text, at, at + len(found), cause) from None
