"""Which variable of a file plays which part."""

import math
import re

from .variables import FileError, Variable, Variables

# Spellings, in lower case and without underscores. A later group counts only without an earlier.
_SPELLINGS: dict[str, list[tuple[str, ...]]] = {
    "f": [("f",)],
    "g": [("g",)],
    "hd": [("hd", "hdirect", "hdir", "direct", "h0"), ("h",)],
    "snr": [("snr", "snrlin", "snrlinear", "snrdb")],
}
_FLAGS = {"f": "--f", "g": "--g", "hd": "--hd", "snr": "--snr-name", "covariance": "--covariance"}
_MOST_LISTED = 12
# What follows the H in the names of papers. The ends are a base station, transmitter, access point
# or source (b, t, a, s), a surface (i, r), and a user, receiver or destination (u, r, d).
_SUBSCRIPTS = {
    "hd": "d dk dir direct 0 los bu ub au ua tu ut sd ds rt ab ae",
    "f": "f r rk k u 2 ru ur iu ui ri ir rd dr id su rb ib re ie out outgoing",
    "g": "g t 1 br rb bi ib it ti tr sr rs si ai ia ar in incoming incident",
}
_WORDS = {"ris|irs": "i", "bs|ap|gnb": "b", "users?|ue|rx": "u", "tx": "t"}
_FILLERS = r"channels?|chan|matrix|mat|all|list|vec|to|(?<=[a-z]{2})2(?=[a-z])"
# What a script works out from its channels: precoders, signals, surfaces, totals and results.
_COMPUTED = (
    r"^[fpquvwxy](k|bb|rf|init|\d*)$|^w|prec|beam|bf$|combiner|cov|zf|mrt|mmse|opt|best|theta|phi|"
    "phase|tot|eff|eq|casc|compos|overall|e2e|sum|rate|noise"
)


def scope(name: str) -> str:
    """The struct that holds a variable, with its dot."""
    return name[: name.rfind(".") + 1]


def spelling(name: str) -> str:
    """A variable's own name, without its struct's, as `_SPELLINGS` writes it."""
    return re.sub(r"[_\- ]", "", name.rpartition(".")[2].lower())


def in_decibels(name: str) -> bool:
    """Whether a name says so, as snr_db, SNRdB and EsN0dBvec do."""
    own = name.rpartition(".")[2]
    inside = re.search(r"(^|[\W_\d]|si?nr|e[sb]_?no)db|db[\W_\d]|decibel", own.lower())
    cased = re.search(r"dB(?!ack)|[a-z]D[bB](?![a-z])", own)
    return bool(inside or cased or re.search("db(vec(tor)?|list|range)?$", spelling(name)))


def is_snr(name: str) -> bool:
    """Whether a name suggests a signal-to-noise ratio."""
    return bool(re.search("si?nr|e[sb]n[0o]", spelling(name)))


def is_computed(name: str) -> bool:
    """Whether a name such as W, Theta or H_eff suggests something else than a path."""
    return bool(re.search(_COMPUTED, spelling(name)))


def suggested_roles(name: str) -> set[str]:
    """The parts that a name such as h_d, H_RI or bs2ris suggests, of "hd", "f" and "g"."""
    short = re.sub(_FILLERS, "", spelling(name))
    for words, letter in _WORDS.items():
        short = re.sub(words, letter, short)
    short = re.sub("^[hg](?=.)", "", short)
    return {role for role, known in _SUBSCRIPTS.items() if short in known.split()}


def is_channel(name: str) -> bool:
    """Whether a name is like those that channels have."""
    return spelling(name).startswith(("h", "g", "f", "ch")) or bool(suggested_roles(name))


def split(variables: Variables, given: str) -> tuple[str, str]:
    """A name, and the ' or .' that follows it."""
    mark = "" if given in variables else next((m for m in (".'", "'") if given.endswith(m)), "")
    return given.removesuffix(mark), mark


def rank(variable: Variable) -> int:
    """Two for a matrix or a stack, one for a vector, zero for a scalar, and less for the rest."""
    if variable.kind != "numbers" or 0 in variable.shape:
        return -1
    return min(sum(n > 1 for n in variable.shape), 2)


def describe(variables: Variables, names: list[str]) -> str:
    """Such as "F (4 x 64), label (text)". The matrices come first."""
    described = []
    for name in sorted(names, key=lambda name: -rank(variables[name]))[:_MOST_LISTED]:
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
    """The variable for a part, with any ' or .' given. Of several, one by ``beside`` wins."""
    given, mark = (None, "") if given is None else split(variables, given)
    found = _candidates(variables, role, given)
    preferences = [
        lambda name: variables[name].kind == "numbers",
        # A scalar f or g beside a matrix is a frequency or a gain.
        lambda name: role == "snr" or math.prod(variables[name].shape) != 1,
        lambda name: bool(beside) and scope(name) == scope(split(variables, beside)[0]),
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
    return found[0] + mark if found else None


def find_hops(variables: Variables, f: str | None, g: str | None) -> tuple[str, str]:
    """The variables for F and G."""
    flags = "--g" if g is None else "--f" if f is None else "--f or --g"
    f = find(variables, "f", f)
    g = find(variables, "g", g, f or "")
    if f is not None and g is not None:
        if (name := split(variables, f)[0]) == split(variables, g)[0]:
            raise FileError(
                f"{name} would serve as both hops; name the other with {flags} NAME, or save a "
                f"copy if they are equal. The file holds {describe(variables, list(variables))}"
            )
        return f, g
    if "format_version" in variables:
        raise FileError("it holds a result, not channels; give the file that was solved")
    missing = " or ".join(role for role, name in (("F", f), ("G", g)) if name is None)
    raise FileError(
        f"there is no variable named {missing}; it holds {describe(variables, list(variables))}"
    )
