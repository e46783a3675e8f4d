"""Which variable of a file plays which part."""

import math
import re

from .variables import FileError, Variables

# Spellings, in lower case and without underscores. A later group counts only without an earlier.
_SPELLINGS: dict[str, list[tuple[str, ...]]] = {
    "f": [("f",)],
    "g": [("g",)],
    "hd": [("hd", "hdirect", "hdir", "direct", "h0"), ("h",)],
    "snr": [("snr", "snrlin", "snrlinear", "snrdb")],
}
_FLAGS = {"f": "--f", "g": "--g", "hd": "--hd", "snr": "--snr-name"}
_MOST_LISTED = 12


def spelling(name: str) -> str:
    """A variable's own name, without its struct's, as `_SPELLINGS` writes it."""
    return re.sub(r"[_\- ]", "", name.rpartition(".")[2].lower())


def in_decibels(name: str) -> bool:
    """Whether a name says so, as snr_db, SNRdB and snr_dB_list do."""
    inside = re.search(r"(^|_|snr)db|db_", name.rpartition(".")[2].lower())
    return bool(inside) or spelling(name).endswith("db")


def describe(variables: Variables, names: list[str]) -> str:
    """Such as "F (4 x 64), label (text)"."""
    described = []
    for name in names[:_MOST_LISTED]:
        kind, shape = variables[name][:2]
        size = " x ".join(map(str, shape)) or "scalar"
        described.append(f"{name} ({size if kind == 'numbers' else kind})")
    return ", ".join(described) + ", ..." * (len(names) > _MOST_LISTED) or "no variables"


def _candidates(variables: Variables, role: str, given: str | None) -> list[str]:
    if given is not None:
        exact = [name for name in variables if name == given or name.endswith(f".{given}")]
        found = [given] if given in variables else exact
        found = found or [name for name in variables if name.lower() == given.lower()]
        if not found:
            listing = describe(variables, list(variables))
            raise FileError(f"there is no variable {given} for {_FLAGS[role]}; it holds {listing}")
        return found
    for group in _SPELLINGS[role]:
        if found := [name for name in variables if spelling(name) in group]:
            return found
    return []


def find(variables: Variables, role: str, given: str | None, beside: str = "") -> str | None:
    """The variable for a part, or None. Of several, one in the same struct as ``beside`` wins."""
    found = _candidates(variables, role, given)
    scope = beside.rpartition(".")[0]
    preferences = [
        lambda name: variables[name].kind == "numbers",
        # A scalar f or g beside a matrix is a frequency or a gain.
        lambda name: role == "snr" or math.prod(variables[name].shape) != 1,
        lambda name: bool(beside) and name.rpartition(".")[0] == scope,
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
    return found[0] if found else None


def find_hops(variables: Variables, f: str | None, g: str | None) -> tuple[str, str]:
    """The variables for F and G."""
    f = find(variables, "f", f)
    g = find(variables, "g", g, f or "")
    if f is not None and g is not None:
        return f, g
    if "format_version" in variables:
        raise FileError("it holds a result, not channels; give the file that was solved")
    missing = " or ".join(role for role, name in (("F", f), ("G", g)) if name is None)
    raise FileError(
        f"there is no variable named {missing}; it holds {describe(variables, list(variables))}. "
        "Name the parts of Hd + F Theta G^H with --hd NAME (Nr x Nt), --f NAME (Nr x M) and "
        "--g NAME (Nt x M)"
    )
