"""The refusal of a file whose sizes fit, but which may well mean something else."""

import contextlib
import math
import re
from collections.abc import Iterator

import numpy as np

from .._host.arrays import Array, Shape
from .evaluation import Reading
from .names import Choices, Paths, spelling
from .symbols import is_surface_name
from .variables import Variables, describe, squeezed

_LEAST_HERTZ = 1e3
_FEW_ANTENNAS, _MANY_ANTENNAS = 16, 100
# What a script works out from its channels, and its SNR.
_NO_PATH = re.compile(
    r"^[fpquvwxy](k|bb|rf|init|\d*)$|^w|prec|beam|bf$|comb|cov|zf|mrt|mmse|opt|best|theta|phi|"
    "phase|tot|eff|eq|casc|sum|rate|noise|si?nr|e[sb]n[0o]"
)


def _is_real(values: Array) -> bool:
    return not (np.iscomplexobj(values) and values.imag.any())


def _sizes(*shape: int) -> list[int]:
    return sorted(squeezed(shape))


def _fits(shape: Shape, own: Shape, links: Reading) -> bool:
    """Whether these are the sizes of one such array or of one for each link, in any order."""
    return _sizes(*shape) in (_sizes(*own), _sizes(*own, *links.shape))


def _could_fade(values: Array, real_hops: bool) -> bool:
    """Real settings, unlike real channels, tend to be whole numbers or of one sign."""
    if not _is_real(values):
        return True
    if values.size < 2 or (values.real == values.real.astype(float).round()).all():
        return False
    return real_hops or bool(values.real.min() < 0 < values.real.max())


def _could_be_gains(name: str, values: Array, path: Array) -> bool:
    """Gains have one sign. A list of settings may too, so a vector must also be small, or named."""
    if values.dtype.kind not in "fiu" or values.size < 2:
        return False
    if values.shape == path.shape and any(
        np.allclose(values, abs(path) ** p, atol=0) for p in (1, 2)
    ):
        return False  # they were worked out from the path
    if re.search("gain|loss|^pl|beta|atten|scale|fading", spelling(name)):
        return True
    one_sign = values.min() > 0 or values.max() < 0
    plausible = len(squeezed(values.shape)) > 1 or values.max() < 1
    return bool(one_sign and plausible and (values != values.round()).any())


def of_axes(links: Reading, users: bool) -> Iterator[str]:
    """What else the axes of arrays without an index may be. ``users`` share a link."""
    stacks = [x for x in links.arrays.values() if x.ndim > 1 and x.size > 4]
    for end in -1, 0:
        ends = [x.shape[end] == 2 and _is_real(x) for x in stacks]
        if ends and all(ends) and links.axis == ("last" if end else "first"):
            yield (
                f"every channel is real with a {links.axis} axis of two, which may hold real and "
                "imaginary parts; save complex arrays, or index that axis in --model"
            )
    counts, batch = [math.prod(hop.batch) for hop in links.path[1:3]], squeezed(links.shape)
    crossed = min(counts) > 1 and math.prod(batch) > max(counts)
    if crossed and links.axis and (users or len(set(batch)) < len(batch)):
        yield (
            f"it reads as {math.prod(batch):,} separate links, but the batch axes may be the "
            "receivers and the transmitters of one network. If so, stack their blocks as rows and "
            "columns, and pass --pairs; if not, give each axis a letter in --model"
        )


def of_hops(links: Reading, paths: Paths, users: bool) -> Iterator[str]:
    """What else the hops that were found by name may be."""
    (nr, nt, elements), direct = links.sizes, links.path.direct
    if nr == nt > elements and direct is None:
        yield (
            f"it reads as {links}, but the elements may lie along the rows, or each row may be a "
            "link of single antennas"
        )
    for (name, _), antennas in (paths.f, nr), (paths.g, nt):
        values = links.arrays[name]
        if _is_real(values) and values.size == elements and values.real.min() >= _LEAST_HERTZ:
            yield f"{name} is a list of large real numbers, so it may hold frequencies"
        usual = min(max(elements, _FEW_ANTENNAS), _MANY_ANTENNAS)
        many = antennas > usual and antennas.bit_count() > 1  # large arrays have 2^k
        settled = users or values.ndim != 2 or (direct and direct.batch_axes)
        if antennas > 1 and (antennas in links.shape or many) and not settled:
            yield (
                f"{name} reads as {antennas:,} antennas, but it may hold {antennas:,} users with "
                f"one antenna, a link each, as {name}(k,:) would say"
            )


def of_unused(
    links: Reading, paths: Paths, choices: Choices, variables: Variables
) -> Iterator[str]:
    """Which variables that the usual names leave out may belong to the link."""
    (nr, nt, elements), (hd, f, g) = links.sizes, paths
    unnamed = choices.hd is None and (hd is None or spelling(hd.name) == "h")
    real_hops = all(_is_real(links.arrays[x.name]) for x in (f, g))
    own = {x.name: size for x, size in [(f, (nr, elements)), (g, (nt, elements))]}
    own |= {hd.name: (nr, nt)} if hd else {}
    for name, variable in variables.items():
        shape, sparse = variable.shape, variable.kind.startswith("sparse")
        if name in own or 0 in shape or not (variable.kind == "numbers" or sparse):
            continue
        described = describe(variables, [name])
        is_surface = any(_fits(shape, x, links) for x in [(elements,), (elements, elements)])
        if unnamed and hd and (is_surface or (is_surface_name(name) and squeezed(shape))):
            yield (
                f"{described} may be a surface, and {hd.name} the total channel through it; pass "
                f"--hd {hd.name} if that is the direct path, or else --hd NAME or --hd none"
            )
        # Hops without a batch may serve a batch of direct paths.
        stack = not links.shape and sorted((nr, nt)) in (sorted(shape[:2]), sorted(shape[-2:]))
        is_direct = unnamed and (_fits(shape, (nr, nt), links) or (stack and min(nr, nt) > 1))
        is_free = not _NO_PATH.search(spelling(name))
        gains_of = [path for path, size in own.items() if is_free and _fits(shape, size, links)]
        twins = is_free and not (hd or links.shape) and nr == nt > 1
        is_draws = twins and _sizes(*shape) in ([nr], [elements])
        if not (is_direct or gains_of or is_draws):
            continue
        values = np.zeros(1)
        with contextlib.suppress(ValueError):  # what cannot be read is not needed
            values = np.ones(1) if sparse else variable.read()
        named_so = spelling(name).startswith("h") and values.any()
        if is_direct and (named_so or _could_fade(values, real_hops)) and "snr" not in name.lower():
            yield (
                f"there is no variable named Hd, but {described} could be the direct path; pass "
                f"--hd {name} if it is, or else --hd {hd.name if hd else 'none'}"
            )
        for path in gains_of:
            if _could_be_gains(name, values, links.arrays[path]):
                yield f"{described} is real and unused, and may hold the gains of {path}"
        if is_draws and _could_fade(values, False) and not np.allclose(abs(values), 1):
            yield (
                f"{described} is unused, so with {f.name} and {g.name} it may hold "
                f"{values.size:,} draws of a link between single antennas"
            )
