"""The functions with C's calling convention, which `include/fastunisym.h` declares."""

import numpy as np
from numba import carray

from .._runtime import downcast
from .._runtime.addresses import integers, on_stack, pointer
from .._runtime.native import Pointer, Signature, is_null
from .._status import BAD_PROBLEM, BAD_SHAPE, NULL_POINTER, OK
from .._table import PROBLEMS
from .call import CODE_WORDS
from .link_rate import solve_rate, words_needed, write_theta
from .problems import solve_problem
from .rows import choose_form, describer, find_problem, forms_of
from .structs import CLink, COptions, read_options, reset, use_circuit, write_defaults

_FORMS = tuple(dict.fromkeys(form for each in PROBLEMS.values() for form in forms_of(each)))
_PLACES = np.array([list(map(_FORMS.index, forms_of(each))) for each in PROBLEMS.values()])
_describe = describer(_FORMS, unitary=True, circuits=True)


def _workspace_size(nr: int, nt: int, elements: int) -> int:
    return words_needed(nr, nt, elements)


def _solve_rate(
    nr: int, nt: int, elements: int, hd: Pointer, f: Pointer, g: Pointer, snr: float,
    work: Pointer, work_size: int, rate: Pointer, iterations: Pointer,
) -> int:  # fmt: skip
    refusal = OK if words_needed(nr, nt, elements) > 0 else BAD_SHAPE
    if (
        is_null(hd) or is_null(f) or is_null(g)
        or is_null(work) or is_null(rate) or is_null(iterations)
    ):  # fmt: skip
        refusal = NULL_POINTER
    if refusal:  # an empty link fails unread, and takes any earlier solution out of the workspace
        nr = nt = elements = 0
    found, count, status = solve_rate(
        carray(hd, (nr, nt)), carray(f, (nr, elements)), carray(g, (nt, elements)),
        snr, carray(work, 0 if is_null(work) else max(work_size, 0)),
    )  # fmt: skip
    if not is_null(rate):
        rate[0] = found
    if not is_null(iterations):
        iterations[0] = count
    return refusal or status


def _write_theta(work: Pointer, work_size: int, elements: int, theta: Pointer) -> int:
    if is_null(work) or is_null(theta):
        return NULL_POINTER
    if words_needed(1, 1, elements) < 0:
        return BAD_SHAPE
    words = carray(work, max(work_size, 0))
    return write_theta(words, carray(theta, (elements, elements)))


def _default_options(options: int, size: int) -> int:
    return write_defaults(options, size)


def _default_circuit(options: int, circuit: int, size: int) -> int:
    return use_circuit(options, circuit, size)


def _solve(
    problem: Pointer, nr: int, nt: int, elements: int, hd: int, f: int, g: int, snr: int,
    options: int, work: int, work_size: int, result: int,
) -> int:  # fmt: skip
    if is_null(problem):
        return reset(result) or NULL_POINTER
    index, link = find_problem(problem), CLink(nr, nt, elements, hd, f, g, snr)
    if index < 0:
        return reset(result) or BAD_PROBLEM
    copy, code = on_stack(), integers(on_stack(), (CODE_WORDS,))
    if status := reset(result) or read_options(options, copy):
        return status
    given = downcast(COptions, pointer(copy))
    row = _describe(_PLACES[index, choose_form(given, nr)], code)
    return solve_problem(row, code, link, given, work, work_size, result)


_CHANNELS = ("complex128*",) * 3
RATE_SIGNATURES: dict[str, Signature] = {
    "workspace_size": (_workspace_size, "int64", "int64", "int64"),
    "solve_rate": (
        _solve_rate, "int64", "int64", "int64", *_CHANNELS, "float64",
        "float64*", "int64", "float64*", "int64*",
    ),
    "write_theta": (_write_theta, "float64*", "int64", "int64", "complex128*"),
}  # fmt: skip
SIGNATURES: dict[str, Signature] = {
    **RATE_SIGNATURES,  # the rest take their other pointers as addresses
    "default_options": (_default_options, "int64", "int64"),
    "solve": (_solve, "uint8*", *("int64",) * 11),
    "default_circuit": (_default_circuit, "int64", "int64", "int64"),
}
