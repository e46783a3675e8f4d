"""``solve --circuit``: a circuit of ideal parts for each surface."""

import argparse
import math

import numpy as np

from .._model.circuit import realize
from .._model.solution import Solution
from .._model.wiring import Sparse
from .job import Task
from .terminal import progress_bar, say


def check(options: argparse.Namespace, job: Task) -> int:
    """Refuse what cannot be built or listed. Return the most entries that the circuits may have."""
    if not options.circuit:
        return 0
    if options.parts and not 1e3 <= (hertz := options.frequency[0]) <= 1e18:
        raise ValueError(f"--frequency is in hertz, such as 3.5e9; found {hertz:g}")
    if (count := math.prod(job.shape)) > 1 and options.parts:
        raise ValueError(
            f"--parts lists one circuit, and there are {count:,} {job.unit}s; --out holds "
            "the circuits of them all"
        )
    if "circuit" in job.options:
        return count * len(job.options["circuit"].ends)
    if options.shared_axis is not None and options.circuit != "full":
        raise ValueError(
            f"a {options.circuit} circuit serves one narrowband link; with --shared-axis, use "
            "--circuit full, or tune it with --part"
        )
    nr, nt, elements = job.sizes
    width = (options.group_size or elements) if options.circuit == "full" else 4 * min(nr, nt)
    return count * elements * min(width, elements)


def build(
    job: Task, solution: Solution, circuit: str, z0: float
) -> tuple[list[Sparse | None], dict[int, str]]:
    """Each surface's susceptances, or None and by its position the cause."""
    f, g = job.by_surface(job.channels.f, 2), job.by_surface(job.channels.g, 2)
    circuits, faults = [], {}
    if circuit == "stem" and 1 < solution._surface.size < f.shape[-1]:
        say("a stem circuit joins the groups; --circuit band or full keeps them apart")
    with progress_bar(math.prod(job.shape), "circuits") as advance:
        for position, i in enumerate(np.ndindex(job.shape)):
            try:
                b = realize(solution[i] if i else solution, f[i], g[i], circuit=circuit, z0=z0)
            except (ValueError, MemoryError) as error:
                b, faults[position] = None, str(error).replace("circuit='full'", "--circuit full")
            circuits.append(b)
            advance(1)
    return circuits, faults
