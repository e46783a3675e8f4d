"""From the flags of ``solve`` to a job: the links, read or drawn, and the solver's options."""

import argparse
import dataclasses
from typing import Any

import numpy as np

from .. import _checks
from .._files import ChannelFile
from .._files.affine import Marks
from .._files.channels import read, read_covariance
from .._files.formats import label
from .._files.names import Choices
from .._host.arrays import Shape
from .._model.scenario import Scenario
from ..kernels._options import FLAGGED, OPTIONS, REAL, WHOLE
from ..kernels._table import PROBLEMS, Problem
from . import surfaces
from .receivers import further_rows
from .task import Task, needs_snr

ANY_AXIS = object()  # --shared-axis without a number

_FOR_DRAWING = "elements", "seed", "count", "subcarriers"
_USERS, _PAIR, _SUBCARRIERS = 3, (2, 2), 64


def _has_users(problem: Problem) -> bool:
    return bool(problem.users or {"pairs", "users"} & {*problem.options})


def _refuse_stray_flags(options: argparse.Namespace, problem: Problem) -> None:
    for name in _FOR_DRAWING if options.files else (*Choices._fields, "covariance"):
        if getattr(options, name) is not None and getattr(options, name) is not False:
            flag = "users" if name == "count" else name.replace("_", "-")
            raise ValueError(f"--{flag} applies only with{'out' * bool(options.files)} a FILE")

    def only(flag: str, given: bool, rows: list[Problem], cause: str) -> None:
        if given and problem not in rows:
            names = ", ".join(row.name for row in rows)
            raise ValueError(f"--objective {problem.name} {cause}; {flag} applies only to {names}")

    rows = PROBLEMS.values()
    for option in (option for option in FLAGGED if option.problems):
        given = getattr(options, option.name) not in (None, option.unset)
        takers = [row for row in rows if row.name in option.problems]
        only(option.flag.split()[0], given, takers, option.otherwise)
    only("--users", options.count is not None, [*filter(_has_users, rows)], "is for one link")
    rated, cause = [row for row in rows if row.has_rate], "does not depend on the SNR"
    only("--snr-db", options.snr_db is not None, rated, cause)
    only("--snr-name", options.snr_name not in (None, "none"), rated, cause)
    for antennas in options.users or ():
        _checks.count("each of --antennas", antennas)
    for antennas in options.limit_rows or ():
        _checks.count("each of --limit-rows", antennas)
    if options.target_rows is not None:
        _checks.count("--target-rows", options.target_rows)
    elif "target" in problem.options and options.files:
        raise ValueError(
            f"--objective {problem.name} needs --target-rows: how many of the last rows of H are "
            "the target's"
        )
    if options.count is not None and (options.pairs or options.users):
        flag, whom = ("--pairs", "pairs") if options.pairs else ("--antennas", "users")
        raise ValueError(f"{flag} says how many {whom} there are; leave out --users")
    if "rates" in problem.options and options.rates is None:
        raise ValueError(
            f"--objective {problem.name} needs --rates: one in bit/s/Hz for all the users, or one "
            "for each"
        )


def _drawn(options: argparse.Namespace, problem: Problem, own: dict[str, Any]) -> ChannelFile:
    """Links of the paper's scenario. Their pairs and their target go into ``own``."""
    seed = _checks.count("--seed", options.seed or 0, 0)
    scenario = Scenario() if options.elements is None else Scenario(options.elements)
    rates = options.rates or options.min_rates or ()
    each = options.weights or (rates if len(rates) > 1 else range(_USERS))
    count = len(each) if options.count is None else options.count
    count = _checks.users(_checks.count("--users", count), "number given to --users")
    users: dict[str, Any] = {}
    if "pairs" in problem.options:
        receivers, transmitters = zip(*own.setdefault("pairs", [_PAIR] * count), strict=True)
        users = {"receivers": receivers, "transmitters": transmitters}
    elif problem.users == "nt":
        users = {"transmitters": count}
    elif _has_users(problem):
        if "target" in problem.options:
            own.setdefault("target_rows", 1)
        users = {"receivers": [*own.get("users", [1] * count), *further_rows(own)]}
    if options.subcarriers is None and options.shared_axis is None:
        link = scenario.draw_users(seed, **users)
    else:
        subcarriers = _SUBCARRIERS if options.subcarriers is None else options.subcarriers
        link = scenario.draw_band(seed, subcarriers, **users)
    return ChannelFile(*link, f"the paper's scenario, seed {seed}", "H = Hd + F Theta G^H", ())


