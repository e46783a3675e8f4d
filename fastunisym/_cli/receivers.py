"""A design's further receivers, which the command takes as the last rows of H."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._checks.multiuser import one_or_each
from .._problems.constraints import ReceivedPower
from ..kernels._options import OF_RECEIVERS

_SIDES = {"at_least": "--at-least", "at_most": "--at-most"}


def further_rows(options: Mapping[str, Any]) -> list[int]:
    """The rows of each limit, and then of any target."""
    target = [options["target_rows"]] if "target_rows" in options else []
    return [*options.get("limit_rows", ()), *target]


def _limits(options: Mapping[str, Any]) -> list[dict[str, float]]:
    """The bounds that each limit has."""
    limits: list[dict[str, float]] = [{} for _ in options.get("limit_rows", ())]
    for side, flag in _SIDES.items():
        given = np.array(options.get(side, math.nan))
        each = one_or_each(flag, given, len(limits), "--limit-rows")
        for limit, bound in zip(limits, each, strict=True):
            limit |= {} if math.isnan(bound) else {side: bound}
    if not all(limits):
        raise ValueError("each of --limit-rows needs --at-least, --at-most or both")
    return limits


def split_receivers(
    link: Sequence[Any], options: Mapping[str, Any]
) -> tuple[Sequence[Any], Mapping[str, Any]]:
    """The users' link, and the options with the other rows as the solvers take them."""
    if not (rows := further_rows(options)):
        return link, options
    hd, f, *rest = link
    if sum(rows) >= f.shape[-2]:
        raise ValueError(
            f"--limit-rows and --target-rows must leave the users some of the {f.shape[-2]} rows "
            f"of H; they add up to {sum(rows)}"
        )
    ends = np.cumsum([f.shape[-2] - sum(rows), *rows[:-1]])
    direct = [None] * (len(ends) + 1) if hd is None else np.split(hd, ends, axis=-2)
    users, *others = zip(direct, np.split(f, ends, axis=-2), strict=True)
    own = {k: x for k, x in options.items() if all(k != row.name for row in OF_RECEIVERS)}
    if "target_rows" in options:
        own["target"] = others.pop()
    own["limits"] = [ReceivedPower(*x, **y) for x, y in zip(others, _limits(options), strict=True)]
    return (*users, *rest), own


def constraint_names(options: Mapping[str, Any], users: int, nt: int, links: int) -> Iterator[str]:
    """In the order of a solution's slacks. ``links`` share the surface, and all count from 1."""
    if "min_rates" in options:
        yield from (f"--min-rates of user {k + 1}" for k in range(users))
    precoders = 1 if options.get("shared_precoder") else links
    for link in range(precoders if "antenna_power" in options else 0):
        where = f" in link {link + 1}" * (precoders > 1)
        yield from (f"--antenna-power of antenna {i + 1}{where}" for i in range(nt))
    for side, flag in _SIDES.items():
        yield from (f"{flag} of limit {k + 1}" for k, x in enumerate(_limits(options)) if side in x)
