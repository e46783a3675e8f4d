"""Signs that a file means something else than what its sizes allow."""

import contextlib
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._host.arrays import Array, Shape
from .._host.shell import quoted
from . import names
from .layout import Arranged, Parts, Stored, squeezed
from .variables import FileError, Variable, Variables

_LEAST_HERTZ = 1e3
_FEW_ANTENNAS, _MANY_ANTENNAS = 16, 100
_MOST_DECIBELS = 200


class Remarks(NamedTuple):
    """What is said of a reading: each choice made, and each doubt."""

    notes: list[str]
    doubts: list[str]


def _is_real(part: Stored) -> bool:
    return not (np.iscomplexobj(part.array) and part.array.imag.any())


def _has_direct_size(shape: Shape, links: Arranged) -> bool:
    """Whether these are the sizes of one direct path or of one for each link, in any order."""
    antennas = links.sizes[:2]
    if not links.shape and len(shape) > 2 and min(antennas) > 1:  # the hops may serve every link
        return sorted(antennas) in (sorted(shape[:2]), sorted(shape[-2:]))
    found, *wanted = map(_sizes, (shape, antennas, antennas + links.shape))
    return found in wanted


def _could_be_fading(values: Array, real_hops: bool) -> bool:
    """Real settings, unlike real channels, tend to be whole numbers or of one sign."""
    if values.size < 2 or values.dtype.kind != "f" or (values == values.round()).all():
        return False
    return real_hops or bool(values.min() < 0 < values.max())


def _values(variable: Variable) -> Array:
    with contextlib.suppress(ValueError):  # what cannot be read is not needed
        return variable.read()
    return np.zeros(0)


def _sizes(shape: Shape) -> list[int]:
    return sorted(squeezed(shape))


def unused_direct(others: Variables, direct: str | None, links: Arranged) -> Iterator[str]:
    """Doubt each variable that has the direct path's size. Refuse one that is likely to be it."""
    real_hops = not (np.iscomplexobj(links.f) or np.iscomplexobj(links.g))
    for name, variable in others.items():
        sparse, named_so = variable.kind.startswith("sparse"), names.spelling(name).startswith("h")
        usable = (variable.kind == "numbers" or sparse) and 0 not in variable.shape
        if name == direct or not usable or not _has_direct_size(variable.shape, links):
            continue
        values = _values(variable)
        otherwise = f"{quoted(direct)} if that is" if direct else "none if that path is blocked"
        doubt = (
            f"there is no variable named Hd, but {names.describe(others, [name])} could be the "
            f"direct path; pass --hd {quoted(name)} if it is, or --hd {otherwise}"
        )
        is_complex = np.iscomplexobj(values) and values.any()
        lies_so = links.sizes[:2] in (variable.shape[:2], variable.shape[-2:]) or values.ndim < 2
        if (named_so and (sparse or values.any())) or (is_complex and lies_so):
            raise FileError(doubt)
        if is_complex or (_could_be_fading(values, real_hops) and not names.is_snr(name)):
            yield doubt


def _could_be_gains(name: str, values: Array, path: Array) -> bool:
    """Gains have one sign. A list of settings may too, so a vector must also be small, or named."""
    if values.dtype.kind not in "fiu" or not values.size or not np.isfinite(values).all():
        return False
    if values.shape == path.shape and any(
        np.allclose(values, abs(path) ** p, atol=0) for p in (1, 2)
    ):
        return False  # they were worked out from the path
    if re.search("gain|loss|^pl|beta|atten|scale|fading", names.spelling(name)):
        return True
    one_sign = values.min() > 0 or values.max() < 0
    plausible = len(squeezed(values.shape)) > 1 or values.max() < 1
    return bool(one_sign and plausible and (values != values.round()).any())


def about_unused(unused: Variables, parts: Parts, links: Arranged) -> Iterator[str]:
    """Doubt each variable whose size ties it to the paths, other than as the direct path."""
    hd, f, g = parts
    paths = [(f, links.f), (g, links.g)] + ([(hd, links.hd)] if hd and links.hd is not None else [])
    twins = not (hd or links.shape) and links.sizes[0] == links.sizes[1] > 1
    for name, variable in unused.items():
        if names.rank(variable) < 1 or names.is_computed(name) or names.is_snr(name):
            continue
        sizes, described = _sizes(variable.shape), names.describe(unused, [name])
        for part, stack in paths:
            fits = sizes in (_sizes(stack.shape), _sizes(stack.shape[-2:]))
            if fits and _could_be_gains(name, _values(variable), part.array):
                yield (
                    f"{described} is real, unused and of the size of {part.name}, so it may hold "
                    "that path's gains; if so, apply them before saving"
                )
                break
        if twins and sizes in ([links.sizes[0]], [links.sizes[2]]):
            values = _values(variable)
            fades = np.iscomplexobj(values) and not np.allclose(abs(values), 1)  # phases do not
            if fades or (_is_real(f) and _could_be_fading(values, False)):
                yield (
                    f"{described} is unused, so with {f.name} and {g.name} it may hold "
                    f"{sizes[0]:,} draws of a link between single antennas, and not one link"
                )