def _read(options: argparse.Namespace, problem: Problem) -> tuple[ChannelFile, Marks]:
    """The file's links, and how the surface acts in them."""
    choices = Choices(*(getattr(options, name) for name in Choices._fields))
    if options.snr_db is not None or not problem.has_rate:
        choices = choices._replace(snr_name="none")
    channels, marks = read(options.files, choices, _has_users(problem))
    if options.model is None and max(channels.f.ndim, channels.g.ndim) > 2:
        hop = "G" if problem.users == "nt" else "F"
        if problem.users and getattr(channels, hop.lower()).shape[-2] == 1:
            raise ValueError(
                f"{label(*options.files)}: each link has one user, so nobody interferes. If the "
                f"batch holds the users of one link, save them as the rows of {hop}; if not, say "
                "so with --model"
            )
        if "pairs" in problem.options and not options.pairs and channels.hd is None:
            raise ValueError(
                f"{label(*options.files)}: the batch may hold separate networks, or the pairs of "
                "one, whose blocks must be stacked as the rows of F and of G. Either way, say "
                "with --pairs what each pair has"
            )
    return channels, marks


def _paired(
    options: argparse.Namespace, problem: Problem, channels: ChannelFile, own: dict[str, object]
) -> ChannelFile:
    """Put a file's pairs into ``own``, unless they were given."""
    if "pairs" not in problem.options or "pairs" in own:
        return channels
    nr, nt = channels.f.shape[-2], channels.g.shape[-2]
    if nr != nt or nr == 1:
        raise ValueError(
            f"{label(*options.files)}: H is {nr} x {nt}; say how its rows and columns split "
            "among the pairs, as in --pairs 2x2 1x3 for 3 x 5"
        )
    own["pairs"] = [(1, 1)] * nr
    note = "each pair is taken to have one antenna at each end; --pairs says otherwise"
    return dataclasses.replace(channels, notes=(*channels.notes, note))


def _snr(options: argparse.Namespace, problem: Problem, channels: ChannelFile) -> Any:
    if options.snr_db is not None:
        if not abs(options.snr_db) <= 3000:
            raise ValueError(f"--snr-db is in decibels, such as 100; found {options.snr_db:g}")
        return 10 ** (options.snr_db / 10)
    if channels.snr is None and needs_snr(problem):
        raise ValueError(
            f"{label(*options.files)}: there is no SNR; pass --snr-db X (one antenna's power over "
            "the noise power, in dB), or save a variable snr (linear) or snr_db in the file. "
            'To form it from others, write --model "sqrt(P/noise)*(...)" --snr-db 0'
        )
    return channels.snr if problem.has_rate else None


def _shared_axis(given: Any, links: Shape) -> int | None:
    if given is None or given in range(len(links)):
        return given
    if not links:
        raise ValueError("--shared-axis needs links along a batch axis, and the file has one link")
    if given is ANY_AXIS and sum(n > 1 for n in links) < 2:
        return links.index(max(links))
    axes = " or ".join(f"{axis} (of {n:,} links)" for axis, n in enumerate(links))
    raise ValueError(
        f"--shared-axis must be {axes}. It counts only the batch axes, from 0: in NumPy's "
        "f[a, b, :, :] and in MATLAB's F(:, :, a, b), a is 0 and b is 1"
    )


def job_of(options: argparse.Namespace) -> Task:
    """Check the flags against the problem, and get the links and the kind of surface."""
    problem = PROBLEMS[options.objective]
    _refuse_stray_flags(options, problem)
    part = surfaces.check(options)
    taken = (option.name for option in FLAGGED if problem.name in option.problems)
    own = {k: x for k in taken if (x := getattr(options, k)) is not None}
    if options.files:
        channels, marks = _read(options, problem)
        channels = _paired(options, problem, channels, own)
    else:
        channels, marks = _drawn(options, problem, own), Marks()
    if marks.diagonal:
        surfaces.make_diagonal(options, part)
    channels = dataclasses.replace(channels, snr=_snr(options, problem, channels))
    *arrays, snr = channels
    links = np.broadcast_shapes(*(x.shape[:-2] for x in arrays if x is not None), np.shape(snr))
    if "covariance" in own:
        covariance = read_covariance(options.files, own["covariance"], options.batch_axis, links)
        own["covariance"] = covariance.conj() if marks.conjugated else covariance
    own |= {k: getattr(options, k) for k, option in OPTIONS.items() if option.kind in (REAL, WHOLE)}
    own["shared_axis"] = _shared_axis(options.shared_axis, links)
    job = Task(problem, label(*options.files), channels, marks, links, own)
    return surfaces.choose(options, job, part)
