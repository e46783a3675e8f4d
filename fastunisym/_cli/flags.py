"""The flags of ``solve``, and their values as people type them."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._files.result_variables import PARTS
from .._model.circuit import CIRCUITS
from ..kernels._table import PROBLEMS
from .source import ANY_AXIS


def typed(convert: Callable[[str], object], expected: str) -> Callable[[str], Any]:
    """For a flag that takes a list or an optional value, and so also swallows a FILE after it."""

    def parse(text: str) -> Any:
        try:
            return convert(text)
        except ValueError:
            is_file = Path(text).suffix.lower() in (".mat", ".npz", ".npy", ".txt")
            advice = "put FILE before this flag" if is_file else f"it must be {expected}"
            raise argparse.ArgumentTypeError(f"found {text!r}; {advice}") from None

    return parse


def pair(text: str) -> tuple[int, int]:
    """Receive and transmit antennas, from 2x3."""
    if not (sizes := re.fullmatch(r"([1-9][0-9]*)[xX]([1-9][0-9]*)", text)):
        raise ValueError(text)
    return int(sizes[1]), int(sizes[2])


class Listed(argparse.Action):
    """A list, as 1 2 3 or 1,2,3 or as MATLAB's mat2str writes it. ``const`` reads one entry.

    Commas and spaces are not mixed, so that 0,5 1,5 is refused rather than read as four entries.
    """

    def __call__(self, parser: Any, options: Any, words: Any, flag: str | None = None) -> None:
        text = " ".join(words).strip().removeprefix("[").removesuffix("]")
        entries = text.split(",") if "," in text else text.replace(";", " ").split() or [""]
        try:
            setattr(options, self.dest, [self.const(entry.strip()) for entry in entries])
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None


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
    add("--users", dest="count", type=int, metavar="K", help="users, or pairs of 2x2; default: 3")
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
    add(
        "--antennas", dest="users", action=Listed, nargs="+", metavar="N",
        help="those of each downlink user, as in 2 2 1; default: one each",
        const=typed(int, "a whole number for each user, as in 2 2 1"),
    )  # fmt: skip
    add("--precode", action="store_const", const=True, help="each pair also chooses its precoder")
    add(
        "--rates", action=Listed, nargs="+", metavar="R",
        help="for the least power: in bit/s/Hz, one for all the users or one for each",
        const=typed(float, "a rate in bit/s/Hz, or one for each user"),
    )  # fmt: skip
    add("--covariance", metavar="NAME", help="FILE's variable for a fixed transmit covariance")
    add("--group-size", type=int, metavar="K", help="connect the elements in groups of K")
    add("--non-reciprocal", action="store_const", const=True, help="Theta need not be symmetric")
    add("--surface", metavar="RESULT_FILE", help="hold the surfaces of a result, or none")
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
    add("--max-iter", type=int, metavar="N", help="default: 500, or more for real parts")
    add("--bound", action="store_true", help="prove a rate that no surface passes")
    add("--workers", type=int, metavar="N", help="threads; default: all cores")
    add = parser.add_argument_group("building").add_argument
    add("--circuit", choices=CIRCUITS, help="find its susceptances, or tune its real parts")
    add("--z0", type=float, metavar="OHMS", help="the reference impedance; default: 50")
    add("--parts", type=Path, metavar="FILE", help="list the capacitors and inductors, as CSV")
    hertz = typed(float, "in hertz, such as 3.5e9")
    add(
        "--frequency", action=Listed, nargs=1, const=hertz, metavar="HZ",
        help="for that list, and for varactors, where it may be a band's: 2.3e9,2.4e9,2.5e9",
    )  # fmt: skip
    add("--bandwidth", type=hertz, metavar="HZ", help="spread a band about that frequency")
    add = parser.add_argument_group(
        "real parts", "With --circuit, any of these but --width tunes that circuit's parts."
    ).add_argument
    add("--part", choices=PARTS, help="default: the one that the flags below describe")
    add("--q", type=float, metavar="Q", help="a reactance's quality factor; default: no loss")
    add("--resistance", type=float, metavar="OHMS", help="a varactor's; default: 1")
    add(
        "--capacitance", action=Listed, nargs="+", metavar="FARADS",
        help="a varactor's lowest and highest; default: 0.35e-12 3.2e-12",
        const=typed(float, "in farads, as in 0.35e-12 3.2e-12"),
    )  # fmt: skip
    add("--l1", type=float, metavar="HENRIES", help="in parallel with a varactor; default: 6e-9")
    add("--l2", type=float, metavar="HENRIES", help="in series with it; default: 0.7e-9")
    add(
        "--levels", action=Listed, nargs="+", metavar="X",
        help="the only settings: siemens for a reactance, farads for a varactor",
        const=typed(float, "a part's settings, as in -0.02 0.02"),
    )  # fmt: skip
    add("--width", type=int, metavar="N", help="of a stem or a band; default: 2 min(Nr, Nt) - 1")
