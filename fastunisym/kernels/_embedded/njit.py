"""Every problem for ``@njit`` callers, who fill in the structs as a C caller would."""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.core import errors, types
from numba.extending import NativeValue, models, overload, register_model, unbox
from numpy.typing import ArrayLike

from .._driver.job import AUTO
from .._driver.pieces import default_limits
from .._runtime import ComplexArray, IntegerArray, RealArray, downcast, kernel
from .._runtime.addresses import address, integers, pointer
from .._search.search import AUTOMATIC
from .._status import (
    BAD_PAIRS,
    BAD_SHAPE,
    BAD_SNR,
    BAD_START,
    BAD_SURFACE,
    BAD_WORKSPACE,
    NULL_POINTER,
)
from .._table import PROBLEMS
from .call import CODE_WORDS, ProblemRow
from .problems import solve_problem
from .rows import choose_form, describer, forms_of
from .structs import (
    ARRAYS,
    CAPACITY,
    COLUMNS,
    COVARIANCE,
    DATA,
    DEFAULTS,
    MEMBERS,
    MULTIPLIERS,
    POWERS,
    PRECODER,
    RESULT_SIZE,
    ROWS,
    SETTINGS,
    SLACKS,
    TABLE_OFFSET,
    THETA,
    USER_RATES,
    CLink,
    COptions,
    CResult,
    reset,
)

_Shape = tuple[int, ...]
_Option = ArrayLike | None
_OF_DESIGNS = {"min_rates", "antenna_power", "shared_precoder", "limit_rows", "at_least", "at_most"}


class _Given(NamedTuple):
    """The caller's arrays, as vectors. One that is not given is empty."""

    hd: ComplexArray
    f: ComplexArray
    g: ComplexArray
    snr: RealArray
    weights: RealArray
    pairs: IntegerArray
    start: ComplexArray
    start_settings: RealArray  # its real parts
    start_precoder: ComplexArray
    start_powers: RealArray
    users: IntegerArray
    rates: RealArray
    surface: ComplexArray
    circuit: int  # an address, or zero
    min_rates: RealArray
    antenna_power: RealArray
    limit_rows: IntegerArray
    at_least: RealArray
    at_most: RealArray
    states: ComplexArray


class _Choices(NamedTuple):
    group_size: int
    with_theta: bool
    precode: bool
    reciprocal: bool
    shared_precoder: bool
    target_rows: int
    bits: int
    state_rows: int


class Answer(NamedTuple):
    """What `solve` found. An array that the problem lacks is empty, and a missing number is NaN."""

    status: int
    value: float
    rate: float
    gradient_norm: float
    iterations: int
    theta: ComplexArray
    user_rates: RealArray
    precoder: ComplexArray
    powers: RealArray
    covariance: ComplexArray
    settings: RealArray
    slacks: RealArray
    multipliers: RealArray


class CircuitType(types.Opaque):
    """A `fastunisym.Circuit` that is passed to compiled code, as the address of its `Netlist`."""


CIRCUIT = CircuitType("Circuit")
register_model(CircuitType)(models.OpaqueModel)


@unbox(CircuitType)
def _unbox(kind: Any, circuit: Any, c: Any) -> Any:
    netlist = c.pyapi.call_method(circuit, "_netlist")
    found = c.pyapi.long_as_voidptr(netlist)
    c.pyapi.decref(netlist)
    return NativeValue(found, is_error=c.pyapi.c_api_error())


