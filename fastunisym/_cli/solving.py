"""The ``solve`` command: read, solve, write and report."""

import argparse
import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._files import results
from .._files.parts_list import count_parts, write_parts, write_settings
from .._files.result_variables import core_order
from .._host import atomic, memory
from .._model.solution import ConvergenceWarning, Solution
from .._model.wiring import Sparse
from .._run import outputs
from . import building
from .report import Report
from .source import job_of
from .task import Task, bound_figures, check_bound, late
from .terminal import say

_NEEDS = (
    ("theta", "out"),
    ("compare_separate", "shared_axis"),
    ("shared_precoder", "shared_axis"),
    ("at_least", "limit_rows"),
    ("at_most", "limit_rows"),
    ("z0", "circuit"),
    ("parts", "circuit"),
    ("parts", "frequency"),
    ("bandwidth", "frequency"),
    ("bandwidth", "shared_axis"),
)


def _same(a: Path, b: Path | None) -> bool:
    return b is not None and (
        a.samefile(b) if a.exists() and b.exists() else os.path.realpath(a) == os.path.realpath(b)
    )


def _check_outputs(options: argparse.Namespace, job: Task, compact: bool | None) -> None:
    """Refuse now what could not be written later."""
    entries = building.check(options, job)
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
        nr, nt, elements = job.sizes
        users = nr if job.problem.users == "nr" else nt
        problem = job.problem.with_precoder() if options.precode else job.problem
        words = math.prod(job.links) * outputs.words(outputs.shapes(problem, (nr, nt), users, nr))
        rank = 0 if "circuit" in job.options else min(nr + nt, options.group_size or elements)
        if (held := job.options.get("surface")) is not None:
            rank = core_order(held._surface) if held else 1
        count = math.prod(job.links if job.varies else job.shape)
        results.check_target(options.out, count, elements, rank, compact, 8 * max(words, entries))


def _finish(
    options: argparse.Namespace, job: Task, solution: Solution, compact: bool | None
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
            beside |= bound_figures(job, solution)
        if "circuit" in job.options:
            beside["parts"] = np.full(job.shape, float(len(solution.circuit.ends)))
            common |= {"circuit": options.circuit}
        elif options.circuit:
            z0 = options.z0 or building.Z0
            built, faults = building.build(job, solution, options.circuit, z0)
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
    """Find the best surface for the links in a file, or for links of the paper's scenario."""
    for flag, needed in _NEEDS:
        if getattr(options, flag) is not None and getattr(options, needed) is None:
            raise ValueError(f"--{flag} applies only with --{needed}".replace("_", "-"))
    job, compact = job_of(options), None if options.theta is None else options.theta == "compact"
    if options.bound:
        check_bound(job)
    _check_outputs(options, job, compact)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the report names those links
        solution = job.solve()
        beside, built, faults = _finish(options, job, solution, compact)
    written = [options.out] if options.out else []
    if options.parts and not faults:
        if built:
            write_parts(options.parts, built[0], options.frequency[0])
        else:
            settings = np.ravel(solution.settings)  # type: ignore[arg-type]
            write_settings(options.parts, solution.circuit, settings, options.frequency[0])
        written.append(options.parts)
    report = Report(job, solution, beside, options.circuit, written)
    print(report.as_json() if options.json else report.as_text())
    if beyond := np.flatnonzero(np.isposinf(solution.value)).tolist():
        say(f"{report.named(beyond, 'have rates out of reach at any power')}; lower --rates")
    if unmet := np.flatnonzero(np.isneginf(solution.value)).tolist():
        which = report.named(unmet, "have no design found that meets the constraints")
        say(f"{which}; {'for the first, ' * (len(unmet) > 1)}{report.worst_constraint(unmet[0])}")
    if slow := np.flatnonzero(late(solution)).tolist():
        say(f"{report.named(slow, 'did not converge')}; raise --max-iter or --tol")
    if faults:
        which = f"{report.named(list(faults), 'have no circuit')}; " * (len(built) > 1)
        kept = f". The solution is in {written[0]}" if options.out else ""
        kept += f". {options.parts} was not written" * bool(options.parts)
        raise ValueError(f"{which}{faults[min(faults)]}{kept}")
