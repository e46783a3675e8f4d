"""The ``reproduce`` command."""

import argparse
import concurrent.futures
import contextlib
import multiprocessing
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import _checks, study
from .._host.extras import require
from .terminal import progress_bar

_SETTINGS = "sizes", "draws", "power_dbm", "methods", "seed", "start", "tol", "mm_budget"
_QUICK: dict[str, Any] = {"sizes": (8, 16, 32, 64), "draws": 10, "starts": 5, "mm_budget": 200}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add, usual = parser.add_argument, study.Settings()
    add("--quick", action="store_true", help="10 draws, up to M = 64, and a tenth of the budget")
    add("--out", type=Path, default=Path("study"), metavar="FOLDER", help="default: study")
    add(
        "--sizes",
        type=int,
        nargs="+",
        metavar="M",
        help=f"default: {' '.join(map(str, usual.sizes))}",
    )
    add("--draws", type=int, metavar="N", help=f"links for each point; default: {usual.draws}")
    add("--power-dbm", type=float, metavar="X", help="the total transmit power; default: 0")
    add(
        "--methods", nargs="+", choices=usual.methods, metavar="NAME", help=", ".join(usual.methods)
    )
    add("--seed", type=int, metavar="N", help="default: 0")
    add("--start", choices=("closed-form", "random"), help="of the paper's iterative methods")
    add("--tol", type=float, metavar="X", help=f"the paper's threshold; default: {usual.tol:g}")
    add(
        "--mm-budget",
        type=int,
        metavar="N",
        help=f"Takagi-MM's iterations; default: {usual.mm_budget}",
    )
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help="processes; default: 1, for undisturbed timings")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


@contextlib.contextmanager
def _executor(options: argparse.Namespace) -> Iterator[concurrent.futures.Executor | None]:
    if options.scheduler:
        distributed = require("distributed", "dask", "--scheduler")
        try:
            client = distributed.Client(options.scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise ValueError(
                f"no Dask scheduler answers at {options.scheduler}; start one with "
                "'dask scheduler', and pass the address that it prints"
            ) from error
        with client:
            yield client.get_executor(pure=False)
    elif options.workers is not None and _checks.count("--workers", options.workers) > 1:
        context, ignore = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
        with concurrent.futures.ProcessPoolExecutor(
            options.workers, context, signal.signal, ignore
        ) as pool:
            yield pool
    else:
        yield None


def run(options: argparse.Namespace) -> None:
    """Run the paper's experiments, and write its three plots with their numbers."""
    given = {name: value for name in _SETTINGS if (value := getattr(options, name)) is not None}
    settings = study.Settings(**(_QUICK if options.quick else {}) | given)
    require("matplotlib", "plots", "reproduce")
    try:
        with (
            _executor(options) as executor,
            progress_bar(settings.runs, "runs", always=True) as bar,
        ):
            results = study.run(settings, executor, folder=options.out, progress=bar)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(
            f"{options.out} keeps the finished runs; repeat the command to resume"
        ) from None
    results.write(options.out)
    print(f"{results}\n\nwrote the plots and their numbers to {options.out}")
