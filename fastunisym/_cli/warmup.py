"""Compile now and fill the disk cache, for a container image or a cluster job."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import Scenario, baselines, capi, geodesic, kernels, nearest, project_tangent, rate
from ..kernels._runtime.cache import folders
from .solve import SOLVERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(_parts())}; default: all"
    )


def _parts() -> dict[str, Callable[[], Any]]:
    link, identity = Scenario(elements=16).draw(0), np.eye(2)

    def solver(name: str, method: str) -> Callable[[], Any]:
        return lambda: rate(*link, SOLVERS[name](*link[:3], snr=link.snr, method=method))

    def embedded() -> None:
        kernels.maximize_rate(*link)
        capi.address()

    return {name: solver(name, "auto") for name in SOLVERS} | {
        "phases": lambda: [solver(name, "phases")() for name in SOLVERS],
        "baselines": lambda: [getattr(baselines, name)(*link) for name in baselines.__all__],
        "geometry": lambda: geodesic(identity, project_tangent(identity, nearest(identity))),
        "kernels": embedded,
    }


def run(options: argparse.Namespace) -> None:
    """Call each part once."""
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
