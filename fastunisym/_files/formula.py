"""A link's formula as a line of MATLAB. It is parsed, never evaluated."""

import re
from typing import NamedTuple

from .variables import AdvisedError

Index = tuple[str, ...]  # each a colon, a number from 1, "end" or the letter

_LONGEST, _DEEPEST = 1000, 20
_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"""{_NAME}|"[^"]+"|[0-9]+(?:\.[0-9]+)?|\.['*/^]|\S""")
_ASSIGNMENT = re.compile(r"\s*[\w.]+\s*(?:[({][^=]*)?=(?!=)")
_IGNORED = re.compile(r'("[^"]+")|\.\.\..*|%.*')  # a continuation or a comment, outside quotes
_MARKS = {"'": (True, True), ".'": (True, False)}  # whether it transposes, and conjugates
_FUNCTIONS = {
    "ctranspose": (True, True), "transpose": (True, False), "conj": (False, True),
    "squeeze": (False, False), "double": (False, False),
}  # fmt: skip
_SHAPE = "the formula must be like Hd + F*Theta*G, with or without the direct path"
_SCALE = "scale the channels before saving them, or put the factor into the SNR"
_NO_ARITHMETIC = "a formula has only + and *; do other arithmetic before saving the channels"
_HINTS = {
    "^": "write X' for the conjugate transpose, and X.' for the transpose",
    "@": "write * for a matrix product",
    "[": "write the index as in MATLAB, such as G(:,:,k)",
} | dict.fromkeys([".*", "./", ".^", "/", "\\", "-"], _NO_ARITHMETIC)


def is_letter(subscript: str) -> bool:
    """Whether a subscript runs over the links."""
    return bool(re.fullmatch(_NAME, subscript)) and subscript != "end"


class Operand(NamedTuple):
    """A variable as the formula has it, from ``start`` to ``end`` of the text."""

    name: str
    start: int
    end: int
    cell: Index = ()  # into a cell or struct array
    subscripts: Index = ()
    transposed: bool = False
    conjugated: bool = False

    @property
    def letters(self) -> set[str]:
        """The subscripts that run over the links."""
        return set(filter(is_letter, self.cell + self.subscripts))


class Formula(NamedTuple):
    """``hd + f * theta * g``, and the text that it was read from."""

    text: str
    hd: Operand | None
    f: Operand
    g: Operand
    written: str  # without any assignment, comment or semicolon


Sum = list[list[Operand]]  # of products


def written_name(name: str) -> str:
    """A variable's name as a formula needs it."""
    plain = re.fullmatch(rf"{_NAME}(\.{_NAME})*", name)
    return name if plain else f'"{name}"'


def error_at(text: str, start: int, end: int, cause: str) -> AdvisedError:
    """An error that shows the formula, and under it the place."""
    pointer = " " * start + "^" * max(end - start, 1)
    return AdvisedError(f"--model, at column {start + 1}: {cause}", f"  {text}", f"  {pointer}")


def _turned(terms: Sum, transposed: bool, conjugated: bool, end: int) -> Sum:
    def turn(x: Operand) -> Operand:
        x = x._replace(transposed=x.transposed ^ transposed, conjugated=x.conjugated ^ conjugated)
        return x._replace(end=end) if len(terms) == len(terms[0]) == 1 else x

    return [[turn(x) for x in (term[::-1] if transposed else term)] for term in terms]