def solve(
    problem: str, hd: np.ndarray, f: np.ndarray, g: np.ndarray, snr: ArrayLike,
    weights: _Option = None, pairs: _Option = None, group_size: int = 0,
    restarts: int = AUTOMATIC, tol: float | None = None, max_iter: int | None = None,
    start: _Option = None, start_precoder: _Option = None, start_powers: _Option = None,
    theta: bool = True, users: _Option = None, precode: bool = False, rates: _Option = None,
    reciprocal: bool = True, surface: _Option = None, circuit: Any = None,
    min_rates: _Option = None, antenna_power: _Option = None, shared_precoder: bool = False,
    limit_rows: _Option = None, at_least: _Option = None, at_most: _Option = None,
    target_rows: int = 0, bits: int = 0, states: _Option = None,
) -> Answer:  # fmt: skip
    """Solve a built-in problem inside ``@njit`` code, as its Python function does.

    ``problem`` is a constant such as "downlink". The channels are matrices, or all have a first
    axis whose links share the surface; ``snr`` may then have an entry for each. ``start`` is a
    matrix or a circuit's settings, and may come with its precoder or powers. Without ``theta``, the
    answer's is empty. A ``circuit`` must be an argument of the calling function. Further
    receivers are the last rows of ``hd`` and ``f``: ``limit_rows`` of each that hears ``at_least``
    or ``at_most`` some power, and then ``target_rows``.
    """
    raise TypeError("kernels.solve is for @njit code; from Python, call fastunisym's own solvers")


@overload(solve, prefer_literal=True, inline="always", strict=False)
def _compile(problem: object, *arguments: object, **options: object) -> Callable[..., Answer]:
    """Only the problem that is named is compiled, and only for the options that the call has."""
    if (name := getattr(problem, "literal_value", None)) not in PROBLEMS:
        known = ", ".join(map(repr, PROBLEMS))
        raise errors.TypingError(f"problem must be a constant, one of {known}; found {problem}")
    kinds = inspect.signature(solve).bind_partial(problem, *arguments, **options).arguments
    named = {key for key, kind in kinds.items() if not isinstance(kind, types.Omitted)}
    precoded = "users" in named or "precode" in named
    plain, with_precoder, *designs = forms_of(PROBLEMS[name])
    constrained = any(kinds[key] != types.none for key in named & _OF_DESIGNS)
    forms = plain, with_precoder if precoded else plain, *designs * constrained
    circuits = "circuit" in named and kinds["circuit"] != types.none
    if circuits and kinds["circuit"] != CIRCUIT:
        raise errors.TypingError(f"circuit must be a fastunisym.Circuit; found {kinds['circuit']}")
    tunes = circuits or not named.isdisjoint({"bits", "states"})
    describe = describer(forms, unitary="reciprocal" in named, circuits=tunes)
    usual_tol, usual_max_iter = default_limits(AUTO, circuits)

    def call(
        problem: str, hd: np.ndarray, f: np.ndarray, g: np.ndarray, snr: ArrayLike,
        weights: _Option = None, pairs: _Option = None, group_size: int = 0,
        restarts: int = AUTOMATIC, tol: float | None = None, max_iter: int | None = None,
        start: _Option = None, start_precoder: _Option = None, start_powers: _Option = None,
        theta: bool = True, users: _Option = None, precode: bool = False, rates: _Option = None,
        reciprocal: bool = True, surface: _Option = None, circuit: Any = None,
        min_rates: _Option = None, antenna_power: _Option = None, shared_precoder: bool = False,
        limit_rows: _Option = None, at_least: _Option = None, at_most: _Option = None,
        target_rows: int = 0, bits: int = 0, states: _Option = None,
    ) -> Answer:  # fmt: skip
        first = _flat(start, 0j)
        given = _Given(
            _flat(hd, 0j), _flat(f, 0j), _flat(g, 0j), _flat(snr, 0.0), _flat(weights, 0.0),
            _flat(pairs, 0), first, first.real.copy(), _flat(start_precoder, 0j),
            _flat(start_powers, 0.0), _flat(users, 0), _flat(rates, 0.0),
            _held(_flat(surface, 0j), f.shape[-1]), address(circuit) * circuits,
            _flat(min_rates, 0.0), _flat(antenna_power, 0.0), _flat(limit_rows, 0),
            _flat(at_least, 0.0), _flat(at_most, 0.0), _flat(states, 0j),
        )  # fmt: skip
        limits = float(_or(tol, usual_tol)), int(_or(max_iter, usual_max_iter)), int(restarts)
        choices = _Choices(
            int(group_size), bool(theta), bool(precode), bool(reciprocal), bool(shared_precoder),
            int(target_rows), int(bits), _count_rows(states),
        )  # fmt: skip
        code, options = np.empty(CODE_WORDS, np.int64), DEFAULTS.copy()
        row = describe(_write_options(options, given, limits, choices, f.shape[-2]), code)
        return _solve(row, code, hd.shape, f.shape, g.shape, given, options, choices)

    return call


