"""The values of flags, as people type them."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any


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
