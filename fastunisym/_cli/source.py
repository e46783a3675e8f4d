"""From the flags of ``solve`` to a job: the links, read or drawn, and the solver's options."""

import argparse
import dataclasses
import functools
from typing import Any

import numpy as np

from .. import _checks
from .._files import ChannelFile, load_result
from .._files.channels import read
from .._files.formats import label
from .._files.named import read_covariance
from .._files.readings import Choices
from .._host.arrays import Shape
from .._model.scenario import Scenario
from ..kernels._table import PROBLEMS, Problem
from .advice import command
from .job import Job
from .terminal import say

ANY_AXIS = object()  # --shared-axis without a number

_FOR_DRAWING = "elements", "seed", "users", "subcarriers"
_OWN = {  # the options that only some problems have: each one's flag, and why the others lack it
    "method": ("--method", "has only Newton's method"),
    "reduce": ("--no-reduce", "always works in the directions that the channels reach"),
    "covariance": ("--covariance", "takes no fixed transmit covariance"),
    "weights": ("--weights", "is not a sum of users' rates"),
    "pairs": ("--pairs", "has no transmitter-receiver pairs"),
}
_OF_ALL = "restarts", "group_size", "tol", "max_iter", "workers"
_USERS, _PAIR, _SUBCARRIERS = 3, (2, 2), 64


def _has_users(problem: Problem) -> bool:
    return bool(problem.powers) or "pairs" in problem.options


def _refuse_stray_flags(options: argparse.Namespace, problem: Problem) -> None:
    for name in _FOR_DRAWING if options.files else (*Choices._fields, "covariance"):
        if getattr(options, name) is not None and getattr(options, name) is not False:
            flag = name.replace("_", "-")
            raise ValueError(f"--{flag} applies only with{'out' * bool(options.files)} a FILE")

    def only(flag: str, given: bool, rows: list[Problem], cause: str) -> None:
        if given and problem not in rows:
            names = ", ".join(row.name for row in rows)
            raise ValueError(f"--objective {problem.name} {cause}; {flag} applies only to {names}")

    rows = PROBLEMS.values()
    for name, (flag, cause) in _OWN.items():
        given = getattr(options, name) not in (None, "auto" if name == "method" else None)
        only(flag, given, [row for row in rows if name in row.options], cause)
    only("--users", options.users is not None, [*filter(_has_users, rows)], "is for one link")
    rated, cause = [row for row in rows if row.has_rate], "does not depend on the SNR"
    only("--snr-db", options.snr_db is not None, rated, cause)
    only("--snr-name", options.snr_name not in (None, "none"), rated, cause)
    if options.users is not None and options.pairs:
        raise ValueError("--pairs says how many pairs there are; leave out --users")


def _drawn(options: argparse.Namespace, problem: Problem, own: dict[str, Any]) -> ChannelFile:
    """Links of the paper's scenario. Their pairs go into ``own``."""
    seed = _checks.count("--seed", options.seed or 0, 0)
    scenario = Scenario() if options.elements is None else Scenario(options.elements)
    count = len(options.weights or range(_USERS)) if options.users is None else options.users
    count = _checks.users(_checks.count("--users", count), "number given to --users")
    users: dict[str, Any] = {}
    if "pairs" in problem.options:
        receivers, transmitters = zip(*own.setdefault("pairs", [_PAIR] * count), strict=True)
        users = {"receivers": receivers, "transmitters": transmitters}
    elif problem.powers:
        users = {"receivers" if problem.powers == "nr" else "transmitters": count}
    if options.subcarriers is None and options.shared_axis is None:
        link = scenario.draw_users(seed, **users)
    else:
        subcarriers = _SUBCARRIERS if options.subcarriers is None else options.subcarriers
        link = scenario.draw_band(seed, subcarriers, **users)
    return ChannelFile(*link, f"the paper's scenario, seed {seed}", "H = Hd + F Theta G^H", ())


def _read(options: argparse.Namespace, problem: Problem, own: dict[str, Any]) -> ChannelFile:
    """The file's links. Their pairs go into ``own``."""
    choices = Choices(*(getattr(options, name) for name in Choices._fields))
    if options.snr_db is not None or not problem.has_rate:
        choices = choices._replace(snr_name="none")
    channels = read(
        options.files, choices, functools.partial(command, options), _has_users(problem)
    )
    users = (channels.g if problem.powers == "nt" else channels.f).shape[-2]
    batched, doubt = max(channels.f.ndim, channels.g.ndim) > 2, ""
    if problem.powers and users == 1 and batched:
        doubt = (
            "each link has one user, so nobody interferes; if the batch holds the users of one "
            f"link, save them as the rows of {'G' if problem.powers == 'nt' else 'F'}"
        )
    elif "pairs" in problem.options and "pairs" not in own and batched and channels.hd is None:
        doubt = (
            "the batch is read as separate networks; if it holds the pairs of one, stack their "
            "blocks as the rows of F and of G. Either way, --pairs says what each pair has"
        )
    if doubt:
        channels = dataclasses.replace(channels, warnings=(*channels.warnings, doubt))
    for doubt in channels.warnings:
        say(f"warning: {doubt}")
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
    if channels.snr is None and not problem.scale_free:
        raise ValueError(
            f"{label(*options.files)}: there is no SNR; pass --snr-db X (one antenna's power over "
            "the noise power, in dB), or save a variable snr (linear) or snr_db in the file"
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


def job_of(options: argparse.Namespace) -> Job:
    """Check the flags against the problem, and get the links and the start."""
    problem = PROBLEMS[options.objective]
    _refuse_stray_flags(options, problem)
    own = {k: x for k in problem.options if (x := getattr(options, k, None)) is not None}
    channels = (_read if options.files else _drawn)(options, problem, own)
    channels = dataclasses.replace(channels, snr=_snr(options, problem, channels))
    *arrays, snr = channels
    links = np.broadcast_shapes(*(x.shape[:-2] for x in arrays if x is not None), np.shape(snr))
    if "covariance" in own:
        own["covariance"] = read_covariance(
            options.files, own["covariance"], options.batch_axis, links
        )
    own |= {name: getattr(options, name) for name in _OF_ALL}
    own["shared_axis"] = _shared_axis(options.shared_axis, links)
    job = Job(problem, label(*options.files), channels, links, own)
    if options.start:
        start = own["start"] = load_result(options.start)
        if start.shape not in ((), job.shape):
            raise ValueError(
                f"--start {options.start} holds surfaces of shape {start.shape}; it must hold one "
                f"surface, or one for each {job.unit}, of shape {job.shape}"
            )
    return job
