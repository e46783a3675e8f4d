"""Threads for batches, with BLAS held to one thread meanwhile.

The threads live for one call. So a forked child inherits no pool, and callers share no state.
"""

import concurrent.futures
import contextlib
import ctypes
import functools
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.linalg.cython_blas

from .arrays import Array

_LARGEST_CHUNK = 256
_POLL_SECONDS = 0.1
_BLAS_CONTROLS = (
    ("scipy_openblas_get_num_threads", "scipy_openblas_set_num_threads"),
    ("openblas_get_num_threads", "openblas_set_num_threads"),
    ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads"),
    ("flexiblas_get_num_threads", "flexiblas_set_num_threads"),
)


@functools.cache
def _blas_controls() -> tuple[Any, Any]:
    """The functions that read and set the thread count of SciPy's BLAS, if it has them."""
    with contextlib.suppress(OSError):
        library = ctypes.PyDLL(scipy.linalg.cython_blas.__file__)
        for getter, setter in _BLAS_CONTROLS:
            if hasattr(library, getter):
                return getattr(library, getter), getattr(library, setter)
    return (lambda: 1), (lambda count: None)


class _BlasLimit:
    """One BLAS thread while any batch runs. The last to finish restores the setting."""

    def __init__(self) -> None:
        self._lock, self._batches, self._setting = threading.Lock(), 0, 1

    def _restore(self) -> None:
        if self._setting != 1:
            _blas_controls()[1](self._setting)

    def reset_in_child(self) -> None:
        if self._batches:
            self._restore()
        self._lock, self._batches = threading.Lock(), 0

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        read, write = _blas_controls()
        with self._lock:
            if not self._batches:
                self._setting = read()
                if self._setting != 1:
                    write(1)
            self._batches += 1
        try:
            yield
        finally:
            with self._lock:
                self._batches -= 1
                if not self._batches:
                    self._restore()


_BLAS_LIMIT = _BlasLimit()
one_blas_thread = _BLAS_LIMIT.held
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_BLAS_LIMIT.reset_in_child)


def share_out(
    task: Callable[[int, int, Array], None],
    count: int,
    workers: int,
    progress: Callable[[], None],
) -> None:
    """Call ``task(start, stop, halt)`` on chunks that cover ``range(count)``.

    The calling thread only waits and calls ``progress``, so that it can take a Ctrl-C. It then
    sets ``halt[0]``, which kernels read between iterations.
    """
    halt, lock, taken = np.zeros(1), threading.Lock(), 0

    def work() -> None:
        nonlocal taken
        while not halt[0]:
            with lock:  # chunks shrink towards the end, so that the threads finish together
                start = taken
                taken += min(_LARGEST_CHUNK, -((taken - count) // (2 * workers)))
                stop = taken
            if start == stop:
                return
            task(start, stop, halt)

    with concurrent.futures.ThreadPoolExecutor(workers, "fastunisym") as pool:
        try:
            running = {pool.submit(work) for _ in range(workers)}
            while running:
                finished, running = concurrent.futures.wait(running, _POLL_SECONDS)
                for future in finished:
                    future.result()
                progress()
        finally:
            halt[0] = 1.0
