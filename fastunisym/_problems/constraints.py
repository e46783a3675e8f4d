"""A downlink's constraints, from the caller's words to a design's rows and bounds."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Links
from .._host.arrays import Array
from .._model.solution import Solution
from ..kernels._table import Problem
from .options import request, solve


@dataclasses.dataclass(frozen=True, eq=False)
class ReceivedPower:
    """A limit on what further receivers hear, over the noise: ``snr |(hd + f theta g^H) W|^2``.

    A floor is a sensing beam or a harvester. A cap protects a neighbour, or starves an
    eavesdropper. Over a shared axis it is the mean that is limited.

    Parameters
    ----------
    hd : (..., R, Nt) array_like or None
    f : (..., R, M) array_like
        The channels to those receivers, as for the users.
    at_least, at_most : float or array_like, optional
        Positive power ratios, not decibels. One or both must be given, and may have batch axes.
    """

    hd: ArrayLike | None
    f: ArrayLike
    _: dataclasses.KW_ONLY
    at_least: ArrayLike | None = None
    at_most: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.at_least is None and self.at_most is None:
            raise ValueError("a ReceivedPower needs at_least, at_most or both")
        least, most = self._bounds()
        _checks.batch_shape(at_least=least.shape, at_most=most.shape)
        if (least > most).any():
            raise ValueError("at_least must not be above at_most")

    def _bounds(self) -> tuple[Array, Array]:
        return _positive("at_least", self.at_least), _positive("at_most", self.at_most)


class Constraints(NamedTuple):
    """Those that a downlink takes, as they are given."""

    min_rates: object
    antenna_power: object
    limits: object
    shared_precoder: object

    def any(self) -> bool:
        """Whether the downlink is a design."""
        is_bounded = self.min_rates is not None or self.antenna_power is not None
        is_shared = _checks.flag("shared_precoder", self.shared_precoder)
        return is_bounded or is_shared or bool(listed_limits(self.limits))


def _positive(name: str, value: object) -> Array:
    """Bounds on a power, or NaN for none."""
    return np.array(np.nan) if value is None else _checks.powers(name, value)


def _with_receivers(
    links: Links, receivers: Mapping[str, tuple[Any, Any]]
) -> tuple[Links, list[int]]:
    """The links with these further rows, and how many each has."""
    parts = [links]
    for name, (hd, f) in receivers.items():
        try:
            parts.append(part := _checks.links(hd, f, links.g, links.snr))
            part.check_values()
        except (ValueError, TypeError) as error:
            raise type(error)(f"in {name}, {error}") from None
    shape = _checks.batch_shape(
        **dict(zip(("link", *receivers), (x.shape for x in parts), strict=True))
    )

    def stacked(arrays: list[Array]) -> Array:
        batch = np.broadcast_shapes(*(x.shape[:-2] for x in arrays))
        rows = [np.broadcast_to(x, batch + x.shape[-2:]) for x in arrays]
        return np.ascontiguousarray(np.concatenate(rows, axis=-2))

    hd, f = stacked([x.hd for x in parts]), stacked([x.f for x in parts])
    return Links(hd, f, links.g, links.snr, shape), [x.f.shape[-2] for x in parts[1:]]


def listed_limits(value: Any) -> list[ReceivedPower]:
    """The option ``limits``, which may also be one or none."""
    limits = [] if value is None else [value] if isinstance(value, ReceivedPower) else value
    if not (isinstance(limits, list | tuple) and all(isinstance(x, ReceivedPower) for x in limits)):
        raise TypeError(f"limits must be a list of ReceivedPower; found {value!r:.80}")
    return list(limits)


def _bounds(
    given: Constraints, users: int, nt: int, precoders: int, limits: list[tuple[Array, Array]]
) -> dict[str, Array]:
    """Each bound by its name, in the order of `downlink_terms`."""
    floors, caps = np.full(users, np.nan), np.full(nt, np.nan)
    if given.min_rates is not None:
        floors = _checks.each_rate("min_rates", given.min_rates, users, "users")
    if given.antenna_power is not None:
        caps = _checks.powers("antenna_power", given.antenna_power)
        caps = _checks.one_or_each("antenna_power", caps, nt, "antennas")
    bounds = {f"min_rates[{k}]": floors[..., k] for k in range(users)}
    for link in range(precoders):
        where = f" of link {link}" * (precoders > 1)
        bounds |= {f"antenna_power[{i}]{where}": caps[..., i] for i in range(nt)}
    for side, name in enumerate(("at_least", "at_most")):
        bounds |= {f"limits[{k}].{name}": limit[side] for k, limit in enumerate(limits)}
    return bounds


def solve_constrained(
    problem: Problem,
    links: Links,
    users: object,
    weights: object,
    given: Constraints,
    target: tuple[Any, Any] | None,
    options: Mapping[str, object],
) -> Solution:
    """Solve a design for these users. Any ``target`` is the last receiver."""
    nr = links.f.shape[-2]
    antennas = (
        np.ones(_checks.users(nr, "rows of H"), int)
        if users is None
        else _checks.antennas(users, nr)
    )
    weights = _checks.weights(weights, len(antennas), "users")
    limits, axis = listed_limits(given.limits), options.get("shared_axis")
    receivers = {f"limits[{k}]": (limit.hd, limit.f) for k, limit in enumerate(limits)}
    receivers |= {"target": target} if target else {}
    if options.get("coupling") is not None and any(hd is None for hd, _ in receivers.values()):
        raise ValueError("with a coupling, no receiver's hd can be None; pass the model's own")
    links, rows = _with_receivers(links, receivers)
    precoders = 1 if axis is None else links.shape[_checks.shared_axis(axis, links.shape)]
    if _checks.flag("shared_precoder", given.shared_precoder):
        if axis is None:
            raise ValueError("shared_precoder needs the shared_axis of the links that share it")
        problem, precoders = problem.with_shared_precoder, 1
    unlimited = [(np.array(np.nan),) * 2] * bool(target)
    sides = [limit._bounds() for limit in limits] + unlimited
    bounds = _bounds(given, len(antennas), links.g.shape[-2], precoders, sides)
    names = tuple(name for name, bound in bounds.items() if not np.isnan(bound).any())
    shapes = {name: bound.shape for name, bound in bounds.items() if bound.ndim}
    if shapes and axis is not None:
        raise ValueError(f"with shared_axis, a bound has no batch axes; {min(shapes)} has some")
    table = np.stack(np.broadcast_arrays(*bounds.values()), axis=-1)
    links, table = links.with_rows(table, "bounds") if axis is None else (links, table)
    streams = np.column_stack([[*antennas, *rows], [*antennas, *[0] * len(rows)]])
    asked = request(problem, links, options).with_users(weights, streams)
    found = solve(asked.with_config(constraints=names)._replace(rates=table), links, options)
    return found._with(_users=tuple(antennas.tolist())) if antennas.max() > 1 else found
