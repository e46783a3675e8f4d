"""The hops of a coupled model, which remember it through what people do to channels."""

from typing import Any

import numpy as np

from .._host.arrays import Array, label_of

_JOINS = np.stack, np.concatenate, np.vstack


class Hop(np.ndarray[Any, Any]):
    """Copies, multiples and stacks of it are hops of the same surface. Other results are plain."""

    coupling: Any

    def __array_finalize__(self, origin: Any) -> None:
        self.coupling = label_of(origin, "coupling")

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if return_scalar:
            return array[()]
        is_scaled = context is not None and context[0] in (np.multiply, np.divide)
        return hop(array, self.coupling) if is_scaled else array

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        found = super().__array_function__(function, types, args, kwargs)
        if function not in _JOINS or not (args and self.coupling):
            return found
        others = filter(None, (label_of(array, "coupling") for array in args[0]))
        return hop(found, self.coupling if all(map(self.coupling._is_like, others)) else None)

    def __reduce__(self) -> tuple[Any, ...]:
        return hop, (np.asarray(self), self.coupling)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def hop(array: Array, coupling: object) -> Array:
    """A view of the array that has this model."""
    view = array if isinstance(array, Hop) else array.view(Hop)
    view.coupling = coupling
    return view
