"""The flags of ``solve``, and their values as people type them."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._files.result_variables import PARTS
from .._model.circuit import CIRCUITS
from ..kernels._options import FLAG, FLAGGED, OF_CIRCUIT, PAIRS, REAL, REALS, WHOLE, WHOLES, Option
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


class _Rows(Listed):
    """A matrix, whose rows end at semicolons."""

    def __call__(self, parser: Any, options: Any, words: Any, flag: str | None = None) -> None:
        rows = []
        for row in " ".join(words).split(";"):
            super().__call__(parser, options, [row])
            rows.append(getattr(options, self.dest))
        setattr(options, self.dest, rows)


def _complex(text: str) -> complex:
    return complex(text.replace("i", "j"))


_ENTRIES: dict[str, Callable[[str], object]] = {REALS: float, WHOLES: int, PAIRS: pair}
_PARTICULAR: dict[str, dict[str, Any]] = {  # what the command adds to a row of the table
    "shared_axis": {
        "type": typed(int, "an axis's number"), "nargs": "?", "const": ANY_AXIS,
        "help": "one surface for all the links along a batch axis. If there are several, N counts "
        "them from 0: in f[a, b, :, :] and in MATLAB's F(:, :, a, b), a is 0 and b is 1",
    },
    "start": {"type": Path, "help": "one more start: the surfaces of a result"},
    "surface": {"help": "hold the surfaces of a result, or none"},
    "circuit": {"choices": CIRCUITS, "help": "stem, band or full: build it, or tune it"},
    "states": {"action": _Rows, "nargs": "+", "const": typed(_complex, "like 0.9 or -0.3+0.6j")},
    "method": {"choices": ("auto", "phases")},
    "part": {"choices": PARTS, "help": "reactance or varactor; default: as the other flags imply"},
    "frequency": {"nargs": 1},
}  # fmt: skip


def _declare(add: Callable[..., object], option: Option) -> None:
    """Declare the flag of a row of the table. If it is not given, its value is None."""
    flag, _, metavar = option.flag.partition(" ")
    how: dict[str, Any] = {"help": f"{option.meaning}; default: {option.default}"}
    if option.kind == FLAG:
        answer = "no" if option.default else "yes"
        how = {"action": "store_const", "const": not option.default}
        how["help"] = f"{option.meaning}: {answer}"
    elif option.kind in _ENTRIES:
        how |= {
            "action": Listed,
            "nargs": "+",
            "const": typed(_ENTRIES[option.kind], option.meaning),
        }
    elif option.kind in (REAL, WHOLE):
        how["type"] = float if option.kind == REAL else int
    add(flag, dest=option.name, metavar=metavar or None, **how | _PARTICULAR.get(option.name, {}))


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
    add = parser.add_argument_group("the problem, and how to solve it").add_argument
    for option in FLAGGED:
        _declare(add, option)
    add("--compare-separate", action="store_const", const=True, help="also a surface for each link")
    add("--bound", action="store_true", help="prove a rate that no surface passes")
    add = parser.add_argument_group(
        "circuits", "With --circuit, --part or any parameter of a part tunes that circuit's parts."
    ).add_argument
    for option in OF_CIRCUIT:
        _declare(add, option)
    hertz = typed(float, "in hertz, such as 100e6")
    add("--bandwidth", type=hertz, metavar="HZ", help="spread a band about that frequency")
    add("--parts", type=Path, metavar="FILE", help="list the capacitors and inductors, as CSV")