@kernel(allocates=True)  # only then does Numba drop the branch that a type rules out
def _or(value: Any, default: float) -> Any:
    if value is None:
        return default
    return value


@kernel(allocates=True)
def _flat(values: _Option, like: complex) -> np.ndarray:
    """A new vector of the values, with entries like this one. It is empty for None."""
    if values is None:
        return np.full(0, like)
    array = np.asarray(values)
    out = np.full(array.size, like)
    for i, value in enumerate(array.flat):
        out[i] = value
    return out


@kernel(allocates=True)
def _count_rows(values: _Option) -> int:
    """Those of a matrix. A vector is one row, also if it is given as a column."""
    if values is None:
        return 1
    array = np.asarray(values)
    return array.size // array.shape[-1] if array.shape[-1] > 1 else 1


@kernel(allocates=True)
def _held(surface: ComplexArray, elements: int) -> ComplexArray:
    """The number zero stands for no surface."""
    return np.full(elements * elements, 0j) if surface.size == 1 and surface[0] == 0 else surface


@kernel(inline=True)
def _address(array: np.ndarray) -> int:
    return address(array) if array.size else 0


@kernel
def _write_options(
    options: IntegerArray, given: _Given, limits: tuple[float, int, int], choices: _Choices, nr: int
) -> int:
    """Fill in all but the links, and return the form of the problem."""
    fields = downcast(COptions, pointer(_address(options)))
    fields.tol, fields.max_iter, fields.restarts = limits
    fields.group_size, fields.target_rows = choices.group_size, choices.target_rows
    fields.precode, fields.nonreciprocal = choices.precode, not choices.reciprocal
    fields.shared_precoder = choices.shared_precoder
    fields.weights, fields.weight_count = _address(given.weights), given.weights.size
    fields.pairs, fields.pair_count = _address(given.pairs), given.pairs.size // 2
    fields.circuit, fields.bits, fields.states = given.circuit, choices.bits, _address(given.states)
    fields.state_rows = max(choices.state_rows, 1)
    fields.state_count = given.states.size // fields.state_rows
    is_tuned = fields.circuit | fields.bits | fields.states
    fields.start = _address(given.start_settings) if is_tuned else _address(given.start)
    fields.start_powers = _address(given.start_powers)
    fields.start_precoder, fields.surface = _address(given.start_precoder), _address(given.surface)
    fields.users, fields.user_count = _address(given.users), given.users.size
    fields.rates, fields.rate_count = _address(given.rates), given.rates.size
    fields.min_rates, fields.min_rate_count = _address(given.min_rates), given.min_rates.size
    fields.antenna_power = _address(given.antenna_power)
    fields.antenna_power_count = given.antenna_power.size
    fields.limit_rows, fields.limit_row_count = _address(given.limit_rows), given.limit_rows.size
    fields.at_least, fields.at_least_count = _address(given.at_least), given.at_least.size
    fields.at_most, fields.at_most_count = _address(given.at_most), given.at_most.size
    return choose_form(fields, nr)


@kernel
def _call(
    row: ProblemRow, code: IntegerArray, sizes: _Shape, given: _Given, snr: RealArray,
    options: IntegerArray, work: RealArray, result: IntegerArray,
) -> int:  # fmt: skip
    """Numba frees an array after its last use. As arguments, these outlive their addresses."""
    fields = downcast(COptions, pointer(_address(options)))
    hd, f, g = _address(given.hd), _address(given.f), _address(given.g)
    link = CLink(sizes[0], sizes[1], sizes[2], hd, f, g, _address(snr))
    reset(_address(result))
    return solve_problem(row, code, link, fields, _address(work), work.size, _address(result))


