"""The commands that compile ahead of time: ``warmup`` and ``export``."""

import argparse
import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import baselines, capi, kernels
from .._export import export
from .._export.targets import TARGETS
from .._host.notice import compiling
from .._manifold.geometry import geodesic, nearest, project_tangent
from .._model.parts import Reactance
from .._model.scenario import Scenario
from .._model.tunable import Circuit
from .._problems.bound import bound_rate
from .._problems.channel import maximize_channel
from .._problems.rate import rate
from ..kernels._runtime.cache import folders
from ..kernels._table import PROBLEMS, Problem
from .task import solver
from .terminal import printable


def add_warmup_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of ``warmup``."""
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(_parts())}; default: all"
    )


def _parts() -> dict[str, Callable[[], Any]]:
    small, identity = Scenario(elements=16), np.eye(2)
    link = small.draw(0)

    def solve(problem: Problem, scenario: Scenario = small, **options: object) -> Any:
        options |= {"pairs": [(2, 2)] * 2} if "pairs" in problem.options else {}
        options |= {"rates": 1.0} if "rates" in problem.options else {}
        options |= {"target_rows": 1, "min_rates": 1.0} if "target" in problem.options else {}
        rate(*link, None)
        return solver(problem)(*scenario.draw(0), **options).apply(np.ones(scenario.elements))

    def way(antennas: tuple[int, int], **options: object) -> None:
        """The loop for links of this kind, which serves every problem."""
        scenario = Scenario(receive_antennas=antennas[0], transmit_antennas=antennas[1])
        solve(PROBLEMS["rate"], scenario, **options)

    def tune(part: Reactance) -> None:
        solve(PROBLEMS["rate"], circuit=Circuit.groups(small.elements, 1, part=part))

    def embedded() -> None:
        kernels.maximize_rate(*link)
        capi.address()

    return {name: functools.partial(solve, row) for name, row in PROBLEMS.items()} | {
        "own": lambda: maximize_channel(lambda h: np.vdot(h, h).real, lambda h: 2 * h, *link[:3]),
        "large": lambda: way((8, 8)),
        "groups": lambda: way((4, 4), group_size=2),
        "wide": lambda: way((4, 64)),
        "unitary": lambda: solve(PROBLEMS["rate"], reciprocal=False),
        "precoders": lambda: [
            solve(PROBLEMS["downlink"], users=[2, 2]),
            solve(PROBLEMS["pairs"], precode=True),
        ],
        "circuits": lambda: tune(Reactance()),
        "levels": lambda: tune(Reactance(levels=[-0.02, 0.02])),
        "phases": lambda: [
            solve(row, method="phases") for row in PROBLEMS.values() if "method" in row.options
        ],
        "baselines": lambda: [getattr(baselines, name)(*link) for name in baselines.__all__],
        "bound": lambda: bound_rate(*link),
        "geometry": lambda: geodesic(identity, project_tangent(identity, nearest(identity))),
        "kernels": embedded,
    }


def run_warmup(options: argparse.Namespace) -> None:
    """Compile now and fill the disk cache, for a container image or a cluster job."""
    parts = _parts()
    if unknown := [name for name in options.parts if name not in parts]:
        raise ValueError(f"there is no part {unknown[0]}; choose from {', '.join(parts)}")
    for name in options.parts or parts:
        began = time.perf_counter()
        parts[name]()
        print(f"{name:10}{time.perf_counter() - began:6.1f} s", flush=True)
    if not (filled := [str(folder) for folder in folders() if folder.is_dir()]):
        raise ValueError("no cache folder is writable; set NUMBA_CACHE_DIR to one that is")
    print(f"the cache is in {' and '.join(filled)}")


def add_export_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of ``export``."""
    parser.add_argument(
        "folder", type=Path, metavar="FOLDER", help="where to write; it is made if need be"
    )
    parser.add_argument(
        "--mex", action="store_true", help="also build the MEX functions, for MATLAB or Octave"
    )
    parser.add_argument(
        "--portable",
        action="store_true",
        help="slower code for any processor of this family; default: for this processor",
    )
    parser.add_argument(
        "--target", choices=TARGETS, help="build portable code for this platform; default: this one"
    )


def run_export(options: argparse.Namespace) -> None:
    """Build the solvers as a C library, or also as MEX functions. Neither needs Python."""
    flags = {name: getattr(options, name) for name in ("mex", "portable", "target")}
    with compiling("every problem for the C library"):
        paths = export(options.folder, **flags)
    for path in paths:
        print(printable(str(path)))
