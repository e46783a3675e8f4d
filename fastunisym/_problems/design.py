"""The best surface and precoder by the user's own objective and constraints, written in JAX."""

import functools
from collections.abc import Callable
from typing import Any, NoReturn, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._host.arrays import Array, Shape
from .._host.compiled import c_function
from .._host.extras import require
from .._model.coupled import read_links
from .._model.solution import Solution
from ..kernels._driver.job import Callee
from ..kernels._table import OWN_DESIGN
from .options import Options, request, solve, with_option_signature

Function = Callable[..., Any]


def _terms(name: str, function: Function | None, *arguments: Any) -> Any:
    """What one of the user's functions returns, as a vector."""
    import jax.numpy as jnp

    try:
        found = [] if function is None else function(*arguments)
        parts = [jnp.asarray(x) for x in found] if isinstance(found, list | tuple) else [found]
    except Exception as error:
        raise RuntimeError(f"{name} raised {type(error).__name__} under JAX: {error}") from error
    for part in parts:
        kind = np.dtype(getattr(part, "dtype", type(part)))
        if kind.kind not in "fi" or jnp.ndim(part) > 1:
            raise TypeError(
                f"{name} must return a real number, a vector of them, or a list of those; found "
                f"{kind.name if hasattr(part, 'dtype') else repr(part)} of shape {np.shape(part)}"
            )
    return jnp.concatenate([jnp.zeros(0), *map(jnp.atleast_1d, parts)])


@functools.lru_cache(maxsize=32)
def _compiled(objective: Function, constraints: Function | None, h: Shape) -> tuple[Any, Any]:
    """Return functions of H on top of W^T: both kinds of terms, and all that `own_terms` reads."""
    import jax
    import jax.numpy as jnp

    def both(stack: Any, args: tuple[Any, ...]) -> tuple[Any, Any]:
        rows = int(np.prod(h[:-1]))
        arguments = stack[:rows].reshape(h), stack[rows:].T, *args
        return _terms("objective", objective, *arguments), _terms(
            "constraints", constraints, *arguments
        )

    def with_gradients(stack: Any, args: tuple[Any, ...]) -> Any:
        values, pull_back = jax.vjp(lambda x: jnp.concatenate(both(x, args)), stack)
        [gradients] = jax.vmap(pull_back)(jnp.eye(len(values)))
        return jnp.concatenate([values, gradients.conj().ravel()])

    return jax.jit(both), jax.jit(with_gradients)


class _Functions:
    """The user's functions, guarded. A failure is kept until the driver says where it was."""

    def __init__(
        self, objective: Function, constraints: Function | None, h: Shape, streams: int, args: Any
    ) -> None:
        both, self._function = _compiled(objective, constraints, h)
        stack = np.empty((int(np.prod(h[:-1])) + streams, h[-1]), complex)
        self.counts, self._args = [x.size for x in both.eval_shape(stack, args)], args
        self._failure: BaseException | str = ""
        if not self.counts[0]:
            raise ValueError("objective must return at least one number; found none")

    def ask(self, _: int, stack: Array) -> Array | None:
        """The answer to the driver's question, or None. Nothing may be raised through it."""
        try:
            found = np.asarray(self._function(stack, self._args))
        except BaseException as error:
            self._failure = error
            return None
        if np.isfinite(found).all():
            return found
        place, terms = int(np.isfinite(found).argmin()), sum(self.counts)
        term = place if place < terms else (place - terms) // stack.size
        name = "objective" if term < self.counts[0] else f"constraints[{term - self.counts[0]}]"
        what = (
            f"returned {found[place].real}"
            if place < terms
            else "has a gradient that is not finite"
        )
        self._failure = f"{name} {what}"
        return None

    def explain(self, status: int, channel: Array, when: str) -> NoReturn:
        """Raise for the failure."""
        if isinstance(self._failure, BaseException):
            raise self._failure
        raise ValueError(f"{self._failure} {when}; it must be smooth for every H and W")


@with_option_signature
def maximize_design(
    objective: Function,
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    *,
    streams: int,
    constraints: Function | None = None,
    args: tuple[Any, ...] = (),
    **options: Unpack[Options],
) -> Solution:
    """Find the surface and the precoder that maximize your own function, under your constraints.

    The functions are written in JAX, which differentiates them, in double precision. They are
    compiled once for all calls with the same functions and shapes, so pass what changes as
    ``args``. The result has the ``precoder`` W, whose squared norm is at most Nt, and says whether
    it is ``feasible``. The other arguments are those of `maximize_rate`.

    Parameters
    ----------
    objective : callable
        ``objective(h, w, *args)``, for ``h = hd + f theta g^H`` and W of Nt x ``streams``. If it
        returns several values, the lowest counts. With ``shared_axis``, ``h`` is the whole stack,
        and there is one W.
    streams : int
    constraints : callable, optional
        Called likewise. Each value that it returns must be at least zero.
    args : tuple
        Numbers and arrays.

    Raises
    ------
    RuntimeError, TypeError or ValueError
        If a function raises, or returns what it must not. The message names it.

    Examples
    --------
    With ``|H| = 1 + 5 * 2``, a receiver is to hear all it can, from a quarter of the power.

    >>> heard = lambda h, w: (abs(h @ w) ** 2).sum()
    >>> quarter = lambda h, w: 0.25 - (abs(w) ** 2).sum()
    >>> best = maximize_design(heard, [[1]], [[3, 4j]], [[0, 2]], streams=1, constraints=quarter)
    >>> round(best.value, 4), best.multipliers.round(2)
    (30.25, array([121.]))
    """
    jax = require("jax", "jax", "maximize_design")
    links, given = read_links(hd, f, g, 1.0, options)
    _checks.function("objective", objective)
    _checks.function("constraints", objective if constraints is None else constraints)
    streams, args, h = _checks.streams(streams), _checks.arguments(args), links.hd.shape[-2:]
    asked = request(OWN_DESIGN, links, given)
    if (axis := given.get("shared_axis")) is not None:
        h = (links.shape[_checks.shared_axis(axis, links.shape)], *h)
    with jax.enable_x64(True):
        functions = _Functions(objective, constraints, h, streams, args)
        objectives, count = functions.counts
        asked = asked.with_users(np.ones(objectives), np.array([[h[-2], streams]]))
        asked = asked.with_config(constraints=tuple(f"constraints[{k}]" for k in range(count)))
        with c_function(None, None, (), functions.ask, False) as (address, context, _):
            callee, bounds = Callee(address, context, 1.0), np.ones(count)
            asked = asked._replace(
                callee=callee, workers=0, rates=bounds, explain=functions.explain
            )
            return solve(asked, links, given)
