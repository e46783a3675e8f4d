"""Threads for batches, with BLAS held to one thread meanwhile.

The threads live for one call. So a forked child inherits no pool, and callers share no state.
"""

import concurrent.futures
import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from threadpoolctl import OpenBLASController, ThreadpoolController, get_cached_controller

from .arrays import Array

_LARGEST_CHUNK = 256
_POLL_SECONDS = 0.1


@functools.cache
def usable_cores() -> int:
    """The cores that this process may run on, or its CPU quota rounded up if that is less."""
    import joblib  # slow to import

    return joblib.cpu_count()


@functools.lru_cache(maxsize=1)
def _libraries(controller: ThreadpoolController) -> tuple[Any, Any]:
    """The BLAS libraries whose limit holds for the process, and those whose limit is a thread's.

    Apple's Accelerate is in neither: threadpoolctl cannot limit it.
    """
    blas = controller.select(user_api="blas")
    process_wide: list[str] = []
    per_thread: list[str] = []
    for library in blas.info():
        kind = library["internal_api"], library.get("threading_layer")
        local = kind[0] == "mkl" or kind == ("openblas", "openmp")
        (per_thread if local else process_wide).append(library["filepath"])
    return blas.select(filepath=process_wide), blas.select(filepath=per_thread)


@contextlib.contextmanager
def _in_control() -> Iterator[None]:
    """threadpoolctl lets one thread set OpenBLAS's limit, and silently ignores all others."""
    OpenBLASController.clear_controlling_thread(force=True)
    yield
    OpenBLASController.clear_controlling_thread()


class _BlasLimit:
    """One BLAS thread while any batch runs. The last to finish restores the setting.

    With threadpoolctl's own context, of two batches that overlap the later would restore the
    earlier's limit of one, and leave it for good.
    """

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._limit: Any = None

    def _restore(self) -> None:
        with _in_control():
            self._limit.restore_original_limits()

    def reset_in_child(self) -> None:
        if self._holders:
            self._restore()
        self._lock, self._holders = threading.Lock(), 0

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        process_wide, per_thread = _libraries(get_cached_controller())
        with self._lock:
            if not self._holders:
                with _in_control():
                    self._limit = process_wide.limit(limits=1)
            self._holders += 1
        try:
            with per_thread.limit(limits=1):
                yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._restore()


_BLAS_LIMIT = _BlasLimit()
one_blas_thread = _BLAS_LIMIT.held
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_BLAS_LIMIT.reset_in_child)
    os.register_at_fork(after_in_child=usable_cores.cache_clear)


def share_out(
    task: Callable[[int, int, Array], None],
    count: int,
    workers: int,
    progress: Callable[[], None],
    if_fewer: Callable[[], None] = lambda: None,
) -> None:
    """Call ``task(start, stop, halt)`` on chunks that cover ``range(count)``.

    The calling thread only waits and calls ``progress``, so that it can take a Ctrl-C. It then
    sets ``halt[0]``, which kernels read between iterations. With no workers, it does the work.
    ``if_fewer`` is called if the process cannot start that many threads.
    """
    halt, lock, taken = np.zeros(1), threading.Lock(), 0

    @one_blas_thread()
    def work() -> None:
        nonlocal taken
        while not halt[0]:
            with lock:  # chunks shrink towards the end, so that the threads finish together
                start = taken
                taken += min(_LARGEST_CHUNK, -((taken - count) // max(2 * workers, 1)))
                stop = taken
            if start == stop:
                return
            task(start, stop, halt)
            if not workers:
                progress()

    if not workers:
        return work()
    with one_blas_thread(), concurrent.futures.ThreadPoolExecutor(workers, "fastunisym") as pool:
        try:
            running = set[concurrent.futures.Future[None]]()
            with contextlib.suppress(RuntimeError):  # the process may start no more threads
                while len(running) < workers:
                    running.add(pool.submit(work))
            if len(running) < workers:
                if_fewer()
            if not running:
                workers = 0
                work()
            while running:
                finished, running = concurrent.futures.wait(running, _POLL_SECONDS)
                for future in finished:
                    future.result()
                progress()
        finally:
            halt[0] = 1.0
