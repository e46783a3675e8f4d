"""Find the best surface for the links in a file, or for links of the paper's scenario."""

import argparse
import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._engine import outputs
from .._files import results
from .._files.parts import count_parts, write_parts
from .._host import atomic, memory
from .._model.circuit import CIRCUITS
from .._model.solution import ConvergenceWarning, Solution
from .._model.wiring import Sparse
from ..kernels._table import PROBLEMS
from . import bound, circuits
from .job import Job
from .report import Report
from .source import ANY_AXIS, job_of
from .terminal import say
from .values import Listed, pair, typed

_NEEDS = (
    ("theta", "out"),
    ("compare_separate", "shared_axis"),
    ("z0", "circuit"),
    ("parts", "circuit"),
    ("parts", "frequency"),
    ("frequency", "parts"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help=".mat, .npz, .npy or Octave text")
    add("--snr-db", type=float, metavar="X", help="one antenna's power over the noise, in dB")
    add("--objective", choices=PROBLEMS, default="rate", help="default: rate")
    add("--out", type=Path, metavar="FILE", help="write the result to a .mat or .npz file")
    add("--theta", choices=("dense", "compact"), help="its form in that file; default: by size")
    add("--json", action="store_true", help="print one JSON object")
    add = parser.add_argument_group(
        "reading FILE", "Several files are read as one. Without --model the link is "
        "Hd + F*Theta*G', and as in MATLAB a NAME may end in ' or .'",
    ).add_argument  # fmt: skip
    add(
        "--model", metavar="FORMULA",
        help="the line of your MATLAB code, such as \"hd(:,k)' + hr(:,k)'*Theta*G(:,:,k)\"",
    )  # fmt: skip
    add("--hd", metavar="NAME", help="the variable for the direct path (Nr x Nt), or none")
    add("--f", metavar="NAME", help="the variable for the hop to the receiver (Nr x M)")
    add("--g", metavar="NAME", help="the variable for the hop from the transmitter (Nt x M)")
    add("--snr-name", metavar="NAME", help="the variable for the SNR; in dB if its name says so")
    add("--g-elements-first", action="store_true", help="G is M x Nt, for Hd + F Theta G")
    add("--batch-axis", choices=("first", "last"), help="the axis that runs over the links")
    add = parser.add_argument_group("without FILE").add_argument
    add("--elements", type=int, metavar="M", help="the size of the surface; default: 64")
    add("--seed", type=int, metavar="N", help="which link to draw; default: 0")
    add("--users", type=int, metavar="K", help="how many users, or pairs of 2x2; default: 3")
    add("--subcarriers", type=int, metavar="L", help="draw a band; with --shared-axis, default: 64")
    add = parser.add_argument_group("the problem").add_argument
    add(
        "--weights", action=Listed, nargs="+", metavar="W", help="one for each user or pair",
        const=typed(float, "a number for each user, as in 0.5 1 2"),
    )  # fmt: skip
    add(
        "--pairs", action=Listed, nargs="+", metavar="NRxNT", help="their antennas, as in 2x2 1x3",
        const=typed(pair, "each pair's receive and transmit antennas, as in 2x2 1x3"),
    )  # fmt: skip
    add("--covariance", metavar="NAME", help="FILE's variable for a fixed transmit covariance")
    add("--group-size", type=int, metavar="K", help="connect the elements in groups of K")
    add(
        "--shared-axis", type=typed(int, "an axis's number"), nargs="?", const=ANY_AXIS,
        metavar="N",
        help="one surface for all the links along a batch axis. If there are several, N counts "
        "them from 0: in f[a, b, :, :] and in MATLAB's F(:, :, a, b), a is 0 and b is 1",
    )  # fmt: skip
    add("--compare-separate", action="store_const", const=True, help="also a surface for each link")
    add = parser.add_argument_group("solving").add_argument
    add("--method", choices=("auto", "phases"), default="auto", help="phases is Algorithm 1")
    add("--no-reduce", dest="reduce", action="store_const", const=False, help="work in all M")
    add("--start", type=Path, metavar="RESULT_FILE", help="start from the surfaces of a result")
    add("--restarts", type=int, metavar="N", help="more local solves; default: where likely to pay")
    add("--tol", type=float, metavar="X", help="the stopping threshold")
    add("--max-iter", type=int, metavar="N", help="default: 500")
    add("--bound", action="store_true", help="prove a rate that no surface passes")
    add("--workers", type=int, metavar="N", help="threads; default: all cores")
    add = parser.add_argument_group("building").add_argument
    add("--circuit", choices=CIRCUITS, help="find the susceptances, which --out then holds")
    add("--z0", type=float, metavar="OHMS", help="the reference impedance; default: 50")
    add("--parts", type=Path, metavar="FILE", help="list the capacitors and inductors, as CSV")
    hertz = typed(float, "in hertz, such as 3.5e9")
    add("--frequency", type=hertz, metavar="HZ", help="the frequency for that list")


def _same(a: Path, b: Path | None) -> bool:
    return b is not None and (
        a.samefile(b) if a.exists() and b.exists() else os.path.realpath(a) == os.path.realpath(b)
    )


def _check_outputs(options: argparse.Namespace, job: Job, compact: bool | None) -> None:
    """Refuse now what could not be written later."""
    entries = circuits.check(options, job)
    memory.require(24 * entries, f"--circuit {options.circuit}", "split the links, or use a stem")
    for flag, path in ("--out", options.out), ("--parts", options.parts):
        if path and any(_same(path, file) for file in options.files):
            raise ValueError(f"{flag} {path} is the input file; choose another name")
    if options.parts:
        if _same(options.parts, options.out) or _same(options.parts, options.start):
            raise ValueError(f"--parts {options.parts} is a result file; choose another name")
        if options.parts.suffix.lower() in (".mat", ".npz", ".xls", ".xlsx"):
            raise ValueError(
                f"--parts writes CSV; end the name in .csv, not {options.parts.suffix}"
            )
        atomic.check_writable(options.parts)
    if options.out:
        (nr, elements), nt = job.channels.f.shape[-2:], job.channels.g.shape[-2]
        users = nr if job.problem.powers == "nr" else nt
        words = math.prod(job.links) * outputs.words(outputs.shapes(job.problem, (nr, nt), users))
        rank, count = min(nr + nt, options.group_size or elements), math.prod(job.shape)
        results.check_target(options.out, count, elements, rank, compact, 8 * max(words, entries))


def _finish(
    options: argparse.Namespace, job: Job, solution: Solution, compact: bool | None
) -> tuple[dict[str, Any], list[Sparse | None], dict[int, str]]:
    """Find the further figures and the circuits. Whatever becomes of those, write the result."""
    beside: dict[str, Any] = {}
    built: list[Sparse | None] = []
    faults: dict[int, str] = {}
    snr, common = job.channels.snr, {"model": job.channels.model} | job.constants
    try:
        beside |= job.without_surface()
        if options.compare_separate:
            beside |= job.separate()
        if options.bound:
            beside |= bound.figures(job, solution)
        if options.circuit:
            z0 = options.z0 or circuits.Z0
            built, faults = circuits.build(job, solution, options.circuit, z0)
            counts = [math.nan if b is None else count_parts(b) for b in built]
            beside["parts"] = np.reshape(counts, job.shape)
            common |= {"circuit": options.circuit, "z0": z0}
    except KeyboardInterrupt:
        if options.out:
            raise KeyboardInterrupt(f"the solution is in {options.out}") from None
        raise
    finally:
        if options.out:
            each = beside | {"snr": None if snr is None else job.by_surface(snr)}
            results.write(options.out, solution, compact, each, common, built)
    return beside, built, faults


def run(options: argparse.Namespace) -> None:
    """Read, solve, write and report."""
    for flag, needed in _NEEDS:
        if getattr(options, flag) is not None and getattr(options, needed) is None:
            raise ValueError(f"--{flag} applies only with --{needed}".replace("_", "-"))
    job, compact = job_of(options), None if options.theta is None else options.theta == "compact"
    if options.bound:
        bound.check(job)
    _check_outputs(options, job, compact)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the report names those links
        solution = job.solve()
        beside, built, faults = _finish(options, job, solution, compact)
    written = [atomic.written_as(options.out)] if options.out else []
    if options.parts and not faults:
        write_parts(options.parts, built[0], options.frequency)
        written.append(atomic.written_as(options.parts))
    report = Report(job, solution, beside, options.circuit, written)
    print(report.as_json() if options.json else report.as_text())
    if not np.all(solution.converged):
        late = np.flatnonzero(np.logical_not(solution.converged)).tolist()
        say(f"{report.named(late, 'did not converge')}; raise --max-iter or --tol")
    if faults:
        which = f"{report.named(list(faults), 'have no circuit')}; " * (len(built) > 1)
        kept = f". The solution is in {written[0]}" if options.out else ""
        kept += f". {options.parts} was not written" * bool(options.parts)
        raise ValueError(f"{which}{faults[min(faults)]}{kept}")
