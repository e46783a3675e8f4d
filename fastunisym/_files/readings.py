"""Which axis holds a file's links, and the one reading of it that is fair."""

import contextlib
import itertools
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from .._host.arrays import Array
from . import ambiguity
from .evaluation import Evaluator, Reading
from .formula import Formula, parse
from .names import Choices, Paths, find_paths
from .variables import AdvisedError, FileError, Variables, check_values, squeezed

_FEW_ELEMENTS = 4  # so few are likelier to be antennas


def _fitting(
    formula: Formula,
    variables: Variables,
    arrays: dict[str, Array],
    axes: Sequence[str],
    loose: Collection[str] = (),
) -> list[Reading]:
    """A formula's links on each axis that fits. If none does, the first one's error."""
    found, errors = [], []
    for axis in axes:
        evaluator = Evaluator(formula, variables, arrays, axis, loose)
        try:
            found.append(evaluator.links())
        except AdvisedError as error:
            errors.append(error)
        if not evaluator.page_axes:  # then the axis played no part
            break
    if any(array.ndim > 5 for array in arrays.values()) and "Sionna's" not in axes:
        with contextlib.suppress(AdvisedError):
            return _fitting(formula, variables, arrays, ["Sionna's"], loose)
    if not found:
        raise errors[0]
    return found


def _outweighs(links: Reading, rival: Reading) -> bool:
    """Whether a rival fits by accident: links or elements became antennas, or the reverse."""
    (nr, nt, elements), (rows, columns, others) = links.sizes, rival.sizes
    return nr * nt < rows * columns or others <= _FEW_ELEMENTS < elements


def _fair(found: list[Reading], usual: str) -> Reading:
    """The first reading, unless a second is as fair, or it fits only by repeating a hop's link."""
    counts = {hop.batch for hop in found[0].path[1:3]} - {()}
    strained = found[0].axis in {"first", "last"} - {usual} and len(counts) > 1
    if strained or (found[1:] and not _outweighs(*found)):
        ways = (f"{links} (--batch-axis {links.axis})" for links in found)
        raise FileError(f"it may hold {', or '.join(ways)}; pass that flag for what you mean")
    return found[0]


def _refuse(*doubts: Iterator[str]) -> None:
    for cause in itertools.chain(*doubts):
        raise FileError(cause)


def by_formula(formula: Formula, variables: Variables, axes: Sequence[str], users: bool) -> Reading:
    """The links of the user's own formula. ``axes`` may hold them, the usual one first."""
    links = _fair(_fitting(formula, variables, {}, axes), axes[0])
    _refuse(ambiguity.of_axes(links, users))
    return links


def _indices(paths: Paths, variables: Variables, axis: str) -> Iterator[tuple[str, ...]]:
    """Those of Hd, F and G: none, and then any that supply the axis of a single antenna."""
    yield ()
    if paths.hd is None or variables[paths.hd.name].cell_axes:
        return
    hd, f, g = (variables[x.name].shape for x in (paths.hd, paths.f, paths.g))
    k = next(x for x in ("k" * n for n in itertools.count(1)) if x not in variables)
    row, column, is_vector = f"({k},:)", f"(:,{k})", len(squeezed(hd)) == 1
    if len(hd) <= 2 < max(len(f), len(g)):
        ends = [(row,), (column,)][:: 1 if axis == "first" else -1]
        yield from [(f"({k})",)] if is_vector else ends
    elif is_vector and len(set(squeezed(f))) == len(f) == 2:
        yield f"({k})", row, row if g == f else column


def _by_paths(
    paths: Paths, variables: Variables, arrays: dict[str, Array], axes: Sequence[str], flag: bool
) -> list[Reading]:
    """The readings with ``--g-elements-first`` or without it."""
    # To turn a complex vector, the user must have said whether that conjugates it.
    loose = {x.name for x in paths if x and not np.iscomplexobj(arrays[x.name])}
    loose |= {x.name for x in paths[:2] if x and x.mark} | ({paths.g.name} if flag else set())
    for ways in zip(*(_indices(paths, variables, axis) for axis in axes), strict=True):
        found: list[Reading] = []
        for axis, indices in zip(axes, ways, strict=True):
            indexed = {x.name for x in paths[: len(indices)] if x}
            if indices[2:] and not flag and indices[1] != indices[2]:
                continue
            try:
                formula = parse(paths.formula(flag, *indices))
                fits = _fitting(formula, variables, arrays, [axis], loose | indexed)
            except AdvisedError:
                continue
            found += [links for links in fits if links.axis not in [x.axis for x in found]]
        if found:
            return found
    return []


def by_names(
    choices: Choices, variables: Variables, axes: Sequence[str], origin: int, users: bool
) -> Reading:
    """The links of the formula that the usual names and the flags stand for."""
    paths, flag = find_paths(variables, choices), choices.g_elements_first
    arrays = {x.name: variables[x.name].read() for x in paths if x}
    largest = max(arrays[x.name].size for x in paths[1:])
    for role, (name, _) in zip("fg", paths[1:], strict=True):
        if not arrays[name].size:
            check_values(name, arrays[name], origin)
        if arrays[name].size == 1 < largest and np.isrealobj(arrays[name]):
            raise FileError(f"{name} is one number, perhaps a frequency; pass --{role} NAME")
    found = _by_paths(paths, variables, arrays, axes, flag)
    flipped = [] if flag else _by_paths(paths, variables, arrays, axes, True)
    if found:  # a G that is a row is taken as it lies, and a mark says which way it does
        flipped = [x for x in flipped if (x.axis, x.sizes[1]) != (found[0].axis, 1)]
        flipped = [x for x in flipped if not (paths.g.mark or _outweighs(found[0], x))]
    if flipped:
        g, or_else = paths.g.name, f', and if not, --model "{paths.formula(False)}"' * bool(found)
        raise FileError(
            f"{g} {'fits as Nt x M and as' if found else 'is'} M x Nt, so the file may mean "
            f"Hd + F*Theta*G, with {flipped[0]}. If it does, pass --g-elements-first{or_else}"
        )
    if not found:
        raise FileError(
            f"the sizes do not fit {paths.formula(flag)}, with Hd as Nr x Nt, F as Nr x M, G as "
            f"{'M x Nt' if flag else 'Nt x M'}, M above 1, and equal numbers of links"
            + "; of Sionna's axes, keep one receiver and one sender, and sum over the paths"
            * (arrays[paths.f.name].ndim > 5)
        )
    links = _fair(found, axes[0])
    _refuse(
        ambiguity.of_axes(links, users),
        ambiguity.of_hops(links, paths, users),
        ambiguity.of_unused(links, paths, choices, variables),
    )
    return links