class _FormulaParser:
    """Recursive descent. Brackets and transposes are multiplied out as they are met."""

    def __init__(self, text: str, start: int) -> None:
        self._text, self.end = text, start
        self._tokens = list(_TOKEN.finditer(text, start))[::-1]
        self._letters: set[str] = set()

    @property
    def next(self) -> str:
        return self._tokens[-1][0] if self._tokens else ""

    def take(self, *words: str) -> str:
        """The next token, if it is one of these or none are given."""
        if not self._tokens or (words and self.next not in words):
            return ""
        self.end = self._tokens[-1].end()
        return self._tokens.pop()[0]

    def unexpected(self, wanted: str) -> AdvisedError:
        span = self._tokens[-1].span() if self._tokens else (self.end, self.end)
        hint = f"; {_HINTS[self.next]}" if self.next in _HINTS else ""
        return error_at(
            self._text, *span, f"expected {wanted}, found {self.next or 'the end'}{hint}"
        )

    def sum(self, depth: int = 0) -> Sum:
        if depth > _DEEPEST:
            raise self.unexpected(f"at most {_DEEPEST} levels of brackets")
        terms = self._product(depth)
        while self.take("+"):
            terms += self._product(depth)
        return terms

    def _product(self, depth: int) -> Sum:
        terms = self._factor(depth)
        while self.take("*"):
            if len(terms + (more := self._factor(depth))) > 2:
                stray = (terms if len(terms) == 1 else more)[0][0]
                cause = f"a sum cannot be multiplied; {_SHAPE}"
                raise error_at(self._text, stray.start, stray.end, cause)
            terms = [terms[0] + more[0]]
        return terms

    def _factor(self, depth: int) -> Sum:
        is_call = self.next in _FUNCTIONS and [t[0] for t in self._tokens[-2:-1]] == ["("]
        function = self.take() if is_call else ""
        if self.take("("):
            terms = self.sum(depth + 1)
            if not self.take(")"):
                raise self.unexpected("+, * or )")
            terms = _turned(terms, *_FUNCTIONS.get(function, (False, False)), self.end)
        else:
            terms = [[self._variable()]]
        while mark := self.take(*_MARKS):
            terms = _turned(terms, *_MARKS[mark], self.end)
        return terms

    def _name(self) -> str:
        if self.next[:1].isdigit():
            raise self.unexpected(f"a variable ({_SCALE})")
        if not re.fullmatch(f'{_NAME}|".+"', self.next):
            raise self.unexpected("a variable")
        return self.take().strip('"')

    def _variable(self) -> Operand:
        start = self._tokens[-1].start() if self._tokens else self.end
        name, cells, index = self._name(), [], Index()
        if name in ("diag", "blkdiag", "sqrt", "exp", "kron", "reshape") and self.next == "(":
            surface = "name the surface alone, and pass --group-size for a diagonal or groups"
            cause = f"{name}(...) is not evaluated; {surface if 'diag' in name else _NO_ARITHMETIC}"
            raise error_at(self._text, start, self.end, cause)
        while not index and (opening := self.take(".", "(", "{")):
            if opening == ".":
                name += f".{self._name()}"
                continue
            subscripts = self._index(")" if opening == "(" else "}")
            if opening == "{" or self.next == ".":
                cells.append(subscripts)
            else:
                index = subscripts
        if len(cells) > 1:
            cause = "only one level of cells or structs may have an index; save that level alone"
            raise error_at(self._text, start, self.end, cause)
        return Operand(name, start, self.end, cells[0] if cells else (), index)

    def _index(self, closing: str) -> Index:
        subscripts: list[str] = []
        while not subscripts or self.take(","):
            if not re.fullmatch(f":|0*[1-9][0-9]*|{_NAME}", self.next):
                raise self.unexpected("a colon, a number from 1, or a letter for the links")
            self._letters |= {self.next} if is_letter(self.next) else set()
            if len(self._letters) > 1:
                raise self.unexpected(f"a number, or {min(self._letters - {self.next})} again")
            subscripts.append(self.take())
        if not self.take(closing):
            raise self.unexpected(f"a comma or {closing}, as an index has no ranges or arithmetic")
        return tuple(subscripts)


def _stray(term: list[Operand]) -> Operand:
    """The factor that is likeliest to be one too many: the farthest from the surface."""
    surfaces = [i for i, x in enumerate(term) if re.search("(?i)theta|phi|psi|θ|φ", x.name)]
    leading = surfaces[0] > 1 if surfaces else len(term) == 2
    return term[0] if leading else term[-1]


def parse(text: str) -> Formula:
    """Read a formula, or raise an error that points at the place."""
    if len(text) > _LONGEST:
        raise ValueError(f"--model has {len(text):,} characters, above the limit of {_LONGEST:,}")
    text = _IGNORED.sub(lambda found: found[1] or " " * len(found[0]), text)
    text = re.sub(r"\s", " ", re.sub("[\u2018\u2019\u2032]", "'", text)).rstrip()
    start = assignment.end() if (assignment := _ASSIGNMENT.match(text)) else 0
    parser = _FormulaParser(text, start)
    terms = parser.sum()
    written = " ".join(text[start : parser.end].split())
    parser.take(";", ",")
    if parser.next:
        raise parser.unexpected("+, * or the end")
    product = max(terms, key=len)
    others = [term for term in terms if term is not product]
    if len(product) < 3:
        stray, cause = product[-1], f"there is no product of three factors; {_SHAPE}"
    elif len(others) > 1 or (others and len(others[0]) > 2):
        stray, cause = others[-1][0], f"there is a term too many; {_SHAPE}"
    elif len(product) > 3 or (others and len(others[0]) > 1):
        stray = _stray(product if len(product) > 3 else others[0])
        cause = f"there is a factor too many; {_SHAPE}. Leave a precoder out; {_SCALE}"
    elif product[1].subscripts and product[1].subscripts.count(":") != 2:
        stray, cause = product[1], "a function is not evaluated; name the surface alone"
    elif product[1].conjugated:
        stray, cause = product[1], "write the surface unconjugated, and conjugate the theta found"
    else:
        return Formula(text, others[0][0] if others else None, product[0], product[2], written)
    raise error_at(text, stray.start, stray.end, cause)
