"""The text that comes from the table of options. ``python -m tests.generated`` writes it anew."""

import math
import re
import textwrap
from pathlib import Path

from fastunisym.kernels._options import (
    COMPILED,
    FLAG,
    FLAGGED,
    OF_CIRCUIT,
    OPTIONS,
    OTHER,
    PAIRS,
    REAL,
    REALS,
    WHOLE,
    WHOLES,
)
from fastunisym.kernels._table import PROBLEMS

ROOT = Path(__file__).parents[1]
_TYPES = {REAL: "double ", REALS: "const double *", WHOLES: "const int64_t *"}
_TYPES |= {WHOLE: "int64_t ", FLAG: "int64_t ", PAIRS: "const int64_t *"}
# The members of the C struct that do not follow from a row: type, name, default and note.
_MEMBERS = {
    "restarts": [("int64_t ", "restarts", -1, "{}. Default: -1, for automatic")],
    "shared_axis": [("int64_t ", "links", 1, "the links that share the surface. Default: 1")],
    "pairs": [
        (
            "const int64_t *",
            "pairs",
            0,
            '{}: two numbers for each. "pairs" and "leakage" need them',
        ),
        ("int64_t ", "pair_count", 0, ""),
    ],
    "start": [
        ("const void *", "start", 0, "one more start: a theta, or a circuit's real settings"),
        ("const void *", "start_precoder", 0, "with a start: those of the same result, or NULL"),
        ("const double *", "start_powers", 0, ""),
    ],
    "reciprocal": [("int64_t ", "nonreciprocal", 0, "1: theta need not be symmetric")],
    "surface": [
        (
            "const void *",
            "surface",
            0,
            "any theta, to hold as it is (zeros for no surface), or NULL",
        )
    ],
    "circuit": [("const fastunisym_circuit *", "circuit", 0, "see fastunisym_default_circuit")],
    "states": [
        ("const void *", "states", 0, "{}. They are complex. Default: NULL, for none"),
        ("int64_t ", "state_count", 0, "in a row"),
        ("int64_t ", "state_rows", 1, "1, or the links. Default: 1"),
    ],
}
_IN_MEX = (*COMPILED, OPTIONS["workers"], *OF_CIRCUIT)
_FOR_EACH_LINK = "rates", "min_rates", "antenna_power", "at_least", "at_most"
_IN_MATLAB = {
    "workers": "threads for a batch; the results do not depend on it",
    "shared_axis": "3: one surface for all K links, and the mean of their objectives",
    "pairs": "a row [receive, transmit antennas] for each pair",
    "rates": "in bit/s/Hz: one for all users, one for each, or Nr x K",
    "surface": "a theta, an earlier result, or 0 for none, to hold as it is",
    "circuit": "the wiring whose parts are tuned: 'stem', 'band', 'groups' (of GroupSize), or a "
    "row for each part with its two ports, from 1",
}


def members(option):
    """An option's members of ``fastunisym_options``."""
    if option.name in _MEMBERS:
        return [(*rest, note.format(option.meaning)) for *rest, note in _MEMBERS[option.name]]
    kind, default = _TYPES[option.kind], option.default
    note = f"{option.meaning}{_only(option)}. Default: "
    if option.kind in (REAL, WHOLE, FLAG) and not isinstance(default, str):
        return [(kind, option.name, default + 0, f"{note}{default + 0}")]
    own = [(kind, option.name, 0, f"{note}{'NULL' if '*' in kind else 0}, for {default}")]
    return own + [("int64_t ", f"{option.name.removesuffix('s')}_count", 0, "")] * ("*" in kind)


def camel(option):
    return option.name.title().replace("_", "")


def _takers(option, quote="`"):
    """The problems that take it, or the fewer that do not."""
    names = [name for name in PROBLEMS if name in option.problems]
    others = [name for name in PROBLEMS if name not in names]
    listed = ", ".join(f"{quote}{name}{quote}" for name in min(names, others, key=len))
    return "all" if not names else listed if len(names) <= len(others) else f"all but {listed}"


def _only(option, quote='"'):
    return f"; for {_takers(option, quote)}" if option.problems else ""


