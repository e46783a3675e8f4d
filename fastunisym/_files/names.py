"""The formula that the usual names and the flags stand for."""

import math
import re
from typing import NamedTuple

from .variables import FileError, Variables, describe

# Spellings, in lower case and without underscores. A later group counts only without an earlier.
_SPELLINGS: dict[str, list[tuple[str, ...]]] = {
    "f": [("f",)],
    "g": [("g",)],
    "hd": [("hd", "hdirect", "hdir", "direct", "h0"), ("h",)],
    "snr": [("snr", "snrlin", "snrlinear", "snrdb")],
}
_FLAGS = {"f": "--f", "g": "--g", "hd": "--hd", "snr": "--snr-name", "covariance": "--covariance"}


class Choices(NamedTuple):
    """The keywords of `load_channels`, which are also flags."""

    model: str | None = None
    hd: str | None = None
    f: str | None = None
    g: str | None = None
    snr_name: str | None = None
    g_elements_first: bool = False
    batch_axis: str | None = None


class Named(NamedTuple):
    """A variable, and any ' or .' that the user put after it."""

    name: str
    mark: str = ""

    def written(self, index: str = "") -> str:
        """As a formula needs it."""
        plain = all(word.isidentifier() for word in self.name.split("."))
        return (self.name if plain else f'"{self.name}"') + index + self.mark


class Paths(NamedTuple):
    """The variables of a link."""

    hd: Named | None
    f: Named
    g: Named

    def formula(self, elements_first: bool, hd: str = "", f: str = "", g: str = "") -> str:
        """Their line of MATLAB, with these indices."""
        direct = f"{self.hd.written(hd)} + " if self.hd else ""
        far = self.g.written(g) + "'" * (not elements_first)
        return f"{direct}{self.f.written(f)}*Theta*{far}"


def spelling(name: str) -> str:
    """A variable's own name, without its struct's, as `_SPELLINGS` writes it."""
    return re.sub(r"[_\- ]", "", name.rpartition(".")[2].lower())


def _candidates(variables: Variables, role: str, given: str | None) -> list[str]:
    if given is not None:
        found = [given] if given in variables else [x for x in variables if x.endswith(f".{given}")]
        if not (found := found or [x for x in variables if x.lower() == given.lower()]):
            raise FileError(f"there is no variable {given} for {_FLAGS[role]}")
        return found
    for group in _SPELLINGS[role]:
        if found := [name for name in variables if spelling(name) in group]:
            return found
    return []


def find(variables: Variables, role: str, given: str | None, beside: str = "") -> Named | None:
    """The variable for a part. Of several, one in the struct of ``beside`` wins."""
    mark = ""
    if given is not None and given not in variables:
        mark = next(mark for mark in (".'", "'", "") if given.endswith(mark))
        given = given.removesuffix(mark)
    found = _candidates(variables, role, given)
    preferences = [
        lambda name: variables[name].kind == "numbers",
        # A scalar f or g beside a matrix is a frequency or a gain.
        lambda name: role == "snr" or math.prod(variables[name].shape) != 1,
        lambda name: bool(beside) and name.rpartition(".")[0] == beside.rpartition(".")[0],
    ]
    for preferred in preferences:
        found = list(filter(preferred, found)) or found
    if len(found) > 1:
        raise FileError(
            f"more than one variable could be {role}: {describe(variables, found)}; "
            f"choose with {_FLAGS[role]} NAME"
        )
    if found and variables[found[0]].kind != "numbers":
        raise FileError(
            f"{describe(variables, found)} is not a numeric array; save it as one, or choose "
            f"another with {_FLAGS[role]} NAME"
        )
    return Named(found[0], mark) if found else None


def find_paths(variables: Variables, choices: Choices) -> Paths:
    """The variables for the direct path, F and G."""
    f = find(variables, "f", choices.f)
    g = find(variables, "g", choices.g, f.name if f else "")
    if f is None or g is None:
        missing = [role for role, named in (("f", f), ("g", g)) if named is None]
        raise FileError(
            f"there is no variable named {' or '.join(map(str.upper, missing))}; pass "
            + " and ".join(f"{_FLAGS[role]} NAME" for role in missing)
        )
    if f.name == g.name:
        flags = "--g" if choices.g is None else "--f" if choices.f is None else "--f or --g"
        raise FileError(f"{f.name} would serve as both hops; name the other with {flags} NAME")
    others = {name: x for name, x in variables.items() if name not in (f.name, g.name)}
    return Paths(None if choices.hd == "none" else find(others, "hd", choices.hd, f.name), f, g)