def about_turning(parts: Parts, links: Arranged) -> Iterator[str]:
    """Papers store the receiver's channels as columns, and use their conjugate transposes."""
    turned = [x for x in parts[:2] if x and x.name in links.turned and not _is_real(x)]
    if plain := [x.name for x in turned if not x.transposed]:
        yield (
            f"{' and '.join(plain)} had to be turned to fit, which does not conjugate; if you mean "
            f"{plain[-1]}', as most papers do, or else {plain[-1]}.', write that in --model"
        )


def about_snr(name: str, snr: Array) -> Iterator[str]:
    """A linear SNR is never zero, and is swept by factors, or else from one."""
    if names.in_decibels(name) or "lin" in names.spelling(name):
        return
    steps = np.diff(levels := np.unique(snr))
    even = len(steps) > 1 and steps[0] >= 1 and np.allclose(steps, steps[0])
    if levels[-1] <= _MOST_DECIBELS and (levels[0] == 0 or (even and levels[0] != 1)):
        what = f"runs from {levels[0]:g} to {levels[-1]:g}" if len(steps) else "is 0"
        yield (
            f"{name} {what}, which looks like decibels, but is read as a linear ratio; name it "
            "snr_db if it is in decibels, or snr_linear if it is not"
        )


def about_values(
    hd: Stored | None, f: Stored, g: Stored, links: Arranged | None, alone: bool
) -> Iterator[str]:
    """Doubts that hold whether or not the sizes fit. ``alone`` if the file has no other matrix."""
    for hop, other in (f, g), (g, f):
        size = hop.array.size
        if size == max(hop.array.shape, default=1) and _is_real(hop):
            odd_one_out = size == 1 and (other.array.size > 1 or not alone)
            if odd_one_out or hop.array.real.min() >= _LEAST_HERTZ:
                what = "one real number" if size == 1 else "a list of large real numbers"
                yield f"{hop.name} is {what}, so it may be a frequency or a gain, and not a channel"
    if links is None and f.array.ndim > 5:
        yield "if the axes are Sionna's, keep one receiver and one sender, and sum over the paths"
    parts = [f, g] + ([hd] if hd is not None and hd.array.size > 1 else [])
    stacks = [part.array.ndim > 2 for part in (f, g)]
    columns = not (hd and links) and f.array.shape == g.array.shape and f.array.size > 4
    ends = {"last": -1} if any(stacks) or columns else {}
    ends |= {"first": 0} if all(stacks) and not (links and links.axis == "last") else {}
    for end, axis in ends.items():
        if all(
            part.array.ndim and part.array.shape[axis] == 2 and _is_real(part) for part in parts
        ):
            yield (
                f"every channel is real with a {end} axis of two, which may hold real and "
                "imaginary parts; if it does, save them as complex arrays"
            )
            break


def about_sizes(
    hd: Stored | None, f: Stored, g: Stored, links: Arranged, users: bool
) -> Iterator[str]:
    """Doubts about which axes hold the antennas (or the ``users``), the elements and the links."""
    (nr, nt, elements), count = links.sizes, math.prod(links.shape)
    pinned = hd is not None and hd.array.size > 1
    counts = [math.prod(hop.shape[:-2]) for hop in (links.f, links.g)]
    crossed, batch = count > max(counts), squeezed(links.shape)
    axes = max(f.array.ndim, g.array.ndim)
    one_element = elements == 1 and (nr * nt == 1 or axes > 3)
    if count > 1 and (one_element or (axes > 5 and crossed)):
        yield (
            f"{f} and {g}, read as {count:,} links with M = {elements}, but the elements may lie "
            "on another axis, as Sionna's do; if so, remove the axes of length one"
        )
    elif crossed and min(counts) > 1 and (users or len(set(batch)) < len(batch)):
        yield (
            f"{f} and {g}, read as {count:,} separate links, but the batch axes may be the "
            "receivers and the transmitters of one network; if so, stack the receivers' blocks as "
            "rows and the transmitters' as columns, and pass --pairs"
        )
    elif nr == nt > elements and not pinned:
        yield (
            f"{f} and {g}, read as {nr} antennas at each end and only M = {elements}, but the "
            "elements may lie along the rows, or each row may be a link of single antennas"
        )
    elif not (users or (pinned and links.hd is not None and links.hd.ndim > 2)):
        for hop, antennas in (f, nr), (g, nt):
            usual = min(max(elements, _FEW_ANTENNAS), _MANY_ANTENNAS)
            many = antennas > usual and antennas.bit_count() > 1  # large arrays have 2^k
            if hop.array.ndim == 2 and antennas > 1 and (antennas in links.shape or many):
                yield (
                    f"{hop}, read as {antennas:,} antennas, but it may hold {antennas:,} users "
                    "with one antenna, a link each; if so, save each channel with an axis of "
                    "length one for that antenna"
                )
