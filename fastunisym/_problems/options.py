"""The options that the solvers share. `fastunisym.maximize_rate` says what each means."""

import functools
import inspect
import typing
from collections.abc import Callable, Mapping
from typing import Any, TypedDict, TypeVar

import numpy as np
from numba.extending import typeof_impl
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Links
from .._model.coupled import read_links
from .._model.coupling import Coupling
from .._model.devices import DEVICE, to_device
from .._model.parts import Switch
from .._model.solution import Solution
from .._model.tunable import Circuit
from .._run.plain import solve_plainly
from .._run.request import Request, plain_request, read_request
from .._run.solve import solve as solve_links
from ..kernels._embedded.njit import CIRCUIT
from ..kernels._options import OPTIONS
from ..kernels._table import Problem

Solver = TypeVar("Solver", bound=Callable[..., Solution])
typeof_impl.register(Circuit)(lambda *_: CIRCUIT)  # so that it is an option of `kernels.solve` too


class Options(TypedDict, total=False):
    """Those of every solver."""

    start: ArrayLike | Solution | None
    tol: float | None
    max_iter: int | None
    restarts: int | None
    group_size: int | None
    bits: int | None
    states: ArrayLike | None
    reciprocal: bool
    surface: ArrayLike | Solution | None
    circuit: Circuit | None
    coupling: Coupling | None
    shared_axis: int | None
    workers: int | None
    progress: Callable[[int], Any] | None


class CapacityOptions(Options, total=False):
    """Those of the functions of one link's singular values."""

    method: str
    reduce: bool


class LinkOptions(CapacityOptions, total=False):
    """Those, where the transmit covariance is fixed."""

    covariance: ArrayLike | None


_OF_THETA = "group_size", "reciprocal", "method", "reduce"


def with_option_signature(solver: Solver) -> Solver:
    """Let `help` and `inspect` show each of a solver's ``**options`` as a keyword."""
    signature = inspect.signature(solver)
    *own, options = signature.parameters.values()
    shared = [
        inspect.Parameter(name, options.KEYWORD_ONLY, default=OPTIONS[name].unset, annotation=hint)
        for name, hint in typing.get_args(options.annotation)[0].__annotations__.items()
    ]
    solver.__dict__["__signature__"] = signature.replace(parameters=own + shared)
    return solver


@functools.cache
def _known(problem: Problem) -> frozenset[str]:
    return frozenset([*Options.__annotations__, *problem.options, DEVICE])


def _refuse_beside(name: str, why: str, options: Mapping[str, object], *others: str) -> None:
    for other in others:
        value = options.get(other, default := OPTIONS[other].unset)
        if value is not None if default is None else value != default:
            raise ValueError(f"{other} does not apply beside {name}, which {why}; leave one out")


def _match_frequencies(circuit: Circuit, links: Links, axis: object) -> None:
    [entries], is_switch = circuit._band, isinstance(circuit.part, Switch)
    has = (
        f"states has {entries} rows"
        if is_switch
        else f"the circuit's frequency has {entries} entries"
    )
    if axis is None:
        raise ValueError(f"{has}, one for each subcarrier, so the solve needs their shared_axis")
    if (count := links.shape[_checks.shared_axis(axis, links.shape)]) != entries:
        raise ValueError(f"{has}, the shared_axis {count}")


def request(problem: Problem, links: Links, options: Mapping[str, object]) -> Request:
    """Check a solver's options."""
    if not options:
        return plain_request(problem)
    if unknown := options.keys() - _known(problem):
        raise TypeError(f"{problem.solver}() got an unexpected keyword argument {min(unknown)!r}")
    method = _checks.choice("method", options.get("method", "auto"), ("auto", "phases"))
    if method != "auto" and options.get("shared_axis") is not None:
        raise ValueError("shared_axis applies only to method='auto': Algorithm 1 is for one link")
    if not problem.shares and options.get("shared_axis") is not None:
        raise ValueError(
            f"{problem.solver}() takes no shared_axis: over a band a user could trade rate between "
            "its subcarriers, which this solver does not model. Solve each for its own surface"
        )
    if options.get("surface") is not None:
        _refuse_beside("surface", "is held as it is", options, "start", "circuit", *_OF_THETA)
    if options.get("circuit") is not None:
        _refuse_beside("circuit", "says by itself what theta can be", options, *_OF_THETA)
    found = read_request(problem, method, links.f.shape[-1], options)
    if (circuit := found.config.circuit) is not None and circuit._band:
        _match_frequencies(circuit, links, options.get("shared_axis"))
    covariance, axis = options.get("covariance"), options.get("shared_axis")
    if covariance is not None and axis is not None:
        own = _checks.square("covariance", covariance).shape[:-2]
        _checks.one_way("covariance", own, links.shape, _checks.shared_axis(axis, links.shape))
    return found


def solve(asked: Request, links: Links, options: Mapping[str, object]) -> Solution:
    """Solve, and let the result remember what is needed to judge it later."""
    found = solve_links(asked, links, options)
    if (coupling := options.get("coupling")) is not None:
        found = found._with(_coupling=coupling)
    if found._outputs and links.snr.size == 1:
        found = found._with(_snr=links.snr.item())
    return to_device(found, options.get(DEVICE))


def solve_alike(
    problem: Problem, hd: Any, f: Any, g: Any, snr: Any, options: Mapping[str, object]
) -> Solution:
    """Solve for one link's objective, or for users who have one antenna and one weight."""
    if (found := solve_plainly(problem, hd, f, g, snr, options)) is not None:
        return found
    links, given = read_links(hd, f, g, snr, options)
    asked = request(problem, links, given)
    if problem.users:
        users, _ = _checks.single_antenna_users(problem.users, links.hd.shape)
        asked = asked.with_users(np.ones(users))
    return solve(asked, links, given)