def _default(option, case=str):
    default = option.default
    if isinstance(default, bool):
        return case(str(default))
    if isinstance(default, str):
        return default
    numbers = default if isinstance(default, tuple) else (default,)
    return " to ".join(
        "no loss" if x == math.inf else f"{x:g}".replace("e-0", "e-") for x in numbers
    )


def _table(heads, rows):
    return ["", *(f"| {' | '.join(row)} |" for row in (heads, ["---"] * len(heads), *rows)), ""]


def _record():
    for option in COMPILED:
        for kind, name, default, _ in members(option):
            yield f"    {name}: {'float' if kind == 'double ' else 'int'} = {default}"


def _struct():
    for option in COMPILED:
        for kind, name, _, note in members(option):
            lines = textwrap.wrap(note, 90, initial_indent="    /* ", subsequent_indent="     * ")
            if note:
                yield "\n".join(lines) + " */"
            yield f"    {kind}{name};"


def _parser():
    options = _IN_MEX
    names = "enum { " + ", ".join(option.name.upper() for option in options) + ", OPTION_COUNT };"
    yield from textwrap.wrap(names, 100, subsequent_indent="       ")
    yield "static const Option OPTIONS[] = {"
    for option in options:
        places = [f"AT(options.{name})" for _, name, *_ in members(option)] if option in COMPILED \
            else [f"AT(circuit.{option.name})"]  # fmt: skip
        by_hand = option.name in (*_FOR_EACH_LINK, "width", "workers") or option.kind == OTHER
        by_hand |= option in OF_CIRCUIT and option.kind != REAL
        kind = "NEGATED" if option.default is True else option.kind.upper()
        kind, places = ("BY_HAND", []) if by_hand else (f"AS_{kind}", places)
        takers = f'" {" ".join(option.problems)} "' if option.problems else "NULL"
        cells = f'"{camel(option)}"', kind, str(option.least), *[*places, "0", "0"][:2], takers
        yield f"    {{{', '.join(cells)}}},"
    yield "};"


def _help():
    for option in _IN_MEX:
        meaning = _IN_MATLAB.get(option.name, option.meaning) + _only(option, "'")
        text, first = f"{meaning}. Default: {_default(option, str.lower)}", camel(option)
        yield from textwrap.wrap(
            text, 88, initial_indent=f"%   {first:12} ", subsequent_indent="%" + " " * 16
        )


def _keywords():
    rows = ((f"`{o.name}`", _default(o), o.meaning, _takers(o)) for o in OPTIONS.values())
    return _table(("option", "default", "meaning", "problems"), rows)


def _flags():
    def row(option):
        flag = f"`{option.flag}`"
        if option.kind == FLAG:
            return (
                flag,
                "",
                f"{option.meaning}: {'no' if option.default else 'yes'}",
                _takers(option),
            )
        return flag, _default(option), option.meaning, _takers(option)

    rows = map(row, (*FLAGGED, *OF_CIRCUIT))
    return _table(("flag", "default", "meaning", "problems"), rows)


def _names():
    rows = (
        (f"`{camel(o)}`", _default(o, str.lower), _IN_MATLAB.get(o.name, o.meaning), _takers(o))
        for o in _IN_MEX
    )
    return _table(("option", "default", "meaning", "problems"), rows)


WRITERS = {
    "fastunisym/kernels/_embedded/structs.py": _record,
    "fastunisym/include/fastunisym.h": _struct,
    "fastunisym/_export/fastunisym_options.h": _parser,
    "fastunisym/_export/fastunisym_solve.m": _help,
    "docs/reference.md": _keywords,
    "docs/cli.md": _flags,
    "docs/embedding.md": _names,
}
# A reader sees all of MATLAB's help, so there two of its own lines serve as the marks.
_BETWEEN = r"(begin generated[^\n]*\n|these options[^\n]*\n%\n).*?([^\n]*end generated|%   Theta  )"


def renewed(name):
    """The file's text, with what lies between its two marks written from the table."""
    lines = "".join(f"{line}\n" for line in WRITERS[name]())
    text = (ROOT / name).read_text("utf-8")
    text, count = re.subn(_BETWEEN, lambda m: m[1] + lines + m[2], text, flags=re.DOTALL)
    assert count == 1, name
    return text


if __name__ == "__main__":
    for name in WRITERS:
        (ROOT / name).write_text(renewed(name), "utf-8", newline="\n")
