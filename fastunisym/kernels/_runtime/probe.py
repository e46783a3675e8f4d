"""A trial of the installed Numba on two tiny kernels, before it compiles a real one."""

from typing import Any

import numpy as np

from .cache import DiskCache, pack, unpack
from .compiler import array, kernel, specialize
from .internals import hook, relying_on_numba, uncalled
from .lanes import WIDTH, total
from .matrix import as_row
from .memory import Arena, open_arena


class _Memo(DiskCache):
    """Keeps what would go to disk, so that the trial always compiles."""

    def holds(self, sig: Any, target_context: Any) -> bool:
        return True  # or the trial would start another

    @hook
    def load_overload(self, sig: Any, target_context: Any) -> None:
        self.context = target_context

    @hook
    def save_overload(self, sig: Any, cres: Any) -> None:
        self.payload = pack(cres)


def _energy(arena: Arena) -> float:
    energy = total(arena.buffer.lanes[0] * arena.buffer.lanes[0])
    for j in range(2, WIDTH - 1):
        energy -= arena.buffer[j] * arena.buffer[j]
    return energy


def try_numba() -> None:
    """Raise unless Numba calls all our hooks, and its code is right, fresh and from the cache."""
    with relying_on_numba():
        part: Any = kernel(_energy)
        entry: Any = kernel(entry=True)(lambda x: part(open_arena(as_row(x))))
        part._cache, entry._cache = _Memo(_energy), _Memo(_energy)
        fresh = specialize(entry, array("float64", 1))
        if uncalled:
            raise RuntimeError(f"it never calls {', '.join(sorted(uncalled))}")
        x = np.arange(float(WIDTH))
        for run in fresh, unpack(entry._cache.payload, entry._cache.context).entry_point:
            if run(x) != x @ x - x[2:-1] @ x[2:-1]:
                raise RuntimeError("a trial kernel gave a wrong value")
