"""The structs of `include/fastunisym.h`, field for field. A pointer is an address, or zero."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from .._circuit.netlist import Netlist
from .._driver.job import AUTO
from .._driver.pieces import default_limits
from .._options import OF_CIRCUIT
from .._runtime import IntegerArray, Record, downcast, kernel
from .._runtime.addresses import integers, pointer
from .._status import BAD_OPTION, NULL_POINTER, OK


class CLink(NamedTuple):
    """The sizes of one link, and the channels and SNRs of all that share the surface."""

    nr: int
    nt: int
    elements: int
    hd: int
    f: int
    g: int
    snr: int


class COptions(Record):
    """``fastunisym_options``."""

    size: int = 0
    # begin generated from the table of options
    tol: float = 1e-08
    max_iter: int = 500
    restarts: int = -1
    group_size: int = 0
    links: int = 1
    weights: int = 0
    weight_count: int = 0
    pairs: int = 0
    pair_count: int = 0
    start: int = 0
    start_precoder: int = 0
    start_powers: int = 0
    nonreciprocal: int = 0
    precode: int = 0
    users: int = 0
    user_count: int = 0
    rates: int = 0
    rate_count: int = 0
    surface: int = 0
    circuit: int = 0
    min_rates: int = 0
    min_rate_count: int = 0
    antenna_power: int = 0
    antenna_power_count: int = 0
    shared_precoder: int = 0
    limit_rows: int = 0
    limit_row_count: int = 0
    at_least: int = 0
    at_least_count: int = 0
    at_most: int = 0
    at_most_count: int = 0
    target_rows: int = 0
    bits: int = 0
    states: int = 0
    state_count: int = 0
    state_rows: int = 1
    # end generated


class CResult(Record):
    """``fastunisym_result``, up to its arrays."""

    size: int
    work_size: int
    value: float
    rate: float
    gradient_norm: float
    iterations: int


def _words(record: type[Record], **values: object) -> IntegerArray:
    """A struct with these values, and its defaults or zero for the rest."""
    fields = dataclasses.fields(record)
    row = tuple(values.get(x.name, getattr(record, x.name, 0)) for x in fields)
    return np.array([row], [(x.name, x.type) for x in fields]).view(np.int64)


_PARTS = {
    option.name: option.default for option in OF_CIRCUIT if not isinstance(option.default, str)
}
_PARTS["lowest_capacitance"], _PARTS["highest_capacitance"] = _PARTS["capacitance"]
DEFAULTS, _CIRCUIT = _words(COptions), _words(Netlist, **_PARTS)[:-1]  # C has no coupling
CIRCUIT_SIZE, (CIRCUIT_TOL, CIRCUIT_MAX_ITER) = _CIRCUIT.nbytes, default_limits(AUTO, True)
_OPTIONS_SIZES = 8 * 13, 8 * 20, DEFAULTS.nbytes  # in each released header

# The result's arrays are a table, with a row for each ``fastunisym_array``.
USER_RATES, PRECODER, POWERS, COVARIANCE, THETA, HISTORY, SETTINGS = range(7)
SLACKS, MULTIPLIERS, ARRAYS = range(7, 10)
DATA, CAPACITY, ROWS, COLUMNS, MEMBERS = range(5)
TABLE_OFFSET = 8 * 6
_RESULT_SIZES = _, RESULT_SIZE = tuple(TABLE_OFFSET + 8 * MEMBERS * n for n in (SETTINGS, ARRAYS))


@kernel
def write_defaults(address: int, size: int) -> int:
    """``fastunisym_default_options``."""
    if not address or size not in _OPTIONS_SIZES:
        return BAD_OPTION if address else NULL_POINTER
    words = integers(address, (size // 8,))
    for i in range(len(words)):
        words[i] = DEFAULTS[i] if i else size
    return OK


@kernel
def use_circuit(options: int, address: int, size: int) -> int:
    """``fastunisym_default_circuit``."""
    if not (options and address):
        return NULL_POINTER
    given, words = downcast(COptions, pointer(options)), integers(address, _CIRCUIT.shape)
    if size != CIRCUIT_SIZE or given.size != 8 * len(DEFAULTS):
        return BAD_OPTION
    for i in range(len(words)):
        words[i] = _CIRCUIT[i] if i else size
    given.circuit, given.tol, given.max_iter = address, CIRCUIT_TOL, CIRCUIT_MAX_ITER
    return OK


@kernel
def read_options(given: int, address: int) -> int:
    """Copy the caller's options, if any, with defaults for those it lacks. Return a status."""
    write_defaults(address, 8 * len(DEFAULTS))
    if not given:
        return OK
    size = integers(given, (1,))[0]
    if size not in _OPTIONS_SIZES:
        return BAD_OPTION
    source, words = integers(given, (size // 8,)), integers(address, (size // 8,))
    for i in range(len(words)):
        words[i] = source[i]
    return OK


@kernel
def table_shape(result: CResult) -> tuple[int, int]:
    """The arrays that the caller's header has, and their members."""
    return (result.size - TABLE_OFFSET) // (8 * MEMBERS), MEMBERS


@kernel
def reset(address: int) -> int:
    """Make a result say that there is no answer. Return a status."""
    if not address:
        return NULL_POINTER
    result = downcast(CResult, pointer(address))
    if result.size not in _RESULT_SIZES:
        return BAD_OPTION
    result.value = result.rate = result.gradient_norm = math.nan
    result.work_size = result.iterations = 0
    table = integers(address + TABLE_OFFSET, table_shape(result))
    for k in range(len(table)):
        table[k, ROWS] = table[k, COLUMNS] = 0
    return OK