@kernel
def _check_lengths(given: _Given, table: IntegerArray, links: int, precoders: int) -> int:
    """Check what addresses do not tell. If all is well, only the workspace is still missing."""
    if given.pairs.size % 2:
        return BAD_PAIRS
    if given.surface.size not in (0, table[THETA, COLUMNS] ** 2):
        return BAD_SURFACE
    for k, size, copies in (
        (SETTINGS if table[SETTINGS, ROWS] else THETA, given.start.size, 1),
        (PRECODER, given.start_precoder.size, precoders),
        (POWERS, given.start_powers.size, links),
    ):
        if size and size != table[k, ROWS] * table[k, COLUMNS] * copies:
            return BAD_START
    return BAD_WORKSPACE


@kernel(allocates=True)
def _new_array(table: IntegerArray, k: int, shape: _Shape, nan: complex) -> np.ndarray:
    """Allocate one of the result's arrays."""
    array = np.full(shape, nan)
    table[k, DATA], table[k, CAPACITY] = _address(array), array.nbytes // 8
    return array


@kernel
def _figures(words: IntegerArray) -> tuple[float, float, float, int]:
    result = downcast(CResult, pointer(_address(words)))
    return result.value, result.rate, result.gradient_norm, result.iterations


@kernel(allocates=True)
def _solve(
    row: ProblemRow, code: IntegerArray, hd: _Shape, f: _Shape, g: _Shape, given: _Given,
    options: IntegerArray, choices: _Choices,
) -> Answer:  # fmt: skip
    band, sizes = f[:-2], (f[-2], g[-2], f[-1])
    links, status = given.f.size // max(f[-2] * f[-1], 1), BAD_WORKSPACE
    snr = np.full(links, given.snr[0]) if given.snr.size == 1 else given.snr
    if hd != band + sizes[:2] or g != band + sizes[1:] or snr.size not in (0, links):
        status = BAD_SHAPE
    words, precoders = np.full(RESULT_SIZE // 8, 0), 1 if choices.shared_precoder else links
    fields = downcast(COptions, pointer(_address(options)))
    result = downcast(CResult, pointer(_address(words)))
    fields.links, result.size = links, RESULT_SIZE
    reset(_address(words))
    table = integers(_address(words) + TABLE_OFFSET, (ARRAYS, MEMBERS))
    if status == BAD_WORKSPACE:  # without one, it reads no start, and gives the shapes
        status = _call(row, code, sizes, given, snr, options, snr[:0], words)
    if status == BAD_WORKSPACE:
        status = _check_lengths(given, table, links, precoders)
    rows, columns, nan = table[:, ROWS], table[:, COLUMNS], complex(math.nan, math.nan)
    wanted = int(choices.with_theta)
    theta = _new_array(table, THETA, (rows[THETA] * wanted, columns[THETA] * wanted), nan)
    settings = _new_array(table, SETTINGS, (rows[SETTINGS],), math.nan)
    user_rates = _new_array(table, USER_RATES, (rows[USER_RATES],), math.nan)
    precoder = _new_array(table, PRECODER, (*band, rows[PRECODER], columns[PRECODER]), nan)
    powers = _new_array(table, POWERS, (*band, rows[POWERS]), math.nan)
    covariance = _new_array(table, COVARIANCE, (*band, rows[COVARIANCE], columns[COVARIANCE]), nan)
    slacks = _new_array(table, SLACKS, (rows[SLACKS],), math.nan)
    multipliers = _new_array(table, MULTIPLIERS, (rows[MULTIPLIERS],), math.nan)
    while status == BAD_WORKSPACE:  # a band, a circuit or a design asks more than once
        status = _call(row, code, sizes, given, snr, options, np.empty(result.work_size), words)
    value, rate, gradient_norm, iterations = _figures(words)
    precoder = precoder[: precoders if len(band) else len(precoder)]
    return Answer(
        BAD_SNR if status == NULL_POINTER else status, value, rate, gradient_norm, iterations,
        theta, user_rates, precoder, powers, covariance, settings, slacks, multipliers,
    )  # fmt: skip
