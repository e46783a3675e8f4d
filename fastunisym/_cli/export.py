"""Build the rate solve as a C library, or also as a MEX function. Neither needs Python."""

import argparse
from pathlib import Path

from .._export import export
from .terminal import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument(
        "folder", type=Path, metavar="FOLDER", help="where to write; it is made if need be"
    )
    parser.add_argument(
        "--mex", action="store_true", help="also build fastunisym_rate, for MATLAB or Octave"
    )
    parser.add_argument(
        "--portable",
        action="store_true",
        help="slower code for any x86-64 machine; default: for this processor",
    )


def run(options: argparse.Namespace) -> None:
    """Build, and list the files."""
    for path in export(options.folder, mex=options.mex, portable=options.portable):
        print(printable(str(path)))
