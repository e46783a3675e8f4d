"""The best surface by the user's own objective of the channel."""

from collections.abc import Callable, Mapping
from typing import Any, NoReturn, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Links
from .._host.arrays import Array
from .._host.compiled import c_function
from .._manifold.diagnosis import slips
from .._model.coupled import read_links
from .._model.solution import Solution
from ..kernels._driver.job import Callee
from ..kernels._status import GRADIENT_FAILED, WRONG_GRADIENT
from ..kernels._table import GRADIENT, USER_DEFINED
from .differences import differences
from .options import Options, request, solve, with_option_signature

Function = Callable[..., Any]
_PROBES, _DIFFERENCE = 8, 1e-5


class _Functions:
    """The user's two functions, guarded. A failure is kept until the engine says where it was."""

    def __init__(self, objective: Function, gradient: Function, args: tuple[object, ...]) -> None:
        self._functions, self._args = {"objective": objective, "gradient": gradient}, args
        self._failures: dict[bytes, Any] = {}
        self._interrupt: BaseException | None = None
        for name, function in self._functions.items():
            _checks.function(name, function)

    def _call(self, name: str, h: Array) -> Any:
        try:
            return self._functions[name](h.copy(), *self._args)
        except Exception as error:
            return error

    def _checked(self, name: str, h: Array, answer: object, when: str) -> Any:
        if isinstance(answer, Exception):
            raise RuntimeError(
                f"{name} raised {type(answer).__name__} {when}: {answer}"
            ) from answer
        if name == "gradient":
            return _checks.returned_matrix(name, answer, h.shape, when)
        return _checks.returned_number(name, answer, when)

    def _answer(self, name: str, h: Array, when: str) -> Any:
        return self._checked(name, h, self._call(name, h), when)

    def ask(self, what: int, h: Array) -> Any:
        """The answer to the engine's question, or None. Nothing may be raised through it."""
        if self._interrupt:
            return None
        name, answer = "gradient" if what == GRADIENT else "objective", None
        try:
            answer = self._call(name, h)
            return self._checked(name, h, answer, "")
        except Exception:
            self._failures[h.tobytes()] = answer
        except BaseException as interrupt:
            self._interrupt = interrupt
        return None

    def _slip(self, h: Array, when: str) -> str:
        """What is wrong with the gradient, from differences at points around h."""
        rng, size, rows = np.random.default_rng(0), np.linalg.norm(h) or 1.0, []
        for _ in range(_PROBES):
            offset, step = (
                size / h.size * rng.standard_normal((2, len(h), 2 * h.shape[1])).view(complex)
            )
            here, step = h + 0.1 * offset, _DIFFERENCE * step
            ahead = self._answer("objective", here + step, when)
            behind = self._answer("objective", here - step, when)
            slope = self._answer("gradient", here, when)
            rows.append(
                [(ahead - behind) / 2, np.vdot(slope, step).real, (slope * step).sum().real]
            )
        measured, *claims = (np.array(rows) / (abs(np.array(rows)).max() or 1.0)).T
        for conjugated, claimed in enumerate(claims):
            factor = float(measured @ claimed / (claimed @ claimed or 1.0))
            fits = np.linalg.norm(measured - factor * claimed) < 1e-3 * np.linalg.norm(measured)
            if fits and (conjugated or abs(factor - 1) > 2e-3):
                return slips(bool(conjugated), factor).replace("(u)", "(h)")
        return "it must be df/dRe(H) + 1j df/dIm(H), of an objective f that is smooth"

    def explain(self, status: int, h: Array, when: str) -> NoReturn:
        """Raise for the fault that the engine met at this channel."""
        if self._interrupt:
            raise self._interrupt
        if status == WRONG_GRADIENT:
            raise ValueError(
                f"gradient does not belong to objective, {when}: {self._slip(h, when)}"
            )
        name = "gradient" if status == GRADIENT_FAILED else "objective"
        known = h.tobytes() in self._failures  # compiled code cannot say what went wrong: ask again
        self._checked(name, h, self._failures[h.tobytes()] if known else self._call(name, h), when)
        raise RuntimeError(f"{name} failed {when}, but not when it was called again")


def _solve(
    sense: float,
    objective: Function,
    gradient: Function | None,
    links: Links,
    args: object,
    streams: object,
    options: Mapping[str, object],
) -> Solution:
    args, estimated = _checks.arguments(args), gradient is None
    gradient = differences(objective) if gradient is None else gradient
    functions, asked = _Functions(objective, gradient, args), request(USER_DEFINED, links, options)
    if streams is not None:
        streams = _checks.streams(streams)
        asked = asked.with_config(problem=USER_DEFINED.with_precoder())
        asked = asked.with_users(np.ones(1), np.array([[links.f.shape[-2], streams]]))
    with c_function(objective, gradient, args, functions.ask, estimated) as function:
        address, context, compiled = function
        asked = asked._replace(
            callee=Callee(address, context, sense),
            workers=asked.workers if compiled else 0,
            explain=functions.explain,
        )
        return solve(asked, links, options)


@with_option_signature
def maximize_channel(
    objective: Function,
    gradient: Function | None,
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    *,
    args: tuple[object, ...] = (),
    streams: int | None = None,
    **options: Unpack[Options],
) -> Solution:
    """Find the surface that maximizes a smooth real function of ``H = hd + f theta g^H``.

    The other arguments are those of `maximize_rate`. If the surface is fully connected, an
    iteration costs nothing in M.

    Parameters
    ----------
    objective, gradient : callable
        Called as ``objective(h, *args)`` with one link's complex Nr x Nt channel. The gradient is
        ``df/dRe(H) + 1j df/dIm(H)``. If both are ``@njit`` functions, they run inside the compiled
        loop, on ``workers`` threads. Otherwise they run in the calling thread. A gradient of
        None stands for central differences, which call the objective about 4 Nr Nt times.
    streams : int, optional
        Also optimize a ``precoder`` W of Nt x streams, whose squared norm is at most Nt. The
        functions then get H W in place of H.

    Raises
    ------
    RuntimeError, TypeError or ValueError
        If a function raises, or returns what it must not, or the gradient is not the objective's.

    Examples
    --------
    >>> gain = lambda h: np.linalg.norm(h) ** 2
    >>> round(maximize_channel(gain, lambda h: 2 * h, [[1]], [[3, 4j]], [[0, 2]]).value, 9)
    121.0
    """
    links, given = read_links(hd, f, g, 1.0, options)
    return _solve(1.0, objective, gradient, links, args, streams, given)


@with_option_signature
def minimize_channel(
    objective: Function,
    gradient: Function | None,
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    *,
    args: tuple[object, ...] = (),
    streams: int | None = None,
    **options: Unpack[Options],
) -> Solution:
    """Find the surface that minimizes a function of H.

    The arguments are those of `maximize_channel`.

    Examples
    --------
    >>> gain = lambda h: np.linalg.norm(h) ** 2
    >>> round(minimize_channel(gain, lambda h: 2 * h, [[1]], [[3, 4j]], [[0, 2]]).value, 20)
    0.0
    """
    links, given = read_links(hd, f, g, 1.0, options)
    return _solve(-1.0, objective, gradient, links, args, streams, given)
