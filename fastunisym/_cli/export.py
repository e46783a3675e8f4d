"""Build the solvers as a C library, or also as MEX functions. Neither needs Python."""

import argparse
from pathlib import Path

from .._export import export
from .._export.targets import TARGETS
from .terminal import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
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


def run(options: argparse.Namespace) -> None:
    """Build, and list the files."""
    flags = {name: getattr(options, name) for name in ("mex", "portable", "target")}
    for path in export(options.folder, **flags):
        print(printable(str(path)))
