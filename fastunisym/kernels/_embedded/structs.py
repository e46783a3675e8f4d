"""The structs of `include/fastunisym.h`, field for field. A pointer is an address, or zero."""

import dataclasses
import math
import struct
from typing import NamedTuple

import numpy as np

from .._runtime import Record, downcast, kernel
from .._runtime.addresses import integers, pointer
from .._search.search import AUTOMATIC
from .._solvers import newton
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

    size: int = 8 * 20
    tol: float = newton.TOL
    max_iter: int = newton.MAX_ITER
    restarts: int = AUTOMATIC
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


class CResult(Record):
    """``fastunisym_result``, up to its arrays."""

    size: int
    work_size: int
    value: float
    rate: float
    gradient_norm: float
    iterations: int


_FIELDS = dataclasses.fields(COptions)
_FORMAT = "".join("d" if field.type is float else "q" for field in _FIELDS)
DEFAULTS = np.frombuffer(struct.pack(_FORMAT, *(field.default for field in _FIELDS)), np.int64)
_OPTIONS_SIZES = 8 * 13, COptions.size  # in each header so far

# The result's arrays are a table, with a row for each ``fastunisym_array``. The outputs come first.
OUTPUTS = "user_rates", "precoder", "powers", "covariance"
USER_RATES, PRECODER, POWERS, COVARIANCE, THETA, HISTORY, ARRAYS = range(7)
DATA, CAPACITY, ROWS, COLUMNS, MEMBERS = range(5)
TABLE_OFFSET = 8 * 6
RESULT_SIZE = TABLE_OFFSET + 8 * ARRAYS * MEMBERS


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
def reset(address: int) -> int:
    """Make a result say that there is no answer. Return a status."""
    if not address:
        return NULL_POINTER
    result = downcast(CResult, pointer(address))
    if result.size != RESULT_SIZE:
        return BAD_OPTION
    result.value = result.rate = result.gradient_norm = math.nan
    result.work_size = result.iterations = 0
    table = integers(address + TABLE_OFFSET, (ARRAYS, MEMBERS))
    for k in range(ARRAYS):
        table[k, ROWS] = table[k, COLUMNS] = 0
    return OK
