"""Find the best surface for the links in a file, or for one link of the paper's scenario."""

import argparse
import functools
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import (
    ChannelFile,
    ConvergenceWarning,
    Scenario,
    Solution,
    _checks,
    maximize_capacity,
    maximize_gain,
    maximize_rate,
    minimize_mse,
    rate,
)
from .._files import results
from .._files.channels import read
from .._files.readings import Choices
from .advice import command
from .report import Report
from .terminal import progress_bar, say

SOLVERS: dict[str, Callable[..., Solution]] = {
    "rate": maximize_rate,
    "capacity": maximize_capacity,
    "mse": minimize_mse,
    "gain": maximize_gain,
}
_SCENARIO_OPTIONS = "elements", "seed"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add = parser.add_argument
    add("file", nargs="?", type=Path, metavar="FILE", help=".npz, MATLAB .mat or Octave text")
    add("--snr-db", type=float, metavar="X", help="one antenna's power over the noise, in dB")
    add("--objective", choices=SOLVERS, default="rate", help="default: rate")
    add("--out", type=Path, metavar="FILE", help="write the result to a .mat or .npz file")
    add("--theta", choices=("dense", "compact"), help="its form in that file; default: by size")
    add("--json", action="store_true", help="print one JSON object")
    add = parser.add_argument_group(
        "reading FILE, whose link is Hd + F Theta G^H", "As in MATLAB, NAME may end in ' or .'"
    ).add_argument
    add("--hd", metavar="NAME", help="the variable for the direct path (Nr x Nt), or none")
    add("--f", metavar="NAME", help="the variable for the hop to the receiver (Nr x M)")
    add("--g", metavar="NAME", help="the variable for the hop from the transmitter (Nt x M)")
    add("--snr-name", metavar="NAME", help="the variable for the SNR; in dB if its name says so")
    add("--g-elements-first", action="store_true", help="G is M x Nt, for Hd + F Theta G")
    add("--batch-axis", choices=("first", "last"), help="the axis that runs over the links")
    add = parser.add_argument_group("without FILE").add_argument
    add("--elements", type=int, metavar="M", help="the size of the surface; default: 64")
    add("--seed", type=int, metavar="N", help="which link to draw; default: 0")
    add = parser.add_argument_group("solving").add_argument
    add("--method", choices=("auto", "phases"), default="auto", help="phases is Algorithm 1")
    add("--group-size", type=int, metavar="K", help="connect the elements in groups of K")
    add("--tol", type=float, metavar="X", help="the stopping threshold")
    add("--max-iter", type=int, metavar="N", help="default: 500")
    add("--workers", type=int, metavar="N", help="threads; default: all cores")


def _channels(options: argparse.Namespace) -> ChannelFile:
    for name in _SCENARIO_OPTIONS if options.file else Choices._fields:
        if getattr(options, name) is not None and getattr(options, name) is not False:
            flag = name.replace("_", "-")
            raise ValueError(f"--{flag} applies only with{'out' * bool(options.file)} a FILE")
    if options.file is None:
        seed = _checks.count("--seed", options.seed or 0, 0)
        scenario = Scenario() if options.elements is None else Scenario(options.elements)
        source = f"the paper's scenario, seed {seed}"
        return ChannelFile(*scenario.draw(seed), source, "H = Hd + F Theta G^H", ())
    choices = Choices(*(getattr(options, name) for name in Choices._fields))
    if options.snr_db is not None:
        choices = choices._replace(snr_name="none")
    channels = read(options.file, choices, functools.partial(command, options))
    for doubt in channels.warnings:
        say(f"warning: {doubt}")
    return channels


def _snr(options: argparse.Namespace, channels: ChannelFile) -> Any:
    if options.snr_db is not None:
        if not abs(options.snr_db) <= 3000:
            raise ValueError(f"--snr-db is in decibels, such as 100; found {options.snr_db:g}")
        return 10 ** (options.snr_db / 10)
    if channels.snr is None and options.objective != "gain":
        raise ValueError(
            f"{options.file}: there is no SNR; pass --snr-db X (one antenna's power over the noise "
            "power, in dB), or save a variable snr (linear) or snr_db in the file"
        )
    return channels.snr


def run(options: argparse.Namespace) -> None:
    """Read, solve, write and report."""
    if options.theta and not options.out:
        raise ValueError("--theta applies only with --out FILE")
    channels = _channels(options)
    hd, f, g, snr = channels.hd, channels.f, channels.g, _snr(options, channels)
    shape = np.broadcast_shapes(*(x.shape[:-2] for x in (hd, f, g) if x is not None), np.shape(snr))
    compact = None if options.theta is None else options.theta == "compact"
    if options.out:
        if options.file and options.out.exists() and options.out.samefile(options.file):
            raise ValueError(f"--out {options.out} is the input file; choose another name")
        rank = min(f.shape[-2] + g.shape[-2], options.group_size or f.shape[-1])
        results.check_target(options.out, math.prod(shape), f.shape[-1], rank, compact)
    with warnings.catch_warnings(), progress_bar(math.prod(shape), "links") as advance:
        warnings.simplefilter("ignore", ConvergenceWarning)  # the report names those links
        solution = SOLVERS[options.objective](
            hd, f, g, snr=snr, method=options.method, group_size=options.group_size,
            tol=options.tol, max_iter=options.max_iter, workers=options.workers, progress=advance,
        )  # fmt: skip
    bare = None if snr is None else rate(hd, f, g, snr, None)
    if options.out:
        more = {"model": channels.model, "rate_without_surface": bare}
        more["snr"] = None if snr is None else np.broadcast_to(snr, shape)
        results.write(options.out, solution, compact, more)
    report = Report(options.file, options.out, options.group_size, channels, snr, bare, solution)
    print(report.as_json() if options.json else report.as_text())
    if not np.all(solution.converged):
        say(f"{report.unconverged()}; raise --max-iter or --tol")
